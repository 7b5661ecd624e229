import json
from pathlib import Path

import pandas as pd
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.jobs.scaling import saved
from splr_dist.jobs.scaling.config import read_config
from splr_dist.jobs.scaling.measure import PHASES, measure
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.options import SolveOptions

PIPELINES = Path(__file__).resolve().parents[2] / "pipelines"
SWEEP = """
output = "out"
[cluster]
scheduler = "{address}"
[solve]
gamma = 0.05
max_iter = 2
block_rows = 750
[projection]
rank = 16
mean_degree = 10
nodes = [1000, 1500]
workers = [1, 2]
[[experiment]]
name = "<b>strong</b> $x^$"
kind = "strong"
graph = "=graph.npz"
rank = 32
workers = [1, 2]
"""
GRID = """
output = "out"
[[experiment]]
kind = "weak"
nodes = 1000
rank = 32
workers = [1, 2, 4]
[[experiment]]
kind = "size"
nodes = [2000, 3000, 9000]
rank = 64
"""


def scaling(folder, text, *flags):
    (folder / "sweep.toml").write_text(text)
    arguments = ["scaling", str(folder / "sweep.toml"), "--json", *flags]
    return CliRunner().invoke(splr, arguments, catch_exceptions=False)


def crowded_run(nodes, rank, workers):
    """A run on more threads than cores, which gives nothing to check a replay against."""
    counts = ["hosts", "host_cores", "host_memory_bytes", "peak_worker_bytes", "bytes_to_driver"]
    counts += ["bytes_sent_by_workers", "seconds", *(f"{phase}_seconds" for phase in PHASES)]
    return (
        {"nodes": nodes, "rank": rank, "workers": workers, "slots": workers, "iterations": 2}
        | {"oversubscribed": True}
        | dict.fromkeys(counts, 1)
        | dict.fromkeys(["processor", "splr_dist", "dask", "zarr"], "x")
    )


def test_a_sweep_on_an_external_cluster_measures_resumes_and_reports(client, tmp_path):
    sp.save_npz(tmp_path / "=graph.npz", splr_dist.campus_graph(1500, 20).adjacency)
    text = SWEEP.format(address=client.scheduler.address)
    first = json.loads(scaling(tmp_path, text, "--max-runs=1").stdout)
    assert (first["measured"], first["left"]) == (1, 1)
    assert "no cost model" in (tmp_path / "out/scaling.html").read_text()
    earlier = pd.read_csv(tmp_path / "out/runs.csv")
    second = json.loads(scaling(tmp_path, text).stdout)
    assert (second["measured"], second["left"]) == (1, 0)
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert runs["seconds"][0] == earlier["seconds"][0]
    assert runs["slots"].tolist() == [1, 2]
    assert runs["graph"][0] == "'=graph.npz"
    assert runs["bytes_sent_by_workers"][0] < 1500 * 32 * 4
    assert runs["bytes_sent_by_workers"][1] > 1500 * 32 * 4 > runs["bytes_to_driver"][1] > 0
    assert all(runs[f"{phase}_seconds"][1] > 0 for phase in PHASES)
    busy = sum(runs[f"{phase}_seconds"] for phase in PHASES)
    assert (busy < runs["seconds"] * runs["slots"]).all()
    page = (tmp_path / "out/scaling.html").read_text()
    assert "&lt;b&gt;strong" in page
    assert "Nothing below was measured" in page
    for check in second["model"]["checks"][1:]:
        assert check["predicted_bytes_sent"] == pytest.approx(check["measured_bytes_sent"], rel=0.5)
    rows = pd.read_csv(tmp_path / "out/projections.csv")
    assert rows["extrapolated"].tolist() == [False, False, True, True]
    parts = rows.filter(regex="projected_.+_seconds").sum(axis=1)
    assert parts.tolist() == pytest.approx(rows["projected_seconds"].tolist())
    assert json.loads(scaling(tmp_path, text, "--max-runs=0").stdout)["model"] == second["model"]


def test_a_run_on_an_embedded_cluster_records_its_worker():
    graph, options = splr_dist.campus_graph(1000, 10), SolveOptions(rank=8)
    run = measure(graph, options, 1, ClusterOptions())
    assert (run["slots"], run["entries"], run["iterations"]) == (1, 10_000, 1)
    assert 50e6 < run["peak_worker_bytes"] < run["host_memory_bytes"]


def test_only_runs_that_are_missing_damaged_or_changed_are_measured(tmp_path, monkeypatch):
    seen = []

    def pretend(graph, options, workers, cluster):
        seen.append((len(graph.labels), workers))
        if len(seen) == 3:
            raise KeyboardInterrupt
        return crowded_run(len(graph.labels), options.rank, workers)

    monkeypatch.setattr(saved, "measure", pretend)
    assert scaling(tmp_path, GRID).exit_code == 130
    assert json.loads(scaling(tmp_path, GRID).stdout)["measured"] == 4
    assert seen[:4] == [(1000, 1), (2000, 2), (4000, 4), (4000, 4)]
    file = next((tmp_path / "out/measured").iterdir())
    file.write_text(file.read_text().replace('"iterations": 2', '"iterations": 3'))
    assert json.loads(scaling(tmp_path, GRID).stdout)["measured"] == 1
    changed = json.loads(scaling(tmp_path, GRID + "[solve]\ngamma = 1", "--max-runs=0").stdout)
    assert changed["left"] == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("output", "outptu", "did you mean 'output'"),
        ('"out"', '"."', "not a scaling sweep"),
        ('"out"', "", "not valid TOML"),
        ('"weak"', '"wide"', "kind must be one of"),
        ('"weak"', '"size"', "workers must be one positive"),
        ("rank = 32", "rank = 0", "rank must be"),
        ("nodes = 1000", 'graph = "a.npz"', "nodes, per worker"),
        ("nodes = [2000, 3000, 9000]", 'graph = "absent.npz"', "does not exist"),
        ("nodes = 1000", "nodes = 100", "without a cluster"),
        ("rank = 64", 'rank = 64\nname = "weak"', "one name"),
        ("rank = 64", "rank = 64\n[solve]\ngama = 1", "did you mean 'gamma'"),
        ("rank = 64", "rank = 64\n[cluster]\nworkers = 1", "its own workers"),
        ("rank = 64", 'rank = 64\n[projection]\nmemory = "lots"', "such as 8GB"),
        ("rank = 64", "rank = 64\n[projection]\nworkers = [0]", "workers must be a list"),
        ("rank = 64", "rank = 64\n[projection]\nrecorded_nodes = 0", "must be positive"),
    ],
)
def test_a_bad_configuration_gets_one_sentence(tmp_path, old, new, message):
    failed = scaling(tmp_path, GRID.replace(old, new))
    assert failed.exit_code == 2
    assert message in failed.stderr.splitlines()[-1]


def test_the_shipped_configurations_are_valid():
    configs = [read_config(str(file)) for file in PIPELINES.glob("scaling*.toml")]
    kinds = {experiment.kind for config in configs for experiment in config.experiments}
    assert kinds == {"strong", "weak", "size", "rank"}
