"""Judging a result, and the baselines, against the truth that none of them has seen."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from splr_dist.denoising.evaluation.baselines import baselines
from splr_dist.denoising.evaluation.graphs import positions, side_labels
from splr_dist.denoising.evaluation.low_rank import LowRank
from splr_dist.denoising.evaluation.metrics import Aucs, JudgedPairs, precision_at_k
from splr_dist.denoising.evaluation.noise import Corruption
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.evaluation.records import Edits, Judgement, Ranking, RateCheck, Suspects
from splr_dist.denoising.evaluation.scorers import SharedNeighbours
from splr_dist.denoising.evaluation.search import HeldMatrix, Scorer, Top
from splr_dist.denoising.held_graph import hand_over
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains
from splr_dist.denoising.results.denoised import Denoised
from splr_dist.runtime.workers import Workers

TOP_SUSPECTS = 0.02
_SETTINGS = ("rank", "gamma", "constraint", "normalisation")


def judge(result: Denoised, pairs: JudgedPairs) -> Judgement:
    """Judge the result of denoising ``pairs.noise.adjacency``."""
    noise = pairs.noise
    aucs = pairs.aucs(result.probabilities(*pairs.nodes))
    ranking = ranking_of("combined", {}, aucs, top_missing(result, noise), noise)
    rates = result.rates
    missing = RateCheck(
        noise.missing_rate, rates.missing, *rates.missing_interval, rates.missing_basis
    )
    spurious = RateCheck(
        noise.spurious_rate, rates.spurious, *rates.spurious_interval, rates.spurious_basis
    )
    edits, suspects = _judge_edits(result, noise), _judge_suspects(result, noise)
    return Judgement(ranking, edits, missing, spurious, suspects)


def judge_neighbours(pairs: JudgedPairs, name: str = "resource allocation") -> Ranking:
    """Judge one of the scores by common neighbours, in this process, on an undirected graph."""
    return judge_scorer(name, SharedNeighbours(pairs.noise.adjacency, name), pairs)


def judge_estimator(result: Denoised, pairs: JudgedPairs) -> Ranking:
    """Judge a result's sparse and low-rank estimate on its own."""
    estimate, (left, weights, right) = result.estimate, result.estimate.factors
    rows, columns = result._scales
    left *= rows[:, None]
    right *= columns[:, None]
    cut = estimate.gamma * estimate.history[-1].step
    scorer = LowRank(left, weights, right, cuts=(cut * rows, columns) if cut else None)
    ranking = judge_scorer("estimator", scorer, pairs)
    return replace(ranking, parameters={name: result.record[name] for name in _SETTINGS})


def judge_scorer(name: str, scorer: Scorer, pairs: JudgedPairs) -> Ranking:
    """Judge any scorer, in this process."""
    noise = pairs.noise
    graph = HeldMatrix.here(noise.adjacency, noise.space)
    top = graph.search(scorer, max(len(noise.removed), 1))
    return ranking_of(name, {}, _aucs(scorer, pairs), top, noise)


def judge_baselines(
    workers: Workers, pairs: JudgedPairs, options: EvaluateOptions, url: str
) -> list[Ranking]:
    """Tune and judge every baseline on the workers, which read the pairs from ``url``."""
    noise, rankings = pairs.noise, []
    held = workers.submit(_pairs, noise.space, *hand_over(workers, url, *pairs.groups))
    matrix = workers.submit(attrgetter("noise.adjacency"), held)
    graph = HeldMatrix(workers, matrix, noise.space, noise.adjacency.nnz)
    for method in baselines(graph, options.seed, options.max_rank):
        aucs = workers.submit(_aucs, method.scorer, held)
        aucs, top = workers.gather([aucs, graph.search(method.scorer, max(len(noise.removed), 1))])
        rankings.append(ranking_of(method.name, method.parameters, aucs, top, noise))
    return rankings


def top_missing(result: Denoised, noise: Corruption) -> Top:
    """Give as many of a result's best non-edges as were removed, scored by their place."""
    table, (rows, columns) = result.missing(len(noise.removed)), side_labels(result.graph)
    ends = (
        positions(rows, table["source"].to_numpy()),
        positions(columns, table["target"].to_numpy()),
    )
    return Top(noise.space.keys(*ends), -np.arange(len(table)))


def top_precision(top: Top, noise: Corruption) -> float:
    """Give the precision at k of a list of non-edges, with k the number of edges removed."""
    right, k = contains(noise.removed, top.keys), len(noise.removed)
    unlisted = noise.space.count - len(noise.observed) - len(top.keys)
    return precision_at_k(top.scores, right, k, (k - right.sum()) / max(unlisted, 1))


def ranking_of(
    name: str, parameters: dict[str, Any], aucs: Aucs, top: Top, noise: Corruption
) -> Ranking:
    values, errors = zip(*aucs, strict=True)
    figures = (*values, top_precision(top, noise), *errors)
    return Ranking(name, parameters, *(None if math.isnan(x) else x for x in figures))


def _aucs(scorer: Scorer, pairs: JudgedPairs) -> Aucs:
    return pairs.aucs(scorer.scores(*pairs.nodes))


def _pairs(space: PairSpace, *groups: np.ndarray) -> JudgedPairs:
    return JudgedPairs(Corruption(space, *groups[:3]), groups[3])


def _judge_edits(result: Denoised, noise: Corruption) -> Edits:
    before, after = noise.observed, noise.space.edge_keys(result.cleaned().adjacency)
    added, removed = after[~contains(before, after)], before[~contains(after, before)]
    restored, caught = contains(noise.removed, added), contains(noise.added, removed)
    wrong = len(noise.removed) + len(noise.added)
    return Edits(
        wrong,
        len(added),
        _mean(result.probabilities(*noise.space.ends(added))),
        _mean(restored),
        len(removed),
        _mean(1 - result.probabilities(*noise.space.ends(removed))),
        _mean(caught),
        wrong + len(added) + len(removed) - 2 * int(restored.sum() + caught.sum()),
    )


def _judge_suspects(result: Denoised, noise: Corruption) -> Suspects:
    table = result.suspects(len(result.labels))
    spam = table["node"].isin(result.labels[noise.spammers]).to_numpy()
    top, flagged = math.ceil(TOP_SUSPECTS * noise.space.shape[0]), table["flagged"].to_numpy()
    counts = spam[:top].sum(), flagged.sum(), spam[flagged].sum()
    return Suspects(len(noise.spammers), *map(int, counts))


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None
