"""The commands that use a run, on each kind of pair."""

import io
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr


def says(*words, status=0):
    done = CliRunner().invoke(splr, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stderr if status else done.stdout


def table(*words):
    return pd.read_csv(io.StringIO(says(*words)))


def pairs_of(graph):
    columns = graph.labels if graph.column_labels is None else graph.column_labels
    return {(graph.labels[i], columns[j]) for i, j in zip(*graph.adjacency.nonzero(), strict=True)}


@pytest.fixture(scope="module", params=["unordered", "ordered", "two-sided"])
def run(request, tmp_path_factory):
    """Four groups, and the node p60, which has one edge."""
    kind, out = request.param, tmp_path_factory.mktemp("asked") / "run"
    network = nx.planted_partition_graph(4, 15, 0.7, 0.02, seed=0, directed=kind != "unordered")
    network.add_edge(60, 3)
    matrix = sp.csr_array(nx.to_numpy_array(network, range(61), weight=None))
    rows, columns = (np.array([f"{side}{i}" for i in range(61)], object) for side in "pg")
    graph = splr_dist.Graph(matrix, rows, None)
    if kind == "two-sided":
        graph = splr_dist.Graph(matrix[:, :50], rows, columns[:50])
    options = {"direction": "keep"} if kind == "ordered" else {}
    options["attributes"] = pd.DataFrame({"hall": [f"h{i // 15}" for i in range(61)]}, rows)
    assert splr_dist.denoise(graph, out=out, max_rank=8, **options).record["kind_of_pair"] == kind
    return out


def test_suggestions_for_everyone_are_those_for_each_and_score_agrees(run, tmp_path):
    everyone, some = table("suggest", run, "-k", 3), table("suggest", run, "p7", "p20", "-k", 3)
    assert everyone.source.value_counts().tolist() == [3] * 61
    expected = everyone[everyone.source.isin(["p7", "p20"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(some, expected, atol=1e-4)
    observed = pairs_of(splr_dist.open_run(run).graph)
    assert observed.isdisjoint(zip(everyone.source, everyone.target, strict=True))
    as_json = json.loads(says("suggest", run, "-k", 3, "--json"))["suggestions"]
    pd.testing.assert_frame_equal(pd.DataFrame(as_json), everyone, atol=1e-4)
    some[["source", "target"]].to_csv(tmp_path / "pairs.csv", index=False)
    scored = table("score", run, tmp_path / "pairs.csv")
    pd.testing.assert_frame_equal(scored, some[scored.columns], atol=1e-4)


def test_explain_gives_the_reasons_for_a_suggestion(run):
    (best,) = table("suggest", run, "p7", "-k", 1).itertuples()
    found = json.loads(says("explain", run, "p7", best.target, "--json"))
    assert found["probability"] == pytest.approx(best.probability, abs=1e-4)
    assert not found["observed"]
    assert found["common_neighbours"][0] in says("explain", run, "p7", best.target)
    assert "p7" in says("explain", run, "p7x", best.target, status=2)
    assert "p7" in says("suggest", run, "p7x", status=2)


def test_export_counts_the_nodes_left_alone_and_can_keep_them(run, tmp_path):
    result, file = splr_dist.open_run(run), tmp_path / "clean.npz"
    threshold = float(np.clip(result.spurious(10**4).probability.quantile(0.9), 0.5, 1 - 1e-9))
    words = "export", run, file, "--threshold", threshold, "--overwrite"
    alone = json.loads(says(*words, "--json"))["nodes_losing_last_edge"]
    before, after = pairs_of(result.graph), pairs_of(splr_dist.read_graph(file))
    assert after == pairs_of(result.cleaned(threshold))
    assert alone == len(set().union(*before) - set().union(*after)) > 0
    assert "--keep-nodes" in says(*words)
    assert "--keep-nodes" not in says(*words, "--keep-nodes")
    assert set().union(*pairs_of(splr_dist.read_graph(file))) == set().union(*before)


@pytest.mark.parametrize("extension", ["txt", "mtx", "npz", "parquet", "graphml"])
def test_export_streams_the_pairs_above_the_threshold(run, tmp_path, monkeypatch, extension):
    result, file = splr_dist.open_run(run), tmp_path / f"clean.{extension}"
    chances = result.probabilities(*np.indices(result.graph.adjacency.shape))
    threshold = float(np.median(chances[result.graph.adjacency.nonzero()]))
    expected = replace(result.graph, adjacency=sp.csr_array(chances > threshold, dtype="f4"))
    monkeypatch.setattr("splr_dist.graph.BLOCK_ENTRIES", 40)
    monkeypatch.setattr("splr_dist.denoising.results.stored.EAGER_ENTRIES", 0)
    monkeypatch.delattr("splr_dist.store.matrix.StoredMatrix.read")
    printed = json.loads(says("export", run, file, "--threshold", threshold, "--json"))
    assert printed.items() >= expected.summary().items()
    assert pairs_of(splr_dist.read_graph(file)) == pairs_of(expected)


def test_the_report_draws_the_matrix_and_finds_a_node(run, browser):
    page, result = browser(run / "report.html"), splr_dist.open_run(run)
    size = "const i = document.images[0]; return [i.naturalHeight, i.naturalWidth]"
    assert tuple(page.execute_script(size)) == result.graph.adjacency.shape
    (best,) = result.missing(1).itertuples()
    page.find_element("id", "who").send_keys(best.source)
    joint = "→" if result.graph.directed else "–"
    assert f"{best.source} {joint} {best.target}" in page.find_element("id", "theirs").text


def test_a_solve_run_cannot_be_asked(tmp_path):
    splr_dist.solve(np.ones((4, 4)), tau=1, out=tmp_path / "run")
    assert "solve run" in says("suggest", tmp_path / "run", status=2)
    assert "--keep-nodes" in says("export", tmp_path / "run", "a.csv", "--keep-nodes", status=2)
