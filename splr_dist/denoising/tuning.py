"""Choosing the estimator's settings by how well it finds the edges that trials hide.

The normalisation and the constraint are chosen at a low rank. One decomposition at the highest
rank then gives the whole grid of τ and γ.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from splr_dist.denoising.estimator import STEP, Embedding, Settings, embed, solve_graph
from splr_dist.denoising.metrics import auc
from splr_dist.denoising.trials import Kind, Sample, Trial
from splr_dist.kernels.entries import factor_entries
from splr_dist.runtime.workers import Handle

PILOT_RANK = 128
NORMALISATIONS = (0.5, 0.0)
GAMMAS = (0.0, 0.002, 0.02)
# A setting must cut 1 − AUC by this share to displace a simpler or more usual one.
MARGIN = 0.02


@dataclass(frozen=True)
class Candidate:
    """Settings, the τ that they came to, and their mean missing AUC over the trials."""

    settings: Settings
    tau: float
    missing_auc: float

    def to_json(self) -> dict[str, Any]:
        """Give one flat row."""
        return asdict(self.settings) | {"tau": self.tau, "missing_auc": self.missing_auc}


@dataclass(frozen=True)
class Tuning:
    """The choice, all that was tried, and each trial's ``Embedding`` under the choice."""

    settings: Settings
    table: list[dict[str, Any]]
    embeddings: list[Handle]


def tune(trials: Sequence[Trial], highest: int, seed: int) -> Tuning:
    """Choose all four settings, with a rank of at most ``highest``."""
    pilots: list[Candidate] = []
    for normalisation in NORMALISATIONS:
        base = Settings(min(highest, PILOT_RANK), normalisation=normalisation)
        grid = [
            replace(base, rank=rank, constraint=constraint)
            for constraint in ("psd", "none")
            for rank in _halvings(base.rank)
        ]
        pilots += _try(trials, base, grid, seed)[0]
    shape = _choose(pilots, "constraint", "psd").settings
    tuning = tune_penalties(trials, replace(shape, rank=highest), GAMMAS, seed)
    table = [row.to_json() | {"stage": "pilot", "chosen": False} for row in pilots]
    return replace(tuning, table=table + tuning.table)


def tune_penalties(
    trials: Sequence[Trial], base: Settings, gammas: Sequence[float], seed: int
) -> Tuning:
    """Choose γ and the rank, at most that of ``base``, from one decomposition per trial."""
    grid = [replace(base, rank=rank, gamma=g) for rank in _halvings(base.rank) for g in gammas]
    tried, embeddings = _try(trials, base, grid, seed)
    best, submit = _choose(tried, "gamma", 0.0), trials[0].graph.workers.submit
    table = [row.to_json() | {"stage": "path", "chosen": row is best} for row in tried]
    chosen = [submit(Embedding.at, embedding, best.settings) for embedding in embeddings]
    return Tuning(best.settings, table, chosen)


def hidden_and_random(sample: Sample) -> Sample:
    """Keep the pairs behind the missing AUC."""
    return sample[sample.kinds <= Kind.RANDOM]


def missing_auc(sample: Sample, scores: np.ndarray) -> float:
    """Give the AUC of a trial's hidden edges against its evenly drawn non-edges."""
    return auc(scores[sample.kinds == Kind.HIDDEN], scores[sample.kinds == Kind.RANDOM]).value


def _halvings(highest: int) -> list[int]:
    return [highest >> shift for shift in range(highest.bit_length())]


def _choose(tried: list[Candidate], name: str, usual: object) -> Candidate:
    def loss(row: Candidate) -> float:
        return (1 - row.missing_auc) * (1 if getattr(row.settings, name) == usual else 1 + MARGIN)

    return min(tried, key=loss)


def _try(
    trials: Sequence[Trial], base: Settings, grid: list[Settings], seed: int
) -> tuple[list[Candidate], list[Handle]]:
    workers, embeddings, judged, taus = trials[0].graph.workers, [], [], []
    for trial in trials:
        state = solve_graph(trial.graph, base, seed)
        embeddings.append(embed(trial.graph, state, base))
        judged.append(workers.submit(_judge, embeddings[-1], trial.sample, grid))
        levels = np.abs(state.outcome.spectrum)
        taus.append([levels[min(row.rank, len(levels) - 1)] / STEP for row in grid])
    means = np.mean(taus, axis=0).tolist(), np.mean(workers.gather(judged), axis=0).tolist()
    return [Candidate(*row) for row in zip(grid, *means, strict=True)], embeddings


def _judge(embedding: Embedding, sample: Sample, grid: list[Settings]) -> list[float]:
    sample, found = hidden_and_random(sample), []
    pairs, vectors = (sample.rows, sample.columns), embedding.vectors
    entries: dict[Settings, np.ndarray] = {}
    for settings in grid:
        estimate, low_rank = embedding.at(settings), replace(settings, gamma=0.0)
        if low_rank not in entries:
            entries[low_rank] = factor_entries(vectors, estimate.weights, vectors, *pairs)
        found.append(missing_auc(sample, estimate.finish(entries[low_rank].copy(), *pairs)))
    return found
