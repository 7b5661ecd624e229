"""What format version 1 stored must open in every later release.

version1.zip holds a generated graph as a file and as a store, a solve and a denoise run of it, and
what ``splr score`` printed for each. Never regenerate it; a new format gets a new archive.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from splr_dist import open_run, read_graph
from splr_dist.cli.main import splr


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("version1.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


pytestmark = pytest.mark.usefixtures("stored")


def run(*words):
    result = CliRunner().invoke(splr, words)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", ["graph.zarr", "solve", "denoise"])
def test_every_checksum_still_holds(name):
    assert name in run("verify", name)


def test_a_reading_flag_is_refused_for_a_store():
    result = CliRunner().invoke(splr, ["solve", "graph.zarr", "--tau=1", "--out=a", "--directed"])
    assert result.exit_code == 2
    assert "--directed is for graph files" in result.stderr


def test_the_store_gives_the_graph_that_was_ingested():
    run("solve", "graph.zarr", "--tau=0", "--out=copy")
    graph, copy = read_graph("friends.csv"), open_run("copy")
    assert list(copy.labels) == list(graph.labels)
    assert abs(copy.to_sparse() - graph.adjacency).max() < 1e-5


@pytest.mark.parametrize("name", ["solve", "denoise"])
def test_a_run_gives_the_scores_that_it_gave(name):
    Path("now.csv").write_text(run("score", name, "pairs.csv"), encoding="utf-8")
    now, then = pd.read_csv("now.csv"), pd.read_csv(f"{name}-scores.csv")
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-3, atol=1e-6)


def test_a_run_keeps_its_history_and_its_edits():
    estimate, result = open_run("solve"), open_run("denoise")
    assert (estimate.rank, len(estimate.history), estimate.converged) == (6, 2, True)
    assert estimate.certificate.gap == pytest.approx(0.180661, rel=1e-4)
    for name, edits in (("missing", result.missing(10)), ("spurious", result.spurious(10))):
        listed = pd.read_csv(f"denoise/{name}.csv").head(10)
        assert edits[["source", "target"]].values.tolist() == listed.iloc[:, :2].values.tolist()
