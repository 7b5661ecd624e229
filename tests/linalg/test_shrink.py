"""The randomized prox against LAPACK."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import campus_graph
from splr_dist.graph import is_symmetric
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.change import relative_change
from splr_dist.linalg.factors import Thresholded
from splr_dist.linalg.operator import Mixture
from splr_dist.linalg.row_blocks import load_blocks
from splr_dist.linalg.shrink import shrink_singular_values
from splr_dist.linalg.tall import Rows, random_tall
from splr_dist.linalg.target import Target
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.workers import Inline
from splr_dist.store.matrix import MatrixInMemory, write_matrix
from splr_dist.store.schema import StoreWriter

CAMPUS = campus_graph(700, 24).adjacency


def scattered(shape, density, seed=0):
    return sp.random_array(shape, density=density, rng=seed, format="csr")


def hub():
    weights = sp.diags_array(np.r_[300.0, np.ones(699)])
    return (weights @ CAMPUS @ weights).tocsr()


HALF = scattered((350, 350), 0.04)
FLAT = scattered((700, 700), 0.02)
MATRICES = {
    "campus": CAMPUS,
    "dense": CAMPUS.toarray(),
    "flat": FLAT + FLAT.T,
    "bipartite": sp.block_array([[None, HALF], [HALF.T, None]], format="csr"),
    "hub": hub(),
    "directed": sp.csr_array(sp.triu(CAMPUS) + 0.5 * sp.tril(CAMPUS)),
    "tall": CAMPUS[:, :450],
    "wide": CAMPUS[:450].toarray(),
}


def blocks(matrix, dtype=np.float32, block_rows=256):
    source = MatrixInMemory(matrix, is_symmetric(matrix))
    return load_blocks(Inline(), source, np.dtype(dtype), block_rows)


def as_array(matrix):
    return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix, float)


def exact(matrix, level, positive=False):
    if positive:
        values, vectors = np.linalg.eigh(as_array(matrix))
        return vectors * np.maximum(values - level, 0) @ vectors.T
    left, values, right = np.linalg.svd(as_array(matrix), full_matrices=False)
    return left * np.maximum(values - level, 0) @ right


def rebuilt(factors):
    left, right = (side.collect(factors.rank) for side in (factors.left, factors.right))
    return left * factors.weights @ right.T


def error(factors, expected):
    return np.linalg.norm(rebuilt(factors) - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize(("accuracy", "dtype"), [(2e-2, "f4"), (1e-3, "f4"), (1e-7, "f8")])
def test_the_error_is_within_the_accuracy(name, accuracy, dtype):
    matrix = MATRICES[name]
    level = np.linalg.svd(as_array(matrix), compute_uv=False)[60] * 1.001
    shrunk = shrink_singular_values(blocks(matrix, dtype), Target(level, accuracy=accuracy))
    assert shrunk.products > 1, "LAPACK was used"
    assert shrunk.error <= accuracy
    assert error(shrunk.factors, exact(matrix, level)) <= accuracy


@pytest.mark.parametrize("name", ["campus", "dense", "bipartite"])
def test_positive_keeps_no_negative_eigenvalue(name):
    level = np.linalg.eigvalsh(as_array(MATRICES[name]))[-40]
    target = Target(level, accuracy=1e-3, positive=True)
    shrunk = shrink_singular_values(blocks(MATRICES[name]), target)
    assert error(shrunk.factors, exact(MATRICES[name], level, positive=True)) <= 1e-3


@pytest.mark.parametrize("name", ["campus", "dense", "tall"])
def test_a_rank_sets_the_level_at_the_next_singular_value(name):
    shrunk = shrink_singular_values(blocks(MATRICES[name]), Target(None, rank=50))
    values = np.linalg.svd(as_array(MATRICES[name]), compute_uv=False)
    assert shrunk.factors.rank == 50
    assert shrunk.level == pytest.approx(values[50], rel=0.02)
    assert error(shrunk.factors, exact(MATRICES[name], shrunk.level)) <= 1e-2


@pytest.mark.parametrize("form", [sp.csr_array, as_array])
def test_the_block_grows_past_a_repeated_eigenvalue(form):
    cliques = form(sp.block_diag([np.ones((8, 8))] * 100))
    shrunk = shrink_singular_values(blocks(cliques), Target(2.0))
    assert shrunk.factors.rank == 100
    assert error(shrunk.factors, 0.75 * as_array(cliques)) <= 1e-2


@pytest.mark.parametrize("target", [Target(0.0), Target(1.0), Target(None, rank=20)])
@pytest.mark.parametrize("form", [sp.csr_array, as_array])
@pytest.mark.parametrize("graph", [nx.star_graph(599), nx.complete_bipartite_graph(150, 250)])
def test_a_matrix_of_lower_rank_than_the_block_is_recovered(graph, form, target):
    matrix = nx.to_scipy_sparse_array(graph, dtype=float)
    expected = exact(matrix, target.level or 0.0)
    # Most residuals are pure rounding here, so each seed meets other trouble.
    for seed in range(8):
        shrunk = shrink_singular_values(blocks(form(matrix)), replace(target, seed=seed))
        # Nearly dependent columns may leave values the size of the root of the precision.
        sizes = abs(shrunk.factors.weights)
        assert np.count_nonzero(sizes > np.finfo(np.float32).eps ** 0.5 * sizes[0]) == 2
        assert error(shrunk.factors, expected) <= 1e-2


@pytest.mark.parametrize("form", [sp.csr_array, as_array])
@pytest.mark.parametrize(
    ("graph", "target"),
    [(nx.balanced_tree(8, 3), Target(None, rank=25)), (nx.grid_2d_graph(25, 25), Target(3.57))],
)
def test_eigenvalues_in_opposite_pairs_are_told_apart(graph, target, form):
    matrix = nx.to_scipy_sparse_array(graph, dtype=float)
    shrunk = shrink_singular_values(blocks(form(matrix)), target)
    level = target.level or np.linalg.svd(as_array(matrix), compute_uv=False)[target.rank]
    assert shrunk.error <= target.accuracy
    assert error(shrunk.factors, exact(matrix, level)) <= target.accuracy


@pytest.mark.parametrize("size", [200, 500])
def test_a_rank_that_cuts_through_equal_values_sets_the_level_at_them(size):
    matrix = sp.diags_array(np.r_[3.0, 2.0, np.ones(size - 2)], format="csr")
    shrunk = shrink_singular_values(blocks(matrix), Target(None, rank=40))
    assert shrunk.level == pytest.approx(1, rel=1e-3)
    assert error(shrunk.factors, exact(matrix, 1.0)) <= 1e-2


def test_a_level_above_the_spectrum_leaves_nothing():
    assert shrink_singular_values(blocks(CAMPUS), Target(1e3)).factors.rank == 0


def test_a_rank_limit_is_reported_only_when_it_binds():
    limited, free = (
        shrink_singular_values(blocks(CAMPUS), Target(10.0, max_rank=limit)) for limit in (10, 200)
    )
    assert (limited.truncated, limited.factors.rank) == (True, 10)
    assert not free.truncated


@pytest.mark.parametrize("positive", [False, True])
def test_a_warm_start_on_a_nearby_matrix_costs_one_product(positive):
    data, target = blocks(CAMPUS), Target(9.0, accuracy=2e-2, positive=positive)
    first = shrink_singular_values(data, replace(target, accuracy=1e-4)).factors
    iterate = Thresholded(first, Threshold(0.0005))
    warm = shrink_singular_values(Mixture(iterate, data, 0.1), replace(target, level=0.9), first)
    moved = 0.9 * iterate.threshold(rebuilt(first)) + 0.1 * as_array(CAMPUS)
    expected = exact(moved, 0.9, positive)
    assert warm.products == 1
    assert error(warm.factors, expected) < error(first, expected) / 2


@pytest.mark.parametrize("name", ["campus", "directed", "tall"])
def test_the_factors_of_a_similar_graph_save_many_products(name):
    matrix, target = MATRICES[name], Target(None, rank=50, accuracy=0.04)
    kept = np.triu(np.random.default_rng(0).random((700, 700)) > 0.04)
    thinned = sp.csr_array(matrix * (kept | kept.T)[:, : matrix.shape[1]])
    start = shrink_singular_values(blocks(thinned, block_rows=700), target).factors
    cold, warm = (shrink_singular_values(blocks(matrix), target, each) for each in (None, start))
    assert warm.products <= 0.6 * cold.products
    assert error(warm.factors, exact(matrix, cold.level)) <= target.accuracy


@pytest.mark.parametrize("name", ["campus", "tall"])
@pytest.mark.parametrize("block_rows", [700, 350, 240, 175, 150])
@pytest.mark.parametrize("threshold", [Threshold(), Threshold(0.05)])
def test_a_thresholded_product_does_not_depend_on_the_blocks(name, block_rows, threshold):
    data = blocks(MATRICES[name], np.float64, block_rows)
    factors = shrink_singular_values(data, Target(None, rank=12)).factors
    x = random_tall(data.workers, data.columns, 5, data.dtype, (1,))
    expected = threshold(rebuilt(factors)) @ x.collect()
    found = Thresholded(factors, threshold).multiply(x).collect()
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_random_blocks_do_not_depend_on_the_cut():
    whole, cut = (random_tall(Inline(), Rows(99, n), 13, np.dtype("f4"), (4,)) for n in (99, 10))
    np.testing.assert_array_equal(whole.collect(), cut.collect())


def test_the_sampled_change_is_close_to_the_true_one():
    old, new = (
        Thresholded(shrink_singular_values(blocks(CAMPUS), Target(level)).factors, Threshold(0.02))
        for level in (9.0, 9.2)
    )
    before, after = (each.threshold(rebuilt(each.factors)) for each in (old, new))
    expected = np.linalg.norm(after - before) / np.linalg.norm(after)
    assert relative_change(old, new, seed=0) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("name", ["campus", "directed", "wide"])
def test_worker_processes_agree_with_lapack(client, tmp_path, name):
    matrix, writer = MATRICES[name], StoreWriter(str(tmp_path / "input.zarr"), "input")
    stored = write_matrix(writer, "adjacency", matrix, is_symmetric(matrix))
    writer.finish({})
    with open_workers(client) as workers:
        data = load_blocks(workers, stored, np.dtype("f4"), 200)
        shrunk = shrink_singular_values(data, Target(None, rank=30))
        assert error(shrunk.factors, exact(matrix, shrunk.level)) <= 1e-2
