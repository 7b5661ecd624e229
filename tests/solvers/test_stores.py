"""Solving from a graph store in place, and from the vectors of an earlier run."""

import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import Graph, InputError, campus_graph, solve
from splr_dist.events import Note, Stage
from splr_dist.solvers import in_store
from splr_dist.store.arrays import StoredArray
from splr_dist.store.matrix import StoredMatrix, store_graph
from splr_dist.store.run_folder import read_record

CAMPUS = campus_graph(900, 24)


@pytest.fixture
def store(tmp_path):
    return store_graph(CAMPUS, str(tmp_path / "graph.zarr")).url


def refuse(*args):
    raise AssertionError("The driver read a whole matrix.")


def test_the_driver_never_reads_a_stored_graph(store, client, distance, tmp_path, monkeypatch):
    expected, events = solve(CAMPUS, rank=20, client=client, out=tmp_path / "held"), []
    monkeypatch.setattr(StoredMatrix, "_parts", refuse)
    assert distance(solve(store, rank=20, client=client, out=tmp_path / "run"), expected) < 1e-6
    # The recorded digest names the same job as the graph itself.
    solve(store, rank=20, client=client, out=tmp_path / "held", progress=events.append)
    assert "already holds this run" in events[0].text


def test_a_few_scores_need_only_their_own_rows(store, threaded_client, tmp_path, monkeypatch):
    estimate = solve(
        store, rank=20, gamma=0.02, step=0.5, client=threaded_client, out=tmp_path / "r"
    )
    rows, columns, read = np.arange(900), np.arange(900)[::-1], StoredArray.read
    with monkeypatch.context() as patch:
        patch.setattr(StoredArray, "read", lambda a: refuse() if a.name == "left" else read(a))
        found = estimate.scores(rows, columns)
    assert found.any()
    np.testing.assert_allclose(found, estimate.to_sparse().toarray()[rows, columns], atol=1e-6)


def test_a_store_that_the_workers_cannot_see_is_copied(
    store, threaded_client, tmp_path, monkeypatch
):
    monkeypatch.setattr(in_store, "open_store", lambda url: open(f"{url}/absent"))  # noqa: SIM115
    copies = []

    def look(event):
        copies.extend(tmp_path.glob("run/work/input.zarr/adjacency"))

    assert (
        solve(store, rank=5, client=threaded_client, out=tmp_path / "run", progress=look).rank == 5
    )
    assert copies


def test_a_damaged_store_is_bad_input(store, threaded_client, tmp_path):
    next(tmp_path.glob("graph.zarr/adjacency/indices/c*")).write_bytes(b"")
    with pytest.raises(InputError, match=r"graph\.zarr is damaged"):
        solve(store, rank=5, client=threaded_client, out=tmp_path / "run")


def test_a_weighted_store_is_checked_as_a_matrix_is(tmp_path):
    url = store_graph(Graph(sp.csr_array(3e6 * np.eye(4)), np.arange(4)), str(tmp_path / "g")).url
    with pytest.raises(InputError, match="zeros and ones"):
        solve(url, 1.0, loss="hinge")
    assert solve(url, 1.0).factors[0].dtype == np.float64


@pytest.mark.parametrize("shape", [(900, 900), (900, 600), (600, 900)])
def test_an_earlier_run_costs_no_more_products_and_hides_no_new_community(
    shape, threaded_client, distance, tmp_path
):
    def named(matrix, rows, columns):
        sides = [rows, None if shape[0] == shape[1] else columns]
        return Graph(sp.csr_array(matrix[np.ix_(rows, columns)]), *sides)

    before, rng = CAMPUS.adjacency.toarray(), np.random.default_rng(0)
    after, quiet = before.copy(), np.argsort(before.sum(axis=0)[:590])[:14]
    after[np.ix_(quiet, quiet)] = 1
    rows, columns = (rng.permutation(size) for size in shape)
    columns = rows if shape[0] == shape[1] else columns
    settings, events = {"rank": 40, "client": threaded_client}, []
    solve(named(before, *(np.arange(size - 5) for size in shape)), out=tmp_path, **settings)
    today = named(after, rows, columns)
    warm = solve(today, previous=tmp_path, progress=events.append, **settings)
    assert Note(f"Started from the vectors of {tmp_path}.") in events
    assert warm.history[0].products <= solve(today, **settings).history[0].products
    left, values, right = np.linalg.svd(today.adjacency.toarray(), full_matrices=False)
    assert distance(warm, left * (values - values[40]).clip(0) @ right) <= 0.05


def test_an_earlier_run_on_the_same_graph_saves_products(threaded_client, tmp_path):
    settings = {"rank": 40, "client": threaded_client}
    cold = solve(CAMPUS, out=tmp_path / "cold", **settings)
    warm = solve(CAMPUS, out=tmp_path / "warm", previous=tmp_path / "cold", **settings)
    assert warm.history[0].products < 0.7 * cold.history[0].products
    reused = [read_record(str(tmp_path / run))["reuse"]["reused"] for run in ("cold", "warm")]
    assert reused == [False, True]


def test_an_earlier_run_that_does_not_serve_is_passed_over(communities, tmp_path):
    matrix = sp.csr_array(communities())
    solve(Graph(matrix, np.arange(100, 114)), 1.5, out=tmp_path / "other")
    for run, cause in (("other", "no vectors for most"), ("absent", "does not exist")):
        events = []
        assert solve(matrix, 1.5, previous=tmp_path / run, progress=events.append).converged
        assert any(isinstance(event, Note) and cause in event.text for event in events)


def test_progress_rises_toward_the_end(communities):
    events = []
    solve(communities(), 1.5, gamma=0.3, tol=0.01, progress=events.append)
    shares = [event.fraction for event in events if isinstance(event, Stage) and event.fraction]
    assert 0 < shares[0] < 0.7 < shares[-1] < 1
