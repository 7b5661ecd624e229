"""The kernels behind attributes, nested estimates and candidates, against dense NumPy."""

import numpy as np

from splr_dist import campus_graph
from splr_dist.denoising.features.embedding import Path
from splr_dist.kernels.nomination import partners_by_walks
from splr_dist.kernels.pair_entries import HIGHEST_CODE, neighbours_alike

GRAPH = campus_graph(60, 8).adjacency
A = GRAPH.toarray()
ROWS, COLUMNS = (end.astype(np.int32) for end in np.nonzero(1 - np.eye(60)))


def test_neighbours_alike_counts_equal_codes_without_the_pair_itself():
    codes = np.random.default_rng(0).choice([0, 1, 2, HIGHEST_CODE], (60, 8)).astype(np.uint16)
    counts = neighbours_alike(GRAPH.indptr, GRAPH.indices, codes.view(np.uint64), ROWS, COLUMNS)
    for column in range(8):
        expected = (codes[:, [column]] == codes[:, column]) @ A - A
        np.testing.assert_array_equal(counts[0, :, column], expected[ROWS, COLUMNS])
        np.testing.assert_array_equal(counts[1, :, column], expected[COLUMNS, ROWS])


def test_a_path_gives_the_prox_at_each_of_its_ranks():
    values, vectors = np.linalg.eigh(A)
    order = np.argsort(-np.abs(values))
    values, vectors = values[order], np.ascontiguousarray(vectors[:, order])
    path = Path.through(values[:30] - np.sign(values[:30]) * abs(values[30]), [3, 12, 30])
    for rank, found in zip(
        path.ranks, path.entries(vectors, vectors, ROWS, COLUMNS).T, strict=True
    ):
        shrunk = np.sign(values) * (np.abs(values) - abs(values[rank])).clip(0)
        np.testing.assert_allclose(found, (vectors * shrunk @ vectors.T)[ROWS, COLUMNS], atol=1e-5)


def test_the_candidates_are_the_best_by_walks_of_two_and_three_steps():
    shares = A / A.sum(axis=1, keepdims=True).clip(1)
    two = A @ shares * (1 - np.eye(60))
    scores = (two + two @ shares) * (1 - A - np.eye(60))
    nodes, anyone = np.arange(60), np.zeros(60, np.int64)
    arrays = GRAPH.indptr, GRAPH.indices, nodes, np.full(60, 5), anyone
    rows, columns = partners_by_walks(*arrays, 60, False)
    for node in np.flatnonzero((scores > 0).sum(axis=1) >= 5):
        found = np.sort(scores[node, columns[rows == node]])
        np.testing.assert_allclose(found, np.sort(scores[node])[-5:], rtol=1e-5)
