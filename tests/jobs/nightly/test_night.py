import gzip
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

import splr_dist
from splr_dist.jobs.nightly import steps

HEAVY = "{'numpy', 'pandas', 'dask', 'distributed', 'zarr', 'numba', 'matplotlib'}"


def test_the_first_night_leaves_a_run_a_pointer_and_an_index(first_night):
    (graph,) = first_night.summary["graphs"]
    run = first_night.pointer()
    assert (graph["name"], graph["status"], graph["run"]) == ("a", "done", str(run))
    assert splr_dist.open_run(run).graph.summary()["edges"] == len(first_night.edges)
    assert (first_night.runs / "a/latest").resolve() == run
    assert json.loads((first_night.runs / "index.json").read_text()) == first_night.summary
    assert "a: Tuning\n" in first_night.log
    assert "\x1b" not in first_night.log


def test_an_unchanged_night_loads_nothing_heavy_and_touches_no_run(project):
    scipy.io.savemat(project.folder / "graphs/schools.mat", {"schools": np.array(["A", "B"], "O")})
    assert project.statuses() == {"a": "unchanged", "schools": "skipped"}
    before = project.snapshot(project.runs / "a")
    os.utime(project.folder / "graphs/a.csv", (0, 0))
    script = (
        "import sys; from splr_dist.cli.main import splr; splr(standalone_mode=False);"
        f"assert not {HEAVY} & sys.modules.keys()"
    )
    command = [sys.executable, "-c", script, "nightly", project.file]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.startswith("1 unchanged, 1 skipped")
    assert project.snapshot(project.runs / "a") == before


def test_a_change_that_keeps_the_size_and_the_time_is_noticed(project):
    path = project.folder / "graphs/a.csv"
    stat, (source, target) = path.stat(), project.edges[-1]
    project.write(edges=[*project.edges[:-1], (source, "x" * len(target))])
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert path.stat().st_size == stat.st_size
    assert project.statuses() == {"a": "done"}


