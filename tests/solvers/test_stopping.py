import numpy as np
import pytest

from splr_dist import EstimateWarning, solve
from splr_dist.solvers.schedule import path_left


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize(
    ("sign", "settings", "cause"),
    [
        (1, {"tau": 100.0}, "tau = 100 shrinks every singular value away"),
        (1, {"tau": 100.0, "gamma": 0.1, "loss": "hinge"}, "tau = 100 shrinks"),
        (1, {"tau": 0.1, "gamma": 5.0}, "gamma = 5"),
        (-1, {"tau": 0.1, "constraint": "nonnegative"}, "constraint"),
        (-1, {"tau": 0.1, "constraint": "psd"}, "no positive eigenvalue"),
    ],
)
def test_a_zero_estimate_says_why(solver, sign, settings, cause):
    with pytest.warns(EstimateWarning, match=f"The estimate is zero.*{cause}"):
        estimate = solve(
            sign * (np.ones((5, 5)) + np.eye(5) * (sign < 0)), solver=solver, **settings
        )
    assert estimate.converged
    assert estimate.to_sparse().nnz == 0
    assert estimate.scores([0], [1]) == 0


def test_an_estimate_that_fades_to_zero_stops_and_says_so(communities, reference):
    matrix, tau, gamma = communities(), 4.0, 1.35
    assert abs(reference(matrix, tau, gamma).minimiser()).max() < 1e-6
    with pytest.warns(EstimateWarning, match="zero to within tol"):
        estimate = solve(matrix, tau, gamma=gamma, tol=0.02)
    assert estimate.stop_reason == "vanishing"
    assert abs(estimate.to_sparse()).max() < 0.02


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize("limit", [1, 3])
def test_stopping_at_max_iter_says_so(solver, limit, communities):
    with pytest.warns(EstimateWarning, match=f"max_iter = {limit}"):
        estimate = solve(communities(), 1.0, gamma=0.2, solver=solver, tol=1e-6, max_iter=limit)
    assert (estimate.converged, estimate.stop_reason) == (False, "max_iter")
    assert [entry.iteration for entry in estimate.history] == list(range(1, limit + 1))


@pytest.mark.parametrize("settings", [{"solver": "gfb"}, {"step": 0.3}])
def test_a_tol_below_rounding_stops_early_and_says_so(settings, communities):
    with pytest.warns(EstimateWarning, match="float64"):
        estimate = solve(communities(), 1.0, gamma=0.2, tol=1e-12, dtype="float32", **settings)
    assert estimate.stop_reason == "precision"
    assert len(estimate.history) < 1000


@pytest.mark.parametrize(
    "law", [lambda k: k**-2, lambda k: k**-1.5, lambda k: 0.9**k, lambda k: 0.99**k + k**-3]
)
@pytest.mark.parametrize("done", [100, 300])
def test_the_path_left_is_not_underestimated(law, done):
    changes = law(np.arange(1.0, 1e6))
    assert 0.9 <= path_left(changes[:done].tolist()) / changes[done:].sum() <= 1e3


def test_leaps_reach_tol_in_far_fewer_iterations_than_steps_of_one(
    communities, reference, distance
):
    matrix = communities(size=30)
    estimate = solve(matrix, 3.0, gamma=0.2, tol=2e-3)
    steps = np.array([entry.step for entry in estimate.history])
    assert (np.diff(steps) < 0).all()
    assert len(steps) < 0.5 / steps[-1] / 2
    assert distance(estimate, reference(matrix, 3.0, 0.2).minimiser()) <= 2e-3


def test_steady_small_changes_do_not_pass_for_convergence():
    assert path_left([1e-4] * 100) > 0.1
