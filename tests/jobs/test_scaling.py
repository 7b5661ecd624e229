import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.jobs.scaling import sweep
from splr_dist.jobs.scaling.config import Projection, read_config
from splr_dist.jobs.scaling.measure import PHASES, measure
from splr_dist.jobs.scaling.model import Size, assess
from splr_dist.linalg.tall import Rows
from splr_dist.linalg.target import width_for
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


def ideal_run(nodes, rank, workers, per_task=1e-3):
    """A machine with known costs, whose tile pass is quadratic and whose tasks grow as pairs."""
    blocks, width = len(Rows.for_slots(nodes, workers).spans), width_for(rank)
    size = Size(nodes, 67 * nodes, rank, workers, workers, blocks, 2)
    run = dict.fromkeys([f"{phase}_{unit}" for phase in PHASES for unit in ("seconds", "tasks")], 0)
    tiles, tasks = 1e-10 * nodes**2 * width, 3 * blocks**2
    return (
        run
        | asdict(size)
        | {
            "tiles_seconds": tiles,
            "tiles_tasks": tasks,
            "seconds": tiles / min(workers, blocks) + per_task * tasks + 0.1,
            "seconds_per_empty_task": per_task,
            "bytes_sent_by_workers": 0,
            "bytes_to_driver": 0,
            "peak_worker_bytes": 2e8 + 8 * size.entries + 40 * nodes * width / workers,
            "oversubscribed": False,
        }
        | dict.fromkeys(["processor", "splr_dist", "dask", "zarr"], "x")
        | dict.fromkeys(["hosts", "host_cores", "host_memory_bytes"], 1)
    )


IDEAL = [
    ideal_run(nodes, rank, workers)
    for nodes, rank in ((10_000, 64), (20_000, 64), (20_000, 128), (50_000, 128))
    for workers in (1, 2, 4)
]


def test_a_sweep_on_an_external_cluster_measures_resumes_and_reports(client, tmp_path):
    sp.save_npz(tmp_path / "=graph.npz", splr_dist.campus_graph(1500, 20).adjacency)
    text = SWEEP.format(address=client.scheduler.address)
    first = json.loads(scaling(tmp_path, text, "--max-runs=1").stdout)
    assert (first["measured"], first["left"]) == (1, 1)
    earlier = pd.read_csv(tmp_path / "out/runs.csv")
    second = json.loads(scaling(tmp_path, text).stdout)
    assert (second["measured"], second["left"], second["model"]) == (1, 0, None)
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
    assert "no cost model" in page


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
        return ideal_run(len(graph.labels), options.rank, workers)

    monkeypatch.setattr(sweep, "measure", pretend)
    assert scaling(tmp_path, GRID).exit_code == 130
    assert json.loads(scaling(tmp_path, GRID).stdout)["measured"] == 4
    assert seen[:4] == [(1000, 1), (2000, 2), (4000, 4), (4000, 4)]
    assert len(pd.read_csv(tmp_path / "out/projections.csv")) == 18
    assert "Nothing below was measured" in (tmp_path / "out/scaling.html").read_text()
    file = next((tmp_path / "out/measured").iterdir())
    file.write_text(file.read_text().replace('"iterations": 2', '"iterations": 3'))
    assert json.loads(scaling(tmp_path, GRID).stdout)["measured"] == 1
    changed = json.loads(scaling(tmp_path, GRID + "[solve]\ngamma = 1", "--max-runs=0").stdout)
    assert changed["left"] == 6


def test_the_model_recovers_a_known_machine_far_beyond_its_runs():
    found = assess(IDEAL, Projection())
    assert found["check"]["predicted_seconds"] == pytest.approx(IDEAL[-1]["seconds"])
    for row in found["projections"]:
        truth = ideal_run(row["nodes"], 256, row["workers"])
        assert row["projected_worker_bytes"] == pytest.approx(truth["peak_worker_bytes"])
        assert row["projected_seconds"] == pytest.approx(truth["seconds"])
    assert found["first_bottleneck"][0] == {
        "nodes": 100_000,
        "workers": 32,
        "cause": "the scheduler",
    }
    tight = assess(IDEAL, Projection(memory="4GB"))
    assert tight["first_bottleneck"][-1]["cause"] == "memory per worker"


def test_the_fit_sees_neither_the_checking_run_nor_the_times_of_crowded_runs():
    slow = {"seconds": 1e3, "tiles_seconds": 1e3}
    runs = [run | slow if run["nodes"] == 50_000 else run for run in IDEAL]
    check = assess([*runs, IDEAL[2] | slow | {"oversubscribed": True}], Projection())["check"]
    assert check["measured_seconds"] == 1e3
    assert check["predicted_seconds"] == pytest.approx(IDEAL[-1]["seconds"])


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
