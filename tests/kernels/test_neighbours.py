import numpy as np
import pytest

import splr_dist
from splr_dist.kernels.neighbours import (
    neighbourhood_features,
    shared_neighbours,
    three_step_walks,
    two_hop_pairs,
)


@pytest.fixture(scope="module")
def graph():
    return splr_dist.campus_graph(60, 6).adjacency


def shuffled_pairs(n):
    rows, columns = np.nonzero(~np.eye(n, dtype=bool))
    order = np.random.default_rng(0).permutation(len(rows))
    return rows[order].astype(np.int32), columns[order].astype(np.int32)


def test_walk_counts_match_matrix_products(graph):
    a, pairs = graph.toarray(), shuffled_pairs(60)
    degrees = np.maximum(a.sum(axis=1), 2)
    expected = [((a * w) @ a)[pairs] for w in (1, 1 / np.log(degrees), 1 / degrees)]
    found = shared_neighbours(graph.indptr, graph.indices, *pairs)
    np.testing.assert_allclose(found.T, expected, rtol=1e-5)
    three = three_step_walks(graph.indptr, graph.indices, *pairs)
    np.testing.assert_array_equal(three, (a @ a @ a)[pairs])


@pytest.mark.parametrize("level", [-1.0, 0.0, 0.3123])
def test_two_hop_pairs_are_the_non_edges_above_the_level_once_each(graph, level):
    a = graph.toarray()
    shares = 1 / np.maximum(a.sum(axis=1), 1)
    allocation = (a * shares) @ a
    expected = sorted(zip(*np.triu((allocation > level) & (a == 0), 1).nonzero(), strict=True))
    parts = [
        two_hop_pairs(graph.indptr, graph.indices, shares, *span, level)
        for span in ((0, 7), (7, 60))
    ]
    assert expected
    assert sorted(map(tuple, np.sort(np.concatenate(parts, axis=1), axis=0).T)) == expected


def test_features_match_dense_formulas_without_the_pairs_own_edge(graph):
    a, (rows, columns) = graph.toarray(), shuffled_pairs(60)
    draws = np.random.default_rng(1).uniform(0.1, 1, a.shape)
    trust = (a * (draws + draws.T)).astype(np.float32)
    inverses = (1 / np.stack([np.maximum(a.sum(1), 1), trust.sum(1) + 0.1], 1)).astype(np.float32)
    by_degree, by_trust = inverses.T
    arrays = graph.indptr, graph.indices, trust[a > 0], inverses
    found = neighbourhood_features(*arrays, rows[:400], columns[:400])
    assert a[rows[:400], columns[:400]].any()
    for i, j, row in zip(rows, columns, found, strict=False):
        b, w = a.copy(), trust.copy()
        b[i, j] = b[j, i] = w[i, j] = w[j, i] = 0
        count, allocation, flow = b[i] @ b, (b[i] * by_degree) @ b, (w[i] * by_trust) @ w
        squares = b[j] * count**2 * by_degree * by_degree[i]
        everyone = np.delete((a[i] @ a) ** 2 * by_degree * by_degree[i], i)
        expected = [
            *(count[j], allocation[j], flow[j], allocation * by_degree @ b[j]),
            *(flow * by_trust @ w[j], flow**2 * by_trust @ w[j]),
            squares.sum() / (everyone.sum() + 1e-9),
            (squares**2).sum() / ((everyone**2).sum() + 1e-9),
            *(squares.max() ** 0.5, w[i] @ w[j], w[i] ** 2 @ w[j] ** 2),
            *(w[i] * by_trust @ b[j], b[i] * by_trust @ w[j], b[i] * by_degree**2 @ b[j]),
            (1 - b[i]) @ w[j],
        ]
        np.testing.assert_allclose(row, expected, rtol=1e-4, atol=1e-5)
