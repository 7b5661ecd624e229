import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import EstimateWarning, solve


def check(estimate, problem, best, slack):
    left, values, right = (np.float64(part) for part in estimate.factors)
    low_rank, certificate = (left * values) @ right.T, estimate.certificate
    assert np.linalg.norm(low_rank - best) <= certificate.distance + slack
    assert np.linalg.norm(estimate.to_sparse() - best) <= certificate.scores_distance + slack
    assert certificate.objective == pytest.approx(problem.objective(low_rank), 1e-4, abs=1e-4)
    assert certificate.objective - certificate.gap <= problem.objective(best) * (1 + 1e-12) + 1e-12


@pytest.mark.parametrize("seed", range(24))
def test_the_certificate_is_never_below_the_true_distance(seed, communities, reference):
    rng = np.random.default_rng(seed)
    matrix = communities(["symmetric", "square", "rectangular"][seed % 3], 10, seed)
    matrix = np.float32(matrix * rng.uniform(0.5, 3)).astype(float)
    problem = reference(matrix, rng.choice([0, 0.5, 2, 6]), rng.choice([0, 0.05, 0.4, 1]))
    best = problem.minimiser()
    for settings in (
        {"step": 0.5},
        {"step": 0.8, "max_rank": 1, "max_iter": 4},
        {"tol": 1e-2, "dtype": "float32", "max_iter": 40},
        {"order": "random", "max_iter": 9},
        {"solver": "gfb", "max_iter": 3},
        {"solver": "gfb", "tol": 1e-5, "dtype": "float32", "max_iter": 100},
    ):
        with warnings.catch_warnings(action="ignore", category=EstimateWarning):
            estimate = solve(matrix, problem.tau, gamma=problem.gamma, certify=True, **settings)
        check(estimate, problem, best, slack=1e-6)


def test_the_certificate_tightens_with_tol(communities):
    loose, tight, exact = (
        solve(communities(), 1.5, gamma=0.2, certify=True, **settings).certificate
        for settings in ({"tol": 5e-2}, {"tol": 1e-3}, {"tol": 1e-8, "solver": "gfb"})
    )
    assert exact.relative_distance < 1e-4 < tight.relative_distance < loose.relative_distance / 2


@pytest.mark.parametrize("kind", ["symmetric", "rectangular"])
@pytest.mark.parametrize("gamma", [0.0, 0.05])
def test_the_certificate_allows_for_a_truncated_svd(kind, gamma, communities, reference, client):
    matrix = communities(kind, 320, inside=0.4, outside=0.05, groups=6)
    settings = {"rank": 20, "gamma": gamma, "step": 0.5, "tol": 0.1, "block_rows": 220}
    estimate = solve(sp.csr_array(matrix), certify=True, client=client, **settings)
    problem = reference(matrix, estimate.tau, gamma)
    left, values, right = (np.float64(part) for part in estimate.factors)
    low_rank = (left * values) @ right.T
    dual = problem.shrink(matrix - low_rank.clip(-gamma / 2, gamma / 2), estimate.tau / 2)
    exact_gap = problem.objective(low_rank) - np.sum(matrix**2) + np.sum(dual**2)
    assert (
        exact_gap
        <= estimate.certificate.gap
        <= 1.25 * exact_gap + (0.05 * np.linalg.norm(values)) ** 2
    )
