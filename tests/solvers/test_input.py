import json

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

from splr_dist import Graph, InputError, open_run, solve
from splr_dist.cli.solve import solve as command

ONES = np.ones((3, 3))


@pytest.mark.parametrize(
    ("matrix", "settings", "cause"),
    [
        (ONES * np.nan, {}, "NaN"),
        (sp.csr_array(ONES * np.inf), {}, "infinite"),
        (ONES * 0, {}, "empty"),
        (np.ones(3), {}, "two dimensions"),
        (ONES * 1j, {}, "complex"),
        ([[1, 2], [3]], {}, "different lengths"),
        (ONES, {"tau": -1.0}, "tau must not be negative"),
        (ONES, {"gamma": -1.0}, "gamma must not be negative"),
        (ONES, {"tau": None}, "exactly one of tau and rank"),
        (ONES, {"tau": None, "rank": 4}, "rank is 4"),
        (ONES, {"step": 1.0}, "between 0 and 1"),
        (ONES, {"solver": "admm"}, "solver must be one of"),
        (ONES, {"max_rnk": 3}, "did you mean 'max_rank'"),
        (ONES[:2], {"constraint": "psd"}, "psd needs a square matrix"),
        (np.triu(ONES) - np.tril(ONES), {"constraint": "psd"}, "symmetric part"),
        (ONES * 2, {"loss": "hinge"}, "hinge needs a matrix of zeros and ones"),
        (ONES, {"observed": ONES[:2]}, r"observed has shape \(2, 3\)"),
        (ONES, {"observed": sp.eye_array(4)}, r"observed has shape \(4, 4\)"),
        (ONES, {"observed": ONES / 2}, "true and false"),
        (ONES, {"observed": ONES * np.nan}, "true and false"),
        (ONES, {"observed": ONES * 0}, "no entry"),
        (ONES, {"observed": nx.Graph([(0, 7)])}, "names .?7"),
        (ONES, {"observed": 3}, "observed"),
        (np.eye(3), {"observed": 1 - np.eye(3)}, "no nonzero entry"),
        (ONES, {"certify": True, "observed": np.eye(3)}, "certify.*observed"),
        (ONES, {"certify": True, "loss": "hinge"}, "certify.*hinge"),
        (ONES, {"certify": True, "constraint": "box"}, "certify.*box"),
        (ONES, {"order": "random", "solver": "gfb"}, "needs solver ipd"),
        (ONES, {"order": "random", "step": 0.1}, "constant step"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_work(matrix, settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        solve(matrix, **{"tau": 1.0, "out": tmp_path / "run"} | settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("share", [0.3, 0.8])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_hidden_entries_have_no_effect(share, form, communities, distance):
    matrix, mask = communities(), communities(seed=1, inside=share, outside=share)
    settings = {"tau": 1.0, "loss": "hinge", "dtype": "float64"}
    altered = form(np.where(mask, matrix, 7.0))
    before = altered.copy()
    estimate = solve(altered, observed=sp.coo_array(mask), **settings)
    assert distance(estimate, solve(matrix, observed=mask > 0, **settings)) < 1e-9
    assert abs(altered - before).max() == 0


@pytest.mark.parametrize("kind", ["symmetric", "square", "rectangular"])
def test_a_mask_file_names_pairs_by_label(kind, communities, distance, tmp_path):
    matrix, mask = communities(kind), communities(kind, seed=1, inside=0.6, outside=0.6)
    mask[:, 3] = mask[3] = 0
    rows = np.array([f"n{i}" for i in range(len(matrix))], object)
    columns = np.array([f"c{i}" for i in range(18)], object) if kind == "rectangular" else None
    pairs = np.argwhere(np.triu(mask) if kind == "symmetric" else mask)[::-1]
    names = rows if columns is None else columns
    (tmp_path / "seen.txt").write_text("".join(f"{rows[i]} {names[j]}\n" for i, j in pairs))
    graph = Graph(sp.csr_array(matrix), rows, columns)
    by_label = solve(graph, 1.0, observed=tmp_path / "seen.txt")
    assert distance(by_label, solve(graph, 1.0, observed=mask)) == 0


def test_the_command_takes_a_mask_and_a_solver(communities, distance, tmp_path):
    matrix = sp.csr_array(communities())
    mask = sp.csr_array(communities(seed=1, inside=0.6, outside=0.6))
    for name, content in (("graph", matrix), ("mask", mask), ("short", mask[:9, :9])):
        sp.save_npz(tmp_path / f"{name}.npz", content)
    flags = [str(tmp_path / "graph.npz"), "--tau", "1", "--loss", "hinge", "--solver", "gfb"]
    flags += ["--json", "--out", str(tmp_path / "run"), "--observed"]
    refused = CliRunner().invoke(command, [*flags, str(tmp_path / "short.npz")])
    assert "has shape (9, 9)" in str(refused.exception)
    result = CliRunner().invoke(command, [*flags, str(tmp_path / "mask.npz")])
    assert json.loads(result.stdout)["converged"]
    expected = solve(matrix, 1.0, loss="hinge", solver="gfb", observed=mask)
    assert distance(open_run(tmp_path / "run"), expected) < 1e-6


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
def test_an_estimate_refuses_bad_indices_and_too_large_a_matrix(solver, communities):
    estimate = solve(communities(), 1.0, gamma=0.1, solver=solver)
    for rows, cause in (([14], "0 to 13"), ([-1], "0 to 13"), ([0.5], "node indices")):
        with pytest.raises(InputError, match=cause):
            estimate.scores(rows, [0])
    with pytest.raises(InputError, match=f"{estimate.to_sparse().nnz} nonzero entries"):
        estimate.to_sparse(max_bytes=100)


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1)])
def test_a_single_row_or_column_is_shrunk_as_a_vector(solver, shape, distance):
    estimate = solve(np.full(shape, 3.0), 1.0, gamma=1.0, solver=solver, tol=1e-3)
    assert distance(estimate, np.full(shape, 2.5 - 0.5 / np.sqrt(max(shape)))) < 2e-3
