"""The randomized, blockwise path, on real clusters."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import EstimateWarning, InputError, campus_graph, solve
from splr_dist.linalg import shrink
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.checkpoints import Checkpoints

TAU, GAMMA = 18.0, 0.05


@pytest.fixture(scope="module")
def graph(communities):
    return sp.csr_array(communities(size=420, inside=0.4, outside=0.04, groups=8))


@pytest.fixture(scope="module")
def blockwise(graph, client):
    return solve(graph, TAU, gamma=GAMMA, step=0.25, tol=1e-3, client=client, block_rows=150)


def is_randomized(estimate):
    return all(entry.svd_error > 0 for entry in estimate.history)


def test_a_quarter_step_matches_dense_algorithm_2(graph, blockwise, reference, distance):
    assert blockwise.converged
    assert is_randomized(blockwise)
    assert distance(blockwise, reference(graph.toarray(), TAU, GAMMA).fixed_point(0.25)) <= 2e-3


def test_a_half_step_matches_dense_algorithm_2(graph, client, reference, distance):
    estimate = solve(graph, TAU, gamma=GAMMA, step=0.5, tol=1e-3, client=client, block_rows=150)
    assert is_randomized(estimate)
    assert distance(estimate, reference(graph.toarray(), TAU, GAMMA).fixed_point(0.5)) <= 2e-3


def test_blocks_and_workers_do_not_matter(graph, blockwise, threaded_client, distance):
    other = solve(graph, TAU, gamma=GAMMA, step=0.25, tol=1e-3, client=threaded_client)
    assert distance(other, blockwise) <= 1e-3


@pytest.mark.parametrize(
    "more", [{}, {"observed": np.tri(420, k=300, dtype=bool)}, {"solver": "gfb"}]
)
def test_a_run_spreads_over_workers_that_join(more, threaded_client, distance, monkeypatch):
    matrix, slots, blocks, save = campus_graph(420, 20), [1], [], Checkpoints.save
    settings = {"rank": 6, "gamma": 0.05, "max_iter": 3, "client": threaded_client} | more

    def grown(self, state):
        slots[0], state = 2, save(self, state)
        blocks.append(len(state.estimate.factors.left.blocks))
        return state

    with pytest.warns(EstimateWarning, match="max_iter"):
        alone = solve(matrix, tol=1e-3, **settings)
    monkeypatch.setattr("splr_dist.linalg.tall.LEAST_BLOCK", 1)
    monkeypatch.setattr("splr_dist.solvers.threads.slots_for", lambda *problem: slots[0])
    monkeypatch.setattr(Checkpoints, "save", grown)
    with pytest.warns(EstimateWarning, match="max_iter"):
        assert distance(solve(matrix, tol=1e-3, **settings), alone) < 1e-2
    assert blocks == [1, 2]


def test_the_same_seed_repeats_a_run(graph, client, distance):
    first, again, other = (
        solve(graph, TAU, gamma=GAMMA, tol=0.1, client=client, block_rows=210, seed=seed)
        for seed in (3, 3, 4)
    )
    assert distance(first, again) == 0 < distance(first, other)


def test_descent_moves_toward_forward_backward(graph, client, threaded_client, distance):
    best = solve(graph, TAU, gamma=GAMMA, solver="gfb", tol=2e-2, client=client, block_rows=210)
    assert best.converged
    far, near = (
        distance(solve(graph, TAU, gamma=GAMMA, tol=tol, client=threaded_client), best)
        for tol in (0.2, 0.03)
    )
    assert near < far <= 0.2
    assert near <= 0.06


@pytest.mark.parametrize(
    ("kind", "loss", "share", "constraint", "more"),
    [
        ("symmetric", "squared", 0.3, "none", {}),
        ("square", "squared", 0.8, "psd", {}),
        ("rectangular", "squared", 0.8, "box", {"dense": True}),
        ("symmetric", "hinge", 1.0, "none", {}),
        ("rectangular", "hinge", 0.8, "none", {}),
        ("square", "hinge", 0.4, "psd", {}),
        ("square", "squared", 1.0, "nonnegative", {"order": "random"}),
        ("rectangular", "hinge", 0.4, "none", {"solver": "gfb"}),
    ],
)
def test_blocks_take_the_same_steps_as_a_small_matrix(
    kind, loss, share, constraint, more, communities, client, distance, monkeypatch
):
    matrix, mask = communities(kind, 40), communities(kind, 40, 1, share, share)
    more = dict(more)
    given = matrix if more.pop("dense", False) else sp.csr_array(matrix)
    settings = {"gamma": 0.1, "loss": loss, "observed": mask, "constraint": constraint} | more
    settings |= {"tau": 2.0, "tol": 1e-9, "max_iter": 4}
    with pytest.warns(EstimateWarning, match="max_iter"):
        whole = solve(matrix, **settings)
    # Large matrices take the gradient as sparse corrections, and small ones entry by entry.
    monkeypatch.setattr("splr_dist.solvers.problem.runs_inline", lambda *shape: False)
    with pytest.warns(EstimateWarning, match="max_iter"):
        cut = solve(given, client=client, block_rows=27, **settings)
    assert distance(cut, whole) < 1e-9


@pytest.mark.parametrize(
    ("kind", "loss", "share"), [("square", "squared", 0.4), ("symmetric", "hinge", 1.0)]
)
def test_randomized_link_prediction_agrees_with_lapack(
    kind, loss, share, communities, threaded_client, distance, monkeypatch
):
    matrix = sp.csr_array(communities(kind, 310, inside=0.7, outside=0.05, groups=4))
    settings = {"rank": 8, "gamma": 0.01, "loss": loss, "client": threaded_client, "tol": 0.02}
    settings["observed"] = communities(kind, 310, 1, share, share)
    estimate = solve(matrix, **settings)
    monkeypatch.setattr(shrink, "LAPACK_SIDE", 310)
    assert is_randomized(estimate)
    assert distance(estimate, solve(matrix, solver="gfb", **settings)) <= 0.04


@pytest.mark.parametrize("loss", ["squared", "hinge"])
@pytest.mark.parametrize("masked", [False, True])
def test_descent_never_holds_a_square_array(loss, masked, threaded_client):
    nodes = 5000
    matrix = campus_graph(nodes, seed=0).adjacency
    mask = (matrix + matrix[::-1, ::-1]) != 0 if masked else None
    settings = {"rank": 4, "gamma": 1e-3, "loss": loss, "observed": mask, "max_rank": 4}
    tracemalloc.start()
    try:
        with pytest.warns(EstimateWarning):
            solve(matrix, max_iter=2, tol=0.1, step=0.01, client=threaded_client, **settings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * nodes**2


def test_max_rank_is_reported_when_it_binds(graph, threaded_client):
    with pytest.warns(EstimateWarning, match="max_rank = 3"):
        estimate = solve(graph, TAU, max_rank=3, client=threaded_client)
    assert (estimate.rank, estimate.stop_reason, estimate.converged) == (3, "max_rank", False)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [({"rank": 3000}, "lower --rank"), ({"rank": 5, "solver": "gfb"}, "use --solver ipd")],
)
def test_what_cannot_fit_is_refused_and_leaves_nothing(settings, remedy, tmp_path):
    ring = sp.csr_array(sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(20_000, 20_000)))
    with (
        open_client(ClusterOptions(threads=1, memory_limit="1GB")) as small,
        pytest.raises(InputError, match=remedy),
    ):
        solve(ring, gamma=0.1, client=small, out=tmp_path / "run", **settings)
    assert not list(tmp_path.glob("run/*"))


def test_dense_and_sparse_inputs_agree_with_an_exact_svd(communities, threaded_client, reference):
    weights = np.random.default_rng(0).uniform(0.5, 2, (330, 424))
    matrix = communities("rectangular", 330, inside=0.6, outside=0.1) * weights
    exact = reference(matrix, 50.0).shrink(matrix, 25.0)
    for given, dtype in ((matrix, np.float64), (sp.csr_array(matrix), np.float32)):
        left, values, right = solve(given, 50.0, tol=1e-3, client=threaded_client).factors
        assert left.dtype == dtype
        assert np.linalg.norm((left * values) @ right.T - exact) <= 2e-3 * np.linalg.norm(exact)
