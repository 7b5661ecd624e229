"""An output that release 0.1.0 wrote over three nights, with the probabilities that it gave.

The graph ``stated`` has its rates in the configuration, and ``assumed`` has not.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import splr_dist
from splr_dist.store import inspect


@pytest.fixture
def released(blank):
    with tarfile.open(Path(__file__).with_name("version1.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(blank.folder)
    return blank


def test_its_runs_open_with_the_same_probabilities(released):
    expected = json.loads((released.folder / "probabilities.json").read_text())
    assert len(expected) == 4
    for run, pairs in expected.items():
        assert inspect.verify(str(released.runs / run))
        result = splr_dist.open_run(released.runs / run)
        found = result.probabilities(pairs["rows"], pairs["columns"])
        np.testing.assert_allclose(found, pairs["probabilities"], rtol=1e-4, atol=1e-6)


def test_the_next_nights_carry_on_its_history_and_lose_no_run(released):
    earlier = json.loads((released.runs / "index.json").read_text())["graphs"]
    runs = {run: released.snapshot(run) for run in released.runs.glob("*/2*")}
    assert "are now to be measured" in released.night("--dry-run")["assumed"]["reason"]
    graphs = released.night()
    assert (graphs["stated"]["status"], graphs["assumed"]["status"]) == ("unchanged", "done")
    bases = [run["rates"]["missing"]["basis"] for run in graphs["assumed"]["history"]]
    assert bases in (["assumed", "assumed", "measured"], ["assumed", "assumed", "bounded"])
    with (released.folder / "graphs/stated.csv").open("a") as file:
        file.write("newcomer,n1\n")
    graphs = released.night()
    assert (graphs["stated"]["status"], graphs["assumed"]["status"]) == ("done", "unchanged")
    assert graphs["stated"]["latest"]["suggestions"]["missing"]["compared"] == 100
    for graph in earlier:
        for old, new in zip(graph["history"], graphs[graph["name"]]["history"][:2], strict=True):
            assert old.items() <= new.items()
    assert {run: released.snapshot(run) for run in runs} == runs
