"""Corrupting a graph, denoising it, and judging that beside the baselines.

The methods see only the noisy graph and the two rates. The clean graph is used only to judge.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.baselines import (
    Method,
    Scorer,
    SharedNeighbours,
    baselines,
    estimate_method,
    score_any_order,
)
from splr_dist.denoising.estimator import embed
from splr_dist.denoising.held_graph import HeldGraph, hold_graph
from splr_dist.denoising.learning import CLASSIC_METHODS
from splr_dist.denoising.metrics import Auc, JudgedPairs, precision_at_k
from splr_dist.denoising.noise import NOISE_MODELS, Corruption
from splr_dist.denoising.options import DenoiseOptions, EvaluateOptions
from splr_dist.denoising.pairs import contains, count_pairs, edge_keys
from splr_dist.denoising.previous import consider
from splr_dist.denoising.result import Denoised
from splr_dist.denoising.run import Findings, find_edits
from splr_dist.denoising.simple_graph import simplify
from splr_dist.denoising.top_pairs import Ranked
from splr_dist.errors import InputError
from splr_dist.events import Listener, Stage
from splr_dist.graph import Graph
from splr_dist.runtime.workers import Workers

METRICS = ("all_pairs_auc", "missing_auc", "spurious_auc", "precision_at_k")


@dataclass(frozen=True)
class Repeat:
    """Which corrupted copy is meant. Any process can make it again from the clean graph."""

    options: EvaluateOptions
    number: int

    def corrupt(self, clean: sp.csr_array) -> Corruption:
        """Apply the noise."""
        rng = np.random.default_rng((self.options.seed, 3, self.number))
        return NOISE_MODELS[self.options.noise](clean, self.options.fraction, rng)

    def pairs(self, clean: sp.csr_array) -> JudgedPairs:
        """Draw the pairs behind the AUCs."""
        rng = np.random.default_rng((self.options.seed, 4, self.number))
        return JudgedPairs.draw(self.corrupt(clean), seed=rng)


def run_repeat(
    workers: Workers, clean: Graph, repeat: Repeat, work: str, listener: Listener
) -> dict[str, Any]:
    """Judge every method on one corrupted copy, staging the graphs in the folder ``work``."""
    judged, chosen = repeat.pairs(clean.adjacency), repeat.options
    noise = judged.noise
    if not len(noise.removed) + len(noise.added):
        raise InputError(f"A fraction of {chosen.fraction:g} changes no pair; raise --fraction.")
    noisy = simplify(Graph(noise.adjacency, clean.labels))
    options = DenoiseOptions(noise.missing_rate, noise.spurious_rate, chosen.seed, chosen.max_rank)
    began = time.perf_counter()
    graph = hold_graph(workers, noisy.adjacency, f"{work}/noisy.zarr")
    findings = find_edits(graph, options, consider(None, noisy, options), None, listener)
    seconds = time.perf_counter() - began

    listener(Stage("Scoring the baselines"))
    truth = hold_graph(workers, clean.adjacency, f"{work}/clean.zarr")
    pairs, rows = workers.submit(repeat.pairs, truth.adjacency), []
    for method in _methods(graph, findings, options):
        aucs = workers.submit(_judge, method.scorer, graph.adjacency, pairs)
        aucs, top = workers.gather([aucs, method.search(max(len(noise.removed), 1))])
        rows.append(_row(method.name, method.parameters, aucs, top, noise))
    result = findings.gather(noisy, options, findings.record)
    aucs, edits = _judge_model(result, judged), _judge_edits(result, noise)
    rows.append(_row("combined", {}, aucs, findings.suggestions.ranked, noise))
    return {"k": len(noise.removed), "seconds": seconds, "methods": rows, "edits": edits}


def judge_result(result: Denoised, noise: Corruption) -> dict[str, Any]:
    """Judge a result on ``noise.adjacency``: its edits, and its AUCs beside one baseline's."""
    pairs, classic = JudgedPairs.draw(noise, 200_000), CLASSIC_METHODS[-1]
    scorer = SharedNeighbours(noise.adjacency, CLASSIC_METHODS.index(classic))
    aucs = {
        "combined": _judge_model(result, pairs),
        classic: _judge(scorer, noise.adjacency, pairs),
    }
    figures = {name: {key: auc.value for key, auc in row.items()} for name, row in aucs.items()}
    return figures | _judge_edits(result, noise)


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Give the mean and the sample deviation of each figure over the repeats."""
    methods = [
        {"method": rows[0]["method"]} | {name: _spread([r[name] for r in rows]) for name in METRICS}
        for rows in zip(*(run["methods"] for run in runs), strict=True)
    ]
    edits = {name: _spread([run["edits"][name] for run in runs]) for name in runs[0]["edits"]}
    return {"methods": methods, "edits": edits, "runs": runs}


def _methods(graph: HeldGraph, findings: Findings, options: DenoiseOptions) -> Iterator[Method]:
    yield from baselines(graph, options.seed, options.max_rank)
    settings = findings.model.settings
    yield estimate_method(
        "estimator", graph, embed(graph, findings.state, settings), vars(settings)
    )


def _judge(scorer: Scorer, adjacency: sp.csr_array, pairs: JudgedPairs) -> dict[str, Auc]:
    return pairs.aucs(score_any_order(scorer, adjacency, *pairs.nodes))


def _judge_model(result: Denoised, pairs: JudgedPairs) -> dict[str, Auc]:
    """The suggestions go by the odds, which stay distinct where a rate of 0 ties probabilities."""
    odds, present = result._log_odds(*pairs.nodes)
    overall = pairs.aucs(result._rates.true(odds, present))["all_pairs_auc"]
    return pairs.aucs(odds) | {"all_pairs_auc": overall}


def _row(
    name: str, parameters: dict[str, Any], aucs: dict[str, Auc], top: Ranked, noise: Corruption
) -> dict[str, Any]:
    right, k = contains(noise.removed, top.keys), len(noise.removed)
    unlisted = count_pairs(noise.n) - len(noise.kept) - len(noise.added) - len(top)
    precision = precision_at_k(top.scores, right, k, (k - right.sum()) / max(unlisted, 1))
    figures = {metric: auc.value for metric, auc in aucs.items()} | {"precision_at_k": precision}
    figures |= {f"{metric}_error": auc.error for metric, auc in aucs.items()}
    known = {metric: None if math.isnan(value) else value for metric, value in figures.items()}
    return {"method": name, "parameters": parameters} | known


def _judge_edits(result: Denoised, noise: Corruption) -> dict[str, Any]:
    """Judge the edits with a probability above one half."""
    before, after = edge_keys(noise.adjacency), edge_keys(result.cleaned().adjacency)
    wrong = len(noise.removed) + len(noise.added)
    facts: dict[str, Any] = {"wrong_pairs_before": wrong}
    for name, keys, truth in (
        ("added", after[~contains(before, after)], noise.removed),
        ("removed", before[~contains(after, before)], noise.added),
    ):
        right, true = contains(truth, keys), result.probabilities(*np.divmod(keys, noise.n))
        promised = true if name == "added" else 1 - true
        wrong += len(keys) - 2 * int(right.sum())
        facts[name] = len(keys)
        facts[f"{name}_probability"] = float(promised.mean()) if len(keys) else None
        facts[f"{name}_right"] = float(right.mean()) if len(keys) else None
    return facts | {"wrong_pairs_after": wrong}


def _spread(values: list[float | None]) -> dict[str, float | None]:
    known = [value for value in values if value is not None]
    return {
        "mean": float(np.mean(known)) if known else None,
        "deviation": float(np.std(known, ddof=1)) if len(known) > 1 else None,
    }
