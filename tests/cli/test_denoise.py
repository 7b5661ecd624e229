import csv
import io
import json
from pathlib import Path

import networkx as nx
import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr


def splr_says(*words, status=0):
    done = CliRunner().invoke(splr, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stderr if status else done.stdout


@pytest.fixture
def friends(tmp_path):
    graph = nx.relabel_nodes(nx.planted_partition_graph(4, 15, 0.8, 0.02, seed=0), "p{}".format)
    nx.write_edgelist(graph, tmp_path / "friends.txt", data=False)
    return tmp_path / "friends.txt"


def test_export_removes_the_edges_that_score_finds_improbable(friends, tmp_path):
    out, file = tmp_path / "run", tmp_path / "clean.csv"
    command = "denoise", friends, "--out", out, "--spurious-rate", 0.1
    record, summary = json.loads(splr_says(*command, "--json")), splr_says(*command).splitlines()
    assert [line.split()[0] for line in summary[:3]] == ["missing", "false", "additions"]
    assert ("at most" in summary[0]) == (record["rates"]["missing"]["basis"] == "bounded")
    assert "10% of the observed edges (as stated" in summary[1]
    rows = list(csv.DictReader(io.StringIO(splr_says("score", out, friends))))
    for flags, threshold in (((), 0.5), (("--threshold", 0.99, "--overwrite"), 0.99)):
        splr_says("export", out, file, *flags)
        graph = splr_dist.read_graph(file)
        kept = set(zip(*(graph.labels[end] for end in graph.adjacency.nonzero()), strict=True))
        gone = [row for row in rows if (row["source"], row["target"]) not in kept]
        assert gone == [row for row in rows if float(row["probability"]) <= threshold]
        assert threshold > 0.5 or len(gone) == record["found"]["spurious"]["edits"] > 0
    assert "threshold" in splr_says("export", out, file, "--threshold", 2, "--overwrite", status=2)
    splr_says("verify", out)


def test_the_demo_finds_what_it_was_not_told(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    facts = json.loads(splr_says("demo", "--nodes", 700, "--json"))
    assert facts["combined"]["missing_auc"] > facts["resource allocation"]["missing_auc"]
    assert facts["wrong_pairs_after"] < 0.8 * facts["wrong_pairs_before"]
    assert facts["rates"]["missing"]["basis"] != "stated"
    assert facts["rates"]["spurious"]["value"] == pytest.approx(
        facts["rates"]["spurious"]["true"], abs=0.05
    )
    assert len(set(facts["spammers"]) & set(facts["flagged"])) >= 0.8 * len(facts["spammers"])
    story = splr_says("demo", "--nodes", 700, "--out", facts["run"])
    assert f"{facts['wrong_pairs_after']:,}" in story
    assert Path(story.split("Report: ")[1].strip()).is_file()
