"""The TOML file of ``splr scaling``. docs/scaling.md describes it."""

import itertools
import os
import tomllib
from dataclasses import dataclass, replace
from typing import Any

from dask.utils import parse_bytes

from splr_dist.errors import InputError
from splr_dist.linalg.partition import runs_inline
from splr_dist.options import check_keys, check_types, from_mapping, option
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.options import SolveOptions
from splr_dist.store import location

# What each kind of experiment varies.
KINDS = {"strong": "workers", "weak": "workers", "size": "nodes", "rank": "rank"}
MEAN_DEGREE = 67.0
PROJECTED = {"nodes": [100_000, 1_000_000, 10_000_000], "workers": [2**i for i in range(9)]}
# A sweep of fewer different runs projects only if it has a [projection] table.
FEWEST_RUNS = 5


@dataclass(frozen=True)
class Point:
    """One run: a graph file, or else a generated graph of ``nodes`` nodes."""

    graph: str | None
    nodes: int | None
    mean_degree: float
    rank: int
    workers: int
    repeat: int


@dataclass(frozen=True)
class Experiment:
    name: str
    kind: str
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Projection:
    """The problem and the cluster to project for. Its workers are like those measured."""

    rank: int = option(256, "The rank.")
    mean_degree: float = option(MEAN_DEGREE, "The mean degree.")
    memory: str = option("32GiB", "Memory per worker.")
    network_gbps: float = option(10.0, "Gigabits per second that a worker can send.")
    recorded_nodes: int | None = option(None, "Larger graphs than this are extrapolated.")

    def __post_init__(self) -> None:
        check_types(self)
        try:
            memory = parse_bytes(self.memory)
        except ValueError:
            raise InputError(f"memory must be a size such as 8GB, not {self.memory!r}.") from None
        sizes = self.rank, self.mean_degree, memory, self.network_gbps, self.recorded_nodes
        if any(size is not None and size <= 0 for size in sizes):
            raise InputError("Every setting under [projection] must be positive.")


@dataclass(frozen=True)
class Config:
    """``solve`` holds the options that all runs share; each run has its own rank."""

    output: str
    cluster: ClusterOptions
    solve: SolveOptions
    projection: Projection
    experiments: tuple[Experiment, ...]
    projected_nodes: tuple[int, ...]
    projected_workers: tuple[int, ...]

    @property
    def points(self) -> list[Point]:
        """The runs to make. Experiments may have some in common."""
        return list(dict.fromkeys(p for each in self.experiments for p in each.points))


def read_config(file: str) -> Config:
    """Read and check a configuration. Paths are relative to the file."""
    with open(file, "rb") as stream:
        try:
            given = tomllib.load(stream)
        except ValueError as error:
            raise InputError(f"{file} is not valid TOML: {error}.") from error
    check_keys(given, ("output", "repeats", "cluster", "solve", "projection", "experiment"), "key")
    folder = os.path.dirname(os.path.abspath(file))
    cluster, solve, projection = (_table(given, key) for key in ("cluster", "solve", "projection"))
    if "workers" in cluster or "rank" in solve or "tau" in solve:
        raise InputError(
            "Each [[experiment]] sets its own workers and rank, and the rank sets tau."
        )
    if "scheduler_file" in cluster:
        cluster["scheduler_file"] = _path(folder, cluster, "scheduler_file")
    tables = given.get("experiment")
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{file} needs at least one [[experiment]].")
    (repeats,) = _counts(given, "repeats", 1, several=False)
    experiments = tuple(_experiment(table, folder, repeats) for table in tables)
    if len({experiment.name for experiment in experiments}) < len(experiments):
        raise InputError("Two experiments have one name; give each its own.")
    options = from_mapping(SolveOptions, solve | {"rank": 1})
    for point in (point for experiment in experiments for point in experiment.points):
        replace(options, rank=point.rank)
    nodes, workers = (
        tuple(sorted(set(_counts({key: projection.pop(key, usual)}, key, None, several=True))))
        for key, usual in PROJECTED.items()
    )
    if runs_inline(nodes[0]):
        raise InputError(f"A graph of {nodes[0]} nodes is solved without a cluster.")
    different = {replace(p, repeat=0) for experiment in experiments for p in experiment.points}
    return Config(
        _path(folder, given, "output"),
        from_mapping(ClusterOptions, cluster),
        options,
        from_mapping(Projection, projection),
        experiments,
        nodes if "projection" in given or len(different) >= FEWEST_RUNS else (),
        workers,
    )


def _experiment(table: dict[str, Any], folder: str, repeats: int) -> Experiment:
    check_keys(table, ("name", "kind", "graph", "nodes", "mean_degree", "rank", "workers"), "key")
    kind, degree = table.get("kind"), table.get("mean_degree", MEAN_DEGREE)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"An experiment's kind must be one of {', '.join(KINDS)}, not {kind!r}.")
    if ("graph" in table) == ("nodes" in table) or (kind == "weak" and "graph" in table):
        wanted = "nodes, per worker" if kind == "weak" else "either graph or nodes"
        raise InputError(f"A {kind} experiment needs {wanted}.")
    if type(degree) not in (int, float) or not 0 < degree < float("inf"):
        raise InputError(f"mean_degree must be a positive number, not {degree!r}.")
    graphs: list[tuple[str | None, int | None]]
    if "nodes" in table:
        graphs = [(None, nodes) for nodes in _counts(table, "nodes", None, kind == "size")]
    else:
        files = table["graph"]
        files = files if isinstance(files, list) and files and kind == "size" else [files]
        graphs = [(_path(folder, {"graph": file}, "graph"), None) for file in files]
    grid = itertools.product(
        graphs,
        _counts(table, "rank", None, kind == "rank"),
        _counts(table, "workers", 1, KINDS[kind] == "workers"),
        range(repeats),
    )
    points = (
        Point(graph, n and n * (workers if kind == "weak" else 1), float(degree), rank, workers, i)
        for (graph, n), rank, workers, i in grid
    )
    return Experiment(str(table.get("name", kind)), kind, tuple(dict.fromkeys(points)))


def _table(given: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := given.get(key, {}), dict):
        raise InputError(f"{key} must be a table, headed [{key}].")
    return dict(table)


def _counts(table: dict[str, Any], key: str, default: int | None, several: bool) -> list[int]:
    value = table.get(key, default)
    values: list[Any] = value if several and isinstance(value, list) and value else [value]
    if not all(type(count) is int and count > 0 for count in values):
        wanted = "a list of positive whole numbers" if several else "one positive whole number"
        raise InputError(f"{key} must be {wanted} here, not {value!r}.")
    return values


def _path(folder: str, table: dict[str, Any], key: str) -> str:
    if not isinstance(path := table.get(key), str) or not path:
        raise InputError(f"{key} must be a path or a URL, not {path!r}.")
    return location.locate(
        path if "://" in path else os.path.join(folder, os.path.expanduser(path))
    )
