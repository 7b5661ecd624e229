"""One real cold night, which each test copies. Later runs are real too, but start warm."""

import json
import shutil

import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.jobs.nightly import steps
from splr_dist.store import inspect

# Just small enough to run inline; with twenty more nodes it needs a cluster.
NODES = 290
ENDS = np.transpose(sp.triu(splr_dist.campus_graph(NODES, 14).adjacency).nonzero())
EDGES = [(f"n{i}", f"n{j}") for i, j in ENDS]


class Project:
    edges = tuple(EDGES)

    def __init__(self, folder):
        self.folder, self.file, self.runs = folder, folder / "night.toml", folder / "runs"

    def configure(self, more="", inputs=("graphs/*",), output="runs", night="", denoise=""):
        self.file.write_text(
            f"inputs = {json.dumps(list(inputs))}\noutput = {json.dumps(output)}\n{more}\n"
            f"[night]\nretry_seconds = 0\n{night}\n[denoise]\nmax_rank = 8\n{denoise}\n"
        )

    def write(self, name="a.csv", edges=EDGES):
        path = self.folder / "graphs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("source,target\n" + "".join(f"{i},{j}\n" for i, j in edges))
        return path

    def grow(self, name="a.csv", nodes=1):
        """Add nodes, each with one edge."""
        return self.write(name, EDGES + [(f"new{i}", f"n{i}") for i in range(nodes)])

    def invoke(self, *flags):
        return CliRunner().invoke(splr, ["nightly", str(self.file), *flags], catch_exceptions=False)

    def night(self, *flags, status=0):
        """Run a night, and give its graphs by name."""
        result = self.invoke("--json", *flags)
        assert result.exit_code == status, result.output
        self.summary, self.log = json.loads(result.stdout), result.stderr
        return {graph["name"]: graph for graph in self.summary["graphs"]}

    def statuses(self, *flags, status=0):
        return {name: g["status"] for name, g in self.night(*flags, status=status).items()}

    def pointer(self, name="a"):
        """Give the run that the pointer names, having verified it."""
        run = self.runs / name / json.loads((self.runs / name / "latest.json").read_text())["run"]
        assert inspect.verify(str(run))
        return run

    def dated(self, name="a"):
        return sorted((self.runs / name).glob("2*"))

    def snapshot(self, folder=None):
        paths = (folder or self.folder).rglob("*")
        return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first"))
    project.configure()
    project.write()
    project.night()
    return project


@pytest.fixture
def project(first_night, tmp_path, monkeypatch):
    """A project, after its first night, in a folder whose name is a pattern."""
    start = first_night.pointer()

    def denoise(graph, previous, **rest):
        return splr_dist.denoise(graph, previous=previous or start, **rest)

    monkeypatch.setattr(steps, "denoise", denoise)
    return Project(shutil.copytree(first_night.folder, tmp_path / "my [work]", symlinks=True))


@pytest.fixture
def blank(tmp_path):
    """A project that has had no night."""
    project = Project(tmp_path)
    project.configure()
    return project


@pytest.fixture
def around(project, monkeypatch):
    """Give ``around(wrapper)``; ``wrapper(name, denoise, keywords)`` then replaces each run."""
    real = steps.denoise

    def install(wrapper):
        def wrapped(graph, **keywords):
            name = keywords["out"].split("/")[-2]
            return wrapper(name, lambda: real(graph, **keywords), keywords)

        monkeypatch.setattr(steps, "denoise", wrapped)

    return install
