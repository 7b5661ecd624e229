"""Runs of ``denoise`` under added noise, with no flags and nothing of the clean graph."""

import tempfile
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from distributed import Client
from graphs import social_graph

import splr_dist
from splr_dist.denoising.evaluation.graphs import positions
from splr_dist.denoising.evaluation.judging import judge, judge_baselines, judge_estimator
from splr_dist.denoising.evaluation.metrics import NON_EDGES, JudgedPairs
from splr_dist.denoising.evaluation.noise import draw_noise
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.simple_graph import simplify
from splr_dist.runtime.cluster import open_workers

Figures = dict[str, Any]
# The non-edges that are sampled where no table shows the missing AUC.
FEW_NON_EDGES = 10_000
SAMPLED_PEOPLE = 100


def _rates(missing: float, spurious: float) -> EvaluateOptions:
    added = spurious * (1 - missing) / (1 - spurious)
    return EvaluateOptions(drop_fraction=missing, add_fraction=added)


UNIFORM = {
    "2-2": EvaluateOptions(fraction=0.02),
    "10-10": EvaluateOptions(fraction=0.1),
    "25-5": _rates(0.25, 0.05),
    "5-25": _rates(0.05, 0.25),
}
KINDS = {kind: EvaluateOptions(kind) for kind in ("degree", "triadic", "ring", "spam")}
NOISES = UNIFORM | KINDS | {"small-ring": EvaluateOptions("ring", 0.02)}


def corrupted(
    name: str, options: EvaluateOptions, non_edges: int = NON_EDGES
) -> tuple[splr_dist.Graph, JudgedPairs]:
    """Give the noisy graph and the judged pairs of the first repeat of ``splr evaluate``."""
    clean = simplify(social_graph(name), options.direction)
    noise = draw_noise(clean.adjacency, PairSpace.of(clean, options.direction), options, 0)
    return noise.graph(clean), JudgedPairs.draw(noise, non_edges, np.random.default_rng((0, 4, 0)))


def noisy(case: str, name: str, client: Client) -> Figures:
    """Denoise under one of the ``NOISES``."""
    graph, pairs = corrupted(name, NOISES[case], NON_EDGES if case == "10-10" else FEW_NON_EDGES)
    return _figures(splr_dist.denoise(graph, client=client), pairs)


def clean(name: str, client: Client) -> Figures:
    """Denoise a graph as it comes."""
    graph, pairs = corrupted(name, EvaluateOptions(fraction=0), FEW_NON_EDGES)
    return _figures(splr_dist.denoise(graph, client=client), pairs)


def clean_and_suggest(name: str, client: Client) -> Figures:
    """Do that with a stored run, and set its ``suggest`` against scoring every pair."""
    graph, pairs = corrupted(name, EvaluateOptions(fraction=0), FEW_NON_EDGES)
    people = np.random.default_rng(0).choice(len(graph.labels), SAMPLED_PEOPLE, replace=False)
    with tempfile.TemporaryDirectory() as folder:
        splr_dist.denoise(graph, client=client, out=f"{folder}/run")
        began, result = time.perf_counter(), splr_dist.open_run(f"{folder}/run")
        everyone = result.suggest(None, 10)
        seconds, shared = time.perf_counter() - began, []
        for person in people:
            true = result.probabilities(person, np.arange(len(graph.labels)))
            true[[person, *graph.adjacency[[person]].indices]] = -1
            targets = everyone["target"][everyone["source"] == graph.labels[person]].to_numpy()
            # Whatever ties with the tenth best is in the top ten.
            shared.append((true[positions(graph.labels, targets)] >= np.sort(true)[-10]).sum() / 10)
        suggest = {"shared": float(np.mean(shared)), "seconds": seconds}
        return _figures(result, pairs) | {"suggest": suggest}


def structure(name: str, client: Client) -> Figures:
    """Denoise the 10% swap without attributes, and judge the estimator alone too."""
    graph, pairs = corrupted(name, UNIFORM["10-10"])
    result = splr_dist.denoise(graph, client=client, attributes=False)
    return _figures(result, pairs) | {"estimator": asdict(judge_estimator(result, pairs))}


def shuffled(name: str, client: Client) -> Figures:
    """Denoise the 10% swap with the attributes dealt out at random."""
    graph, pairs = corrupted(name, UNIFORM["10-10"])
    table = graph.attributes.sample(frac=1, random_state=0, ignore_index=True)
    return _figures(splr_dist.denoise(replace(graph, attributes=table), client=client), pairs)


def baselines(name: str, client: Client) -> Figures:
    """Judge the baselines, which need no run of ``denoise``."""
    options = UNIFORM["10-10"]
    _, pairs = corrupted(name, options)
    with tempfile.TemporaryDirectory() as folder, open_workers(client) as workers:
        rankings = judge_baselines(workers, pairs, options, f"{folder}/pairs.zarr")
    return {"methods": {row.method: asdict(row) for row in rankings}}


def _figures(result: splr_dist.Denoised, pairs: JudgedPairs) -> Figures:
    facts = {name: result.record[name] for name in ("nodes", "edges", "seconds")}
    return facts | asdict(judge(result, pairs))