def test_the_same_graph_saved_in_another_order_and_format_is_unchanged(project, monkeypatch):
    path = project.write(edges=[(j, i) for i, j in reversed(project.edges)])
    path.with_suffix(".txt.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    assert project.statuses() == {"a": "unchanged"}
    monkeypatch.delattr(steps, "read_graph")
    assert project.night()["a"]["flags"] == []
    assert len(project.dated()) == 1


def test_a_changed_graph_starts_warm_and_says_what_changed(project):
    first = project.pointer()
    before, result = project.snapshot(first), splr_dist.open_run(first)
    added, removed = (
        {frozenset(pair) for pair in table[["source", "target"]].to_numpy()}
        for table in (result.missing(5), result.spurious(3))
    )
    kept = [edge for edge in project.edges if frozenset(edge) not in removed]
    project.write(edges=[("newcomer", "n0"), *kept, *added])
    latest = project.night()["a"]["latest"]
    assert latest["warm"]
    assert (latest["changes"]["edges_added"], latest["changes"]["edges_removed"]) == (6, 3)
    after = splr_dist.open_run(project.pointer())
    assert after.record["reuse"]["previous"] == str(first)
    for kind, came_true in (("missing", 5), ("spurious", 3)):
        old, new = (
            {frozenset(pair) for pair in getattr(r, kind)(100)[["source", "target"]].to_numpy()}
            for r in (result, after)
        )
        expected = {"compared": 100, "new": len(new - old), "came_true": came_true}
        assert latest["suggestions"][kind] == expected
    assert project.snapshot(first) == before


def test_a_graph_that_collapses_is_tuned_afresh_and_stays_flagged(project):
    pairs = np.random.default_rng(0).integers(0, 200, (len(project.edges) // 2, 2))
    project.write(edges=[(f"n{i}", f"n{j}") for i, j in pairs])
    project.configure("[alerts]\nhold_drop = 1")
    graph = project.night()["a"]
    assert not graph["latest"]["warm"]
    for said in ("The nodes fell by 3", "The edges fell by 5", "The missing AUC fell"):
        assert any(flag.startswith(said) for flag in graph["flags"])
    said = project.invoke().stdout
    assert all(f"a flagged: {flag}\n" in said for flag in graph["flags"])


def test_a_dry_run_gives_the_reasons_and_writes_nothing(project):
    project.write("b.csv")
    before = project.snapshot()
    assert project.statuses("--dry-run") == {"a": "unchanged", "b": "pending"}
    assert project.statuses("--dry-run", "--force")["a"] == "pending"
    assert project.snapshot() == before
    project.configure("[graphs.a]\nseed = 1")
    assert "compute    a (graphs/a.csv): Its settings" in project.invoke("--dry-run").stdout
    project.configure("[read]\ndirected = true")
    assert "how that is read" in project.invoke("--dry-run").stdout


def test_settings_reach_the_run_and_force_drops_the_warm_start(project, around):
    seen = []

    def record(name, denoise, keywords):
        seen.append((keywords["seed"], keywords["previous"]))
        raise splr_dist.InputError("Seen.")

    around(record)
    project.night("--force", status=1)
    project.configure("[graphs.a]\nseed = 5")
    project.night(status=1)
    assert seen == [(0, None), (5, str(project.pointer()))]


def test_other_files_are_skipped_and_damaged_ones_fail_without_stopping_the_rest(project):
    good, graphs = project.pointer(), project.folder / "graphs"
    whole = gzip.compress(project.write("with space.csv").read_bytes())
    (graphs / "a.csv").write_bytes(whole[: len(whole) // 2])
    (graphs / "empty.mat").touch()
    (graphs / "link.csv").symlink_to("nowhere")
    os.mkfifo(graphs / "pipe")
    for name in (".DS_Store", "Thumbs.db", "a.csv~", "README.md"):
        (graphs / name).write_text("These are the graphs.")
    for done in ("done", "unchanged"):
        assert project.statuses(status=1) == (
            {"with space": done}
            | dict.fromkeys(["a", "empty", "link"], "failed")
            | dict.fromkeys([".DS_Store", "Thumbs.db", "a.csv~", "README", "pipe"], "skipped")
        )
    assert project.night(status=1)["a"]["run"] == str(good) == str(project.pointer())
    assert {graph["tries"] for graph in project.summary["graphs"]} == {0, 1}
    project.write()
    assert project.statuses(status=1)["a"] == "unchanged"


def test_a_graph_that_turns_into_something_else_fails(project):
    (project.folder / "graphs/a.csv").rename(project.folder / "graphs/a")
    (project.folder / "graphs/a").write_bytes(b"%PDF-1.4")
    assert project.statuses(status=1) == {"a": "failed"}


def test_a_second_input_with_the_same_stem_takes_another_name(project):
    project.grow("a.1st")
    project.grow("a.asc")
    graphs = project.night()
    assert (graphs["a"]["status"], graphs["a"]["source"]) == ("unchanged", "graphs/a.csv")
    (project.folder / "graphs/a.csv").unlink()
    assert project.statuses() == {"a": "skipped", "a.1st": "unchanged", "a.asc": "unchanged"}


def test_an_input_that_has_gone_is_reported_and_keeps_its_runs(project):
    (project.folder / "graphs/a.csv").unlink()
    graph = project.night(status=1)["a"]
    assert project.summary["problems"] == ["The input graphs/* matches no file."]
    assert (graph["status"], graph["run"]) == ("skipped", str(project.pointer()))
    assert "no longer among the inputs" in graph["flags"][0]
    project.configure(inputs=["graphs/a.csv"])
    assert project.statuses(status=1) == {"a": "failed"}


@pytest.mark.parametrize("output", ["runs", "."])
def test_outputs_inside_the_pattern_are_not_inputs(project, output):
    shutil.copytree(project.pointer(), project.folder / "a run of my own")
    project.write(".git/b.csv")
    if output == ".":
        for path in project.runs.iterdir():
            path.rename(project.folder / path.name)
    project.configure('metrics = "m.prom"', inputs=["**", "graphs"], output=output)
    assert project.statuses() == project.statuses() == {"a": "unchanged"}
    assert "splr_nightly_ok 1\n" in (project.folder / "m.prom").read_text()


def test_what_others_keep_in_the_output_is_never_overwritten(blank):
    blank.write()
    (blank.runs / "a").mkdir(parents=True)
    (blank.runs / "a/notes.txt").write_text("mine")
    assert blank.statuses("--dry-run") == {"a.csv": "pending"}
    (blank.runs / "index.html").write_text("mine")
    before, result = blank.snapshot(), blank.invoke()
    assert (result.exit_code, blank.snapshot()) == (2, before)
    assert "index.html that no night wrote" in result.stderr
