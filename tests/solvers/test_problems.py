"""Both algorithms against a conic solver, for every loss, mask, constraint and shape."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import solve

CASES = [
    case
    for case in itertools.product(
        ["squared", "hinge"],
        ["full", "masked"],
        ["none", "psd", "nonnegative", "box"],
        ["symmetric", "square", "rectangular"],
    )
    if case[2:] != ("psd", "rectangular")
]


@pytest.fixture(scope="module")
def posed(communities, reference):
    known = {}

    def pose(case):
        if case not in known:
            (loss, covered, constraint, kind), seed = case, CASES.index(case)
            mask = communities(kind, 12, seed + 100, 0.75, 0.75) if covered == "masked" else None
            matrix = communities(kind, 12, seed)
            # Entries above 1 make the box differ from the orthant.
            matrix *= 1.5 if loss == "squared" else 1
            settings = {"tau": 1.2, "gamma": 0.15, "constraint": constraint, "loss": loss}
            problem = reference(matrix, **settings, observed=mask)
            known[case] = problem, settings | {"observed": mask}, problem.minimiser()
        return known[case]

    return pose


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_forward_backward_reaches_the_conic_solution(case, posed, distance):
    problem, settings, best = posed(case)
    estimate = solve(problem.matrix, solver="gfb", tol=1e-6, **settings)
    scores, (left, values, right) = estimate.to_sparse().toarray(), estimate.factors
    assert estimate.converged
    assert problem.objective(scores) == pytest.approx(problem.objective(best), rel=1e-5)
    assert np.linalg.norm((left * values) @ right.T - scores) <= 1e-5 * np.linalg.norm(scores)
    if problem.loss == "squared":
        assert distance(estimate, best) <= 1e-5
    if problem.constraint == "psd":
        np.testing.assert_array_equal(left, right)
    elif problem.constraint != "none":
        assert scores.min() >= 0
        assert problem.constraint != "box" or scores.max() <= 1


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_descent_approaches_the_conic_solution(case, posed, distance):
    problem, settings, best = posed(case)
    squared = problem.loss == "squared"
    estimate = solve(problem.matrix, tol=2e-3 if squared else 2e-2, **settings)
    assert estimate.converged
    if squared:
        assert distance(estimate, best) <= 4e-3
    else:
        found = problem.objective(estimate.to_sparse().toarray())
        assert found == pytest.approx(problem.objective(best), rel=2e-2)


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize("tol", [5e-2, 1e-2])
@pytest.mark.parametrize("case", CASES[:22:3], ids="-".join)
def test_tol_is_a_distance_to_the_solution(case, tol, solver, posed, distance):
    problem, settings, best = posed(case)
    assert distance(solve(problem.matrix, solver=solver, tol=tol, **settings), best) <= 2 * tol


@pytest.mark.parametrize("case", CASES[:22:4], ids="-".join)
def test_random_order_has_the_same_limit(case, posed, distance):
    problem, settings, best = posed(case)
    first, again, other = (
        solve(problem.matrix, order="random", tol=2e-2, seed=seed, **settings) for seed in (0, 0, 1)
    )
    assert max(distance(first, best), distance(other, best)) <= 4e-2
    assert distance(first, again) == 0 < distance(first, other)


@pytest.mark.parametrize("step", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("case", [CASES[1], CASES[9], CASES[14], CASES[24]], ids="-".join)
def test_a_constant_step_gives_the_papers_fixed_point(case, step, posed, distance):
    problem, settings, _ = posed(case)
    estimate = solve(problem.matrix, step=step, tol=1e-3, **settings)
    assert distance(estimate, problem.fixed_point(step)) <= 3e-3


@pytest.mark.parametrize("step", [0.1, 0.9])
def test_forward_backward_finds_the_minimiser_at_any_step(step, posed, distance):
    problem, settings, best = posed(CASES[1])
    estimate = solve(problem.matrix, solver="gfb", step=step, tol=1e-5, **settings)
    assert {entry.step for entry in estimate.history[1:]} == {step}
    assert distance(estimate, best) <= 2e-5


def test_forward_backward_gives_exact_zeros(posed):
    problem, settings, best = posed(CASES[6])
    scores = solve(problem.matrix, solver="gfb", tol=1e-6, **settings).to_sparse().toarray()
    assert (scores == 0).any()
    np.testing.assert_array_equal(scores == 0, abs(best) < 1e-6)


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
def test_a_lopsided_mask_makes_a_symmetric_matrix_lopsided(
    solver, communities, reference, distance
):
    matrix, mask = communities(), communities("square", seed=1, inside=0.6, outside=0.6)
    best = reference(matrix, 1.0, observed=mask).minimiser()
    assert abs(best - best.T).max() > 0.1
    estimate = solve(matrix, 1.0, observed=sp.csr_array(mask), solver=solver, tol=1e-4)
    assert distance(estimate, best) <= 2e-4


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
def test_without_tau_the_estimate_is_the_soft_threshold(solver, distance):
    matrix = np.random.default_rng(0).normal(size=(7, 9))
    estimate = solve(matrix, tau=0, gamma=1.0, solver=solver)
    assert len(estimate.history) == 1
    assert distance(estimate, matrix - matrix.clip(-0.5, 0.5)) < 1e-12


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize("loss", ["squared", "hinge"])
def test_rank_sets_the_tau_of_the_first_step(solver, loss, communities, distance):
    settings = {"gamma": 0.05, "loss": loss, "solver": solver, "tol": 1e-2}
    estimate = solve(communities(), rank=3, **settings)
    assert estimate.history[0].rank == 3
    assert distance(estimate, solve(communities(), estimate.tau, **settings)) < 1e-9
