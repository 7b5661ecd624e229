import numpy as np
import pytest

import splr_dist
from splr_dist.denoising.estimator import Embedding
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.top_pairs import search_estimate

N = 1300


def problem(gamma):
    rng, graph = np.random.default_rng(0), splr_dist.campus_graph(N, 20).adjacency
    vectors = (rng.normal(size=(N, 4)) * rng.lognormal(size=(N, 1))).astype(np.float32)
    weights, scale = np.float32([3, -2, 1, 0.5]), rng.uniform(0.5, 2, N).astype(np.float32)
    dense = (vectors * weights @ vectors.T - gamma / 2) * np.outer(scale, scale)
    best = np.argsort(-np.triu(dense * (graph.toarray() == 0), 1), axis=None)
    return hold_here(graph), Embedding(vectors, weights, scale, gamma), best


@pytest.mark.parametrize("gamma", [0.0, 30.0])
def test_the_pruned_search_finds_exactly_the_top_non_edges(gamma):
    graph, embedding, best = problem(gamma)
    assert set(search_estimate(graph, embedding, 500).keys) == set(best[:500])


def test_a_limit_on_the_work_shortens_the_list_and_leaves_no_gap():
    graph, embedding, best = problem(0.0)
    found = search_estimate(graph, embedding, 5000, work=32 * 3000)
    assert 0 < len(found) < 5000
    assert set(found.keys) == set(best[: len(found)])
