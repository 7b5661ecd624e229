"""Nights on a system that hands out paths with backslashes, as Windows does."""

import glob
import ntpath
import os
from types import SimpleNamespace

from splr_dist.jobs.nightly import paths


def backslashed(path):
    return path.replace("/", "\\")


def here(path):
    return path.replace("\\", "/")


def windows(monkeypatch):
    """Windows' own rules for joining paths, over this machine's files."""

    def walk(folder):
        for top, folders, names in os.walk(folder):
            yield folder + backslashed(top.removeprefix(folder)), folders, names

    path = SimpleNamespace(
        join=ntpath.join,
        normcase=ntpath.normcase,
        abspath=ntpath.normpath,
        expanduser=ntpath.expanduser,
        realpath=lambda name: backslashed(os.path.realpath(here(name))),
    )
    matching = SimpleNamespace(glob=lambda *a, **k: map(backslashed, glob.glob(*a, **k)))
    monkeypatch.setattr(paths, "os", SimpleNamespace(sep="\\", path=path, walk=walk))
    monkeypatch.setattr(paths, "glob", matching)


def test_names_checks_and_retention_are_the_same_with_backslashes(project, monkeypatch):
    windows(monkeypatch)
    project.write(".git/b.csv")
    project.configure("[retention]\nkeep = 1", inputs=["graphs\\*.csv", "**\\*.csv"])
    (graph,) = project.night().values()
    assert (graph["status"], graph["source"], graph["flags"]) == ("unchanged", "graphs/a.csv", [])
    project.grow()
    assert project.statuses() == {"a": "done"}
    assert project.dated() == [project.pointer()]
    next(project.pointer().glob("result.zarr/left/c.*")).unlink()
    assert "is damaged" in project.night("--dry-run")["a"]["flags"][0]


def test_drives_and_shares_keep_their_roots(monkeypatch):
    windows(monkeypatch)
    assert paths.absolute("C:/splr", "..\\runs") == "C:/runs"
    assert paths.absolute("C:/splr", "\\\\host\\share\\runs") == "//host/share/runs"
    assert paths.below("C:/", "c:/graphs/A.csv") == "graphs/A.csv"
    assert paths.below("C:/graphs", "C:/graphs2/a.csv") is None
