"""Nights that run the estimator itself."""

import numpy as np
import pytest

import splr_dist
from splr_dist.runtime.blas import single_thread

TAU, GAMMA = 12.0, 0.02
SOLVE = f"[graphs.a.solve]\ntau = {TAU}\ngamma = {GAMMA}\ntol = 0.01"


@single_thread()
def minimiser(matrix):
    """Dykstra's splitting on dense arrays gives the prox of both penalties."""
    x, p, q = matrix, 0, 0
    for _ in range(60):
        values, vectors = np.linalg.eigh(x + p)
        y = vectors * (np.sign(values) * np.maximum(abs(values) - TAU / 2, 0)) @ vectors.T
        p = x + p - y
        x = np.sign(y + q) * np.maximum(abs(y + q) - GAMMA / 2, 0)
        q = y + q - x
    return x


def test_a_solved_graph_starts_warm_and_has_the_same_pointer_retention_and_index(project):
    project.write("b.csv")
    project.grow(nodes=20)
    project.configure(f"{SOLVE}\n[retention]\nkeep = 1")
    graphs = project.night()
    assert [graph["latest"]["kind"] for graph in graphs.values()] == ["solve", "denoise"]
    assert not graphs["a"]["latest"]["warm"]
    cold = splr_dist.open_run(project.pointer()).history[0].products
    assert project.statuses() == {"a": "unchanged", "b": "unchanged"}
    path = project.grow(nodes=21)
    assert "a: rank " in project.invoke().stdout
    graph = project.night()["a"]
    assert (graph["latest"]["warm"], graph["latest"]["stop_reason"]) == (True, "converged")
    assert splr_dist.open_run(project.pointer()).history[0].products < cold
    assert [run["state"] for run in graph["history"]] == ["deleted", "deleted", "good"]
    assert project.dated() == [project.pointer()]
    assert f"/{project.pointer().name}/run.json" in (project.runs / "index.html").read_text()
    exact = minimiser(splr_dist.read_graph(path).adjacency.toarray().astype(float))
    found = splr_dist.open_run(project.pointer()).to_sparse().toarray()
    assert np.linalg.norm(found - exact) < 0.02 * np.linalg.norm(exact)
    project.write(edges=project.edges[::2])
    assert "pointer is held" in project.night(status=1)["a"]["reason"]


@pytest.mark.parametrize("change", ["n0,n1,3", "n0,n0,1"])
def test_weights_and_self_loops_count_for_solve_alone(project, change):
    text = "source,target,weight\n" + "".join(
        f"{i},{j},1\n" for i, j in [*project.edges, ("n0", "n1")]
    )
    project.configure("[graphs.b.solve]\nrank = 2")
    for more in ("", change):
        for name in "ab":
            (project.folder / f"graphs/{name}.csv").write_text(text + more)
        statuses = project.statuses()
    assert statuses == {"a": "unchanged", "b": "done"}


def test_a_solve_that_stops_short_is_flagged(project):
    project.configure(f"{SOLVE}\nmax_iter = 1")
    assert "a flagged: " in project.invoke().stdout
    assert project.night()["a"]["latest"]["stop_reason"] == "max_iter"
