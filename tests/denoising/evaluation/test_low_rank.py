import numpy as np
import pytest

import splr_dist
from splr_dist.denoising.evaluation.low_rank import LowRank
from splr_dist.denoising.evaluation.search import HeldMatrix
from splr_dist.denoising.pair_space import PairSpace

N = 1300


@pytest.mark.parametrize(("kind", "cut"), [("unordered", 0), ("unordered", 15), ("ordered", 15)])
def test_the_pruned_search_finds_exactly_the_top_non_edges(kind, cut):
    rng, graph = np.random.default_rng(0), splr_dist.campus_graph(N, 20).adjacency
    left, right = (rng.normal(size=(2, N, 4)) * rng.lognormal(size=(2, N, 1))).astype(np.float32)
    right, space = left if kind == "unordered" else right, PairSpace(kind, (N, N))
    weights, scale = np.float32([3, -2, 1, 0.5]), rng.uniform(0.5, 2, N).astype(np.float32)
    dense = left * weights @ right.T - cut * np.outer(scale, scale)
    dense *= (graph.toarray() == 0) & ~np.eye(N, dtype=bool)
    best = np.argpartition(-(np.triu(dense) if space.symmetric else dense), 500, axis=None)[:500]
    scorer = LowRank(left, weights, right, cuts=(cut * scale, scale))
    found = HeldMatrix.here(graph, space).search(scorer, 500)
    assert set(found.keys) == set(space.keys(*np.divmod(best, N)))
