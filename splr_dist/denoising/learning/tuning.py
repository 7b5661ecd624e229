"""Choosing the estimator's settings by how well it finds the edges that trials hide.

The normalisation and the constraint are chosen at a low rank. The rank then grows while that
pays, each decomposition starting from the last, and each giving a whole grid of τ and γ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.features.embedding import Embedding, Pairs, Path, assemble
from splr_dist.denoising.features.estimator import (
    STEP,
    Decomposition,
    Settings,
    decompose,
    degree_scale,
)
from splr_dist.denoising.learning.per_trial import work_on
from splr_dist.denoising.learning.record import Tried
from splr_dist.denoising.learning.trials import Kind, Sample, Trial
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.ranks import auc
from splr_dist.events import Listener, Stage
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Factors
from splr_dist.runtime.workers import Handle

PILOT_RANK, GROWTH = 64, 4
NORMALISATIONS = (0.5, 0.0)
# A larger graph takes the first normalisation untried, as a pilot would cost minutes.
MOST_EDGES_COMPARED = 10_000_000
GAMMAS = (0.0, 0.002, 0.02)
# A setting must cut 1 − AUC by this share to displace a simpler or more usual one.
MARGIN = 0.02
# The rank grows while its last doubling cut 1 − AUC by this share. Where common neighbours already
# tell what the finer structure would, it passes this rank only for so large a gain in AUC.
LEAST_GAIN, AMPLE_RANK, LEAST_GAIN_BEYOND = 0.02, 256, 0.01


@dataclass(frozen=True)
class Candidate:
    """Settings, the τ that they came to, and their mean missing AUC over the trials."""

    settings: Settings
    tau: float
    missing_auc: float

    def tried(self, stage: str, chosen: bool) -> Tried:
        """Give its row of the table."""
        own = self.settings
        found = self.tau, self.missing_auc, stage, chosen
        return Tried(own.rank, own.gamma, own.constraint, own.normalisation, *found)


@dataclass(frozen=True)
class Tuning:
    """The choice, all that was tried, and each trial's decomposition at that rank or a higher."""

    settings: Settings
    table: list[Tried]
    decompositions: list[Decomposition]


def tune(trials: Sequence[Trial], highest: int, seed: int, listener: Listener) -> Tuning:
    """Choose all four settings, with a rank of at most ``highest``."""
    graphs, pilots, found = [trial.graph for trial in trials], list[Candidate](), {}
    symmetric = graphs[0].space.symmetric
    constraints = ("psd", "none") if symmetric else ("none",)
    rank = min(highest, PILOT_RANK)
    for normalisation in NORMALISATIONS[: 1 if graphs[0].edges > MOST_EDGES_COMPARED else None]:
        base = Settings(rank, normalisation=normalisation)
        found[normalisation] = decompose(graphs, base, seed, [None] * len(trials))
        for constraint in constraints:
            shape = replace(base, constraint=constraint)
            pilots += _judge(trials, found[normalisation], shape, GAMMAS[:1])
    best = _choose(pilots, "constraint", "psd")
    base, last = replace(best.settings, rank=rank), found.pop(best.settings.normalisation)
    found.clear()
    grow, current = _pays_to_grow(pilots, best, rank, symmetric), base.constraint == "none"
    # The AUC favours a coarse estimate, and the top of the list a fine one. Without common
    # neighbours to stand in for that, the networks get both.
    least = 1 if symmetric else min(AMPLE_RANK, highest)
    while True:
        if (grow or base.rank < least) and base.rank < highest:
            listener(Stage("Tuning", 1 - 1 / (1 + base.rank / PILOT_RANK / 3)))
            base, current = replace(base, rank=min(GROWTH * base.rank, highest)), False
        if not current:
            last, current = decompose(graphs, base, seed, [each.factors for each in last]), True
        tried = _judge(trials, last, base, GAMMAS)
        best = _choose([row for row in tried if row.settings.rank >= least], "gamma", 0.0)
        if base.rank == highest or not (grow := _pays_to_grow(tried, best, base.rank, symmetric)):
            break
    table = [row.tried("pilot", False) for row in pilots]
    return Tuning(best.settings, table + [row.tried("path", row is best) for row in tried], last)


def _pays_to_grow(tried: list[Candidate], best: Candidate, rank: int, symmetric: bool) -> bool:
    errors = {row.settings: 1 - row.missing_auc for row in tried}
    half = errors.get(replace(best.settings, rank=rank // 2), 1.0)
    least = LEAST_GAIN_BEYOND if symmetric and rank >= AMPLE_RANK else LEAST_GAIN * half
    return best.settings.rank == rank and half - errors[best.settings] > least


def _choose(tried: list[Candidate], name: str, usual: object) -> Candidate:
    def loss(row: Candidate) -> float:
        return (1 - row.missing_auc) * (1 if getattr(row.settings, name) == usual else 1 + MARGIN)

    return min(tried, key=loss)


def _judge(
    trials: Sequence[Trial], found: list[Decomposition], base: Settings, gammas: Sequence[float]
) -> list[Candidate]:
    """Try every halving of the rank with every γ."""
    ranks = [base.rank >> shift for shift in reversed(range(base.rank.bit_length()))]
    judged = list[Handle]()
    for i, (trial, each) in enumerate(zip(trials, found, strict=True)):
        judged += work_on(_judge_trial, trial, each.factors, i, base, ranks, gammas)
    aucs = np.mean(trials[0].graph.workers.gather(judged), axis=0)
    levels = np.mean([np.abs(each.spectrum).take(ranks, mode="clip") for each in found], axis=0)
    return [
        Candidate(replace(base, rank=rank, gamma=gamma), float(level / STEP), float(value))
        for rank, level, row in zip(ranks, levels, aucs, strict=True)
        for gamma, value in zip(gammas, row, strict=True)
    ]


def _judge_trial(
    trial: Trial,
    factors: Factors,
    home: int,
    base: Settings,
    ranks: Sequence[int],
    gammas: Sequence[float],
) -> list[Handle]:
    submit, space = trial.graph.workers.submit, trial.graph.space
    path = Path.through(factors.weights, ranks, base.constraint == "psd")
    pairs = submit(_judged_pairs, trial.sample, home=home)
    entries = Embedding.of(factors, path, home).entries(pairs, slice(0, space.size), home)
    parts = trial.graph.adjacency, space, trial.sample, entries
    return [submit(_aucs, *parts, base.normalisation, gammas, home=home)]


def _judged_pairs(sample: Sample) -> Pairs:
    sample = sample[sample.kinds <= Kind.RANDOM]
    return sample.rows, sample.columns


def _aucs(
    cover: sp.csr_array,
    space: PairSpace,
    sample: Sample,
    parts: list,
    normalisation: float,
    gammas: Sequence[float],
) -> list[list[float]]:
    """Judge the hidden edges against evenly drawn non-edges, for each rank and γ."""
    sample, scale = sample[sample.kinds <= Kind.RANDOM], degree_scale(cover, space, normalisation)
    hidden, sizes = sample.kinds == Kind.HIDDEN, scale[sample.rows] * scale[sample.columns]

    def judge(entries: np.ndarray, gamma: float) -> float:
        scores = Threshold(STEP * gamma)(entries.copy()) * sizes
        return auc(scores[hidden], scores[~hidden])

    return [[judge(entries, gamma) for gamma in gammas] for entries in assemble(parts).T]
