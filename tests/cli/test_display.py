import logging
import re
import sys

import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist import Note, Stage
from splr_dist.cli import display
from splr_dist.cli.inputs import job_input
from splr_dist.cli.main import splr
from splr_dist.formats.options import ReadOptions
from splr_dist.store.arrays import StoredArray
from splr_dist.store.matrix import store_graph


def play(monkeypatch, *timed):
    clock = [0]
    monkeypatch.setattr(display, "monotonic", lambda: clock[0])
    with display.progress() as listener:
        for clock[0], event in timed:
            listener(event)


def test_a_log_gets_the_fraction_and_the_time_left_now_and_then(monkeypatch, capsys):
    steps = [(100 + 6 * tenths, Stage("Tuning", tenths / 10)) for tenths in range(1, 6)]
    play(monkeypatch, (100, Stage("Tuning")), *steps)
    expected = ["Tuning", "Tuning: 20% (0:00:48 left)", "Tuning: 40% (0:00:36 left)"]
    assert capsys.readouterr().err.splitlines() == expected


def test_a_terminal_gets_a_bar_and_keeps_the_notes(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    play(monkeypatch, (0, Stage("[b]")), (1, Note("Seen.")), (30, Stage("[b]", 0.25)))
    shown = re.sub(r"\x1b\[[\d;?]*\w", "", capsys.readouterr().err)
    assert re.search(r"━+ +25% \[b\] \(0:01:30 left\)", shown)
    assert "Seen." in shown


def test_compiling_is_said_once(capsys):
    kernels = logging.getLogger("splr_dist.kernels")
    with display.progress():
        kernels.info("Compiling.")
        kernels.info("Compiling.")
    kernels.info("Later.")
    assert capsys.readouterr().err == "Compiling.\n"


@pytest.mark.parametrize(("command", "first"), [("denoise", "--missing-rate"), ("solve", "--rank")])
def test_help_begins_with_the_few_flags_that_matter(command, first):
    text = CliRunner().invoke(splr, [command, "--help"]).stdout
    main, *others = re.split(r"\n\n(?=\S.*:\n)", text)[1:]
    assert first in main
    assert len(re.findall(r"\n  -", main)) < 10
    assert [sum(flag in part for part in others) for flag in ("--workers", "--sep")] == [1, 1]


def test_no_summary_is_cut_off():
    text = " ".join(CliRunner().invoke(splr, ["--help"], terminal_width=50).stdout.split())
    for name in splr.list_commands(None):
        assert splr.get_command(None, name).help.splitlines()[0] in text


def test_a_store_goes_to_the_job_unread(tmp_path, monkeypatch):
    graph, url, seen = splr_dist.campus_graph(30, 4), str(tmp_path / "graph.zarr"), []
    store_graph(splr_dist.Graph(graph.adjacency, graph.labels, notes=("Noted.",)), url)
    monkeypatch.delattr(StoredArray, "read")
    assert job_input(url, vars(ReadOptions()), seen.append) == url
    assert seen == [Note("Noted.")]


@pytest.mark.parametrize("direction", ["ignore", "keep"])
def test_keeping_direction_reads_an_edge_list_in_order(tmp_path, direction):
    (tmp_path / "follows.txt").write_text("a b\nb c\nc b\n")
    values = vars(ReadOptions()) | {"direction": direction}
    graph = job_input(str(tmp_path / "follows.txt"), values, print)
    assert graph.directed == (direction == "keep")
