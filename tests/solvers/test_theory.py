import math
import warnings

import numpy as np
import pytest
from scipy.linalg import block_diag

from splr_dist import (
    EstimateWarning,
    InputError,
    generalization_bound,
    oracle_bounds,
    oracle_penalties,
    solve,
    zero_one_loss,
)


@pytest.mark.parametrize("seed", range(20))
def test_proposition_1_holds(seed):
    rng = np.random.default_rng(seed)
    loadings = block_diag(*(rng.uniform(0, 1, size) for size in rng.integers(2, 7, 3)))
    truth, constraint = loadings.T @ loadings, ["none", "psd", "nonnegative", "box"][seed % 4]
    noise = rng.normal(0, rng.choice([0.003, 0.03, 0.2]), truth.shape)
    tau, gamma = oracle_penalties(noise, alpha=[0, 0.3, 0.5, 0.8, 1][seed % 5])
    with warnings.catch_warnings(action="ignore", category=EstimateWarning):
        found = solve(truth + noise, tau, None, gamma, "gfb", None, constraint, tol=1e-3)
    bounds = oracle_bounds(truth, tau, gamma, constraint)
    assert np.sum((found.to_sparse() - truth) ** 2) <= bounds.best
    assert bounds.oracle <= bounds.by_norms


def test_the_bounds_have_the_papers_values(reference):
    truth = block_diag(np.ones((2, 2)), 2 * np.ones((3, 3)))
    bounds, doubled = oracle_bounds(truth, 0.5, 0.1), reference(truth, 1.0, 0.2)
    assert bounds.by_norms == pytest.approx(2 * 0.5 * 8 + 2 * 0.1 * 22)
    assert bounds.by_structure == pytest.approx((0.25 * (2 + 2**0.5) + 0.1 * 13**0.5) ** 2)
    assert bounds.oracle == pytest.approx(doubled.objective(doubled.minimiser()), rel=1e-4)


def test_generalization_bounds_match_direct_arithmetic():
    plain = (8 * math.e * 6 / 2) ** 24
    sparse = (16 * math.e * 36 / 5) ** 5 * math.comb(24, 5)
    for count, nonzeros in ((plain, None), (sparse, 5), (plain, 24)):
        expected = math.sqrt(math.log(count / 0.1) / 60)
        assert generalization_bound(6, 2, 30, 0.1, nonzeros) == pytest.approx(expected)


def test_sparsity_tightens_the_bound_where_the_counts_overflow():
    sizes = np.int32(10**6), np.int32(10**4), 10**12
    assert 0 < generalization_bound(*sizes, nonzeros=10**7) < generalization_bound(*sizes) < 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: oracle_penalties(np.eye(2), 1.5), "alpha"),
        (lambda: oracle_bounds(np.eye(2), -1, 0), "tau"),
        (lambda: oracle_bounds(-np.eye(2), 1, 0, "psd"), "outside constraint psd"),
        (lambda: generalization_bound(5, 6, 10), "rank"),
        (lambda: generalization_bound(5, 2, 26), "observed"),
        (lambda: generalization_bound(5, 2, 10, 0), "delta"),
        (lambda: generalization_bound(5, 2, 10, nonzeros=21), "nonzeros"),
        (lambda: zero_one_loss(solve(np.eye(2), 1), np.eye(3)), "shape"),
        (lambda: zero_one_loss(solve(np.eye(2), 1), 2 * np.eye(2)), "zeros and ones"),
    ],
)
def test_arguments_outside_the_theory_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("share", [0.2, 0.8, 1.0])
@pytest.mark.parametrize("outside", [0.0, 0.3])
def test_the_zero_one_loss_counts_wrong_signs_and_zeros(share, outside, communities):
    matrix = communities("rectangular", 30, inside=outside + 0.2, outside=outside)
    pairs = communities("rectangular", 30, 1, share, share) > 0
    estimate = solve(matrix, 4.0, gamma=0.4, loss="hinge")
    wrong = (matrix - 0.5) * estimate.to_sparse().toarray() <= 0
    assert 0 < zero_one_loss(estimate, matrix, pairs) == pytest.approx(wrong[pairs].mean())


def test_the_hinge_loss_predicts_hidden_links(communities):
    matrix = communities(size=60, inside=0.95, outside=0.02)
    seen = communities(size=60, seed=1, inside=0.4, outside=0.4) > 0
    estimate = solve(matrix, 2.0, gamma=0.01, loss="hinge", observed=seen)
    assert zero_one_loss(estimate, matrix, ~seen) < 0.06 < matrix.mean()
