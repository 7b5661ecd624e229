"""The measurements of a sweep. Each is saved as it ends, so that the sweep can be resumed."""

import hashlib
import json
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import cached_property, lru_cache
from typing import Any

from distributed import Client

from splr_dist import __version__
from splr_dist.campus import campus_graph
from splr_dist.errors import InputError
from splr_dist.events import Listener, Stage
from splr_dist.graph import Graph
from splr_dist.jobs.scaling.config import Config, Point
from splr_dist.jobs.scaling.measure import Record, measure, share_of
from splr_dist.jobs.scaling.record import Cut, Recorded, measure_costs, record_on
from splr_dist.jobs.scaling.replay import Costs
from splr_dist.runtime.cluster import find_scheduler, open_workers
from splr_dist.runtime.dask_workers import Share
from splr_dist.runtime.recording import Step
from splr_dist.runtime.watch import Watch
from splr_dist.solvers.source import open_graph
from splr_dist.store import location
from splr_dist.store.schema import record_checksum


class NotMeasuredError(Exception):
    """Something is missing, and nothing was to be measured."""


class Measurements(ExitStack):
    """Reads each measurement, or makes it. A cluster that it starts lasts until the exit."""

    def __init__(self, config: Config, listener: Listener, may_measure: bool = True) -> None:
        super().__init__()
        self._config, self._listener, self._may_measure = config, listener, may_measure
        files = {point.graph for point in config.points if point.graph}
        self._contents = {file: _identify(file) for file in files}
        self._load = lru_cache(maxsize=1)(_load)

    def earlier_run(self, point: Point) -> Record | None:
        """Give a run that was saved whole."""
        return _read(self._file(point))

    def run(self, point: Point, title: str) -> Record:
        """Solve on a real cluster."""
        graph, options = self._graph(point), replace(self._config.solve, rank=point.rank)
        what = f"{len(graph.labels):,} nodes, rank {point.rank}, workers {point.workers}"
        self._listener(Stage(f"{title}: {what}"))
        run = measure(graph, options, point.workers, self._config.cluster)
        return _write(self._file(point), run)

    def recorded(self, point: Point, cut: Cut) -> Recorded:
        """Give the task graph of a point's problem under a cut."""
        file = self._file(replace(point, workers=0, repeat=0), asdict(cut))
        if (found := _read(file)) is None:
            (client, share), graph = self._cluster, self._graph(point)
            what = f"{len(graph.labels):,} nodes in {cut.blocks} blocks on {cut.processes} workers"
            self._listener(Stage(f"Recording {what}"))
            options, watch = (
                replace(self._config.solve, rank=point.rank),
                Watch(client, share.workers),
            )
            with watch.translating():
                task = record_on(client, share.workers[0], graph, options, cut)
            found = _write(file, vars(watch.call(client.gather, task)))
        return Recorded(found["iterations"], [Step(*step) for step in found["steps"]])

    def costs(self) -> Costs:
        """Give what Dask itself costs on this cluster."""
        file = self._file(None, "costs")
        if (found := _read(file)) is None:
            with open_workers(self._cluster[0]) as workers:
                found = _write(file, asdict(measure_costs(workers)))
        return Costs(**found)

    @cached_property
    def _cluster(self) -> tuple[Client, Share]:
        if not self._may_measure:
            raise NotMeasuredError
        most = max(point.workers for point in self._config.points)
        return self.enter_context(share_of(self._config.cluster, min(most, 2)))

    def _graph(self, point: Point) -> Graph:
        return self._load(point.graph, point.nodes, point.mean_degree, self._config.solve.seed)

    def _file(self, point: Point | None, *more: Any) -> str:
        """Name a file by what it measures, without the scheduler's address, which may change."""
        config, options = self._config, self._config.cluster
        cluster = any(find_scheduler(options)), options.threads, options.memory_limit
        what = point and asdict(point) | {"graph": point.graph and self._contents[point.graph]}
        key = json.dumps([what, asdict(config.solve), cluster, __version__, *more], sort_keys=True)
        return f"{config.output}/measured/{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"


def _identify(graph: str) -> str:
    if not location.exists(graph):
        raise InputError(f"The graph {graph} does not exist.")
    return location.sha256(graph if location.is_file(graph) else f"{graph}/zarr.json")


def _read(url: str) -> Record | None:
    found = location.read_json(url) or {}
    return found if found.pop("crc32", None) == record_checksum(found) else None


def _write(url: str, record: Record) -> Record:
    location.write_json(url, record | {"crc32": record_checksum(record)})
    return record


def _load(file: str | None, nodes: int | None, mean_degree: float, seed: int) -> Graph:
    return open_graph(file) if nodes is None else campus_graph(nodes, mean_degree, seed)
