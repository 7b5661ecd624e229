"""Projections by replay, with the checks that say how far to trust them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from statistics import median
from typing import Any

from dask.utils import parse_bytes

from splr_dist.jobs.scaling.config import Config, Point
from splr_dist.jobs.scaling.growth import RATIO, Growth
from splr_dist.jobs.scaling.measure import PHASES, Record, phase_of
from splr_dist.jobs.scaling.record import Cut, Recorded
from splr_dist.jobs.scaling.replay import DRIVER, NETWORK, SCHEDULER, Cluster, Replayed, replay
from splr_dist.jobs.scaling.saved import Measurements
from splr_dist.jobs.scaling.worker_memory import PeakModel, bound

PARTS = PHASES | {SCHEDULER: "the scheduler", NETWORK: "the network", DRIVER: "the driver"}
# A doubling of the workers should gain 1.5 times.
_WORTHWHILE = math.log2(1.5)
# The extension to larger graphs is checked on this many workers.
CHECKED_WORKERS = 16
# A smaller graph than this, or than this many nodes for each unit of rank, resembles no large one.
FEWEST_NODES, NODES_PER_RANK = 1000, 10


@dataclass(frozen=True)
class Check:
    """A real run beside its replay."""

    nodes: int
    rank: int
    workers: int
    measured_seconds: float
    predicted_seconds: float
    measured_worker_bytes: float
    predicted_worker_bytes: int
    measured_bytes_sent: float
    predicted_bytes_sent: int


@dataclass(frozen=True)
class ExtensionCheck:
    """The replay of a true recording, beside that of one extended from a smaller graph."""

    nodes: int
    workers: int
    recorded_seconds: float
    extended_seconds: float


@dataclass(frozen=True)
class Projected:
    """``parts`` splits the time along the critical path."""

    nodes: int
    workers: int
    rank: int
    iterations: int
    projected_seconds: float
    projected_worker_bytes: int
    fits: bool
    largest_part: str
    parts: dict[str, float]
    workers_used: int
    tasks: int
    extrapolated: bool

    def flat(self) -> Record:
        """Give a row of the table."""
        row = asdict(self)
        return row | {f"projected_{part}_seconds": time for part, time in row.pop("parts").items()}


@dataclass(frozen=True)
class Bottleneck:
    nodes: int
    workers: int | None
    cause: str


def assess(
    config: Config, runs: Mapping[Point, Record], saved: Measurements
) -> dict[str, Any] | None:
    """Check the replay on the largest problem that was timed, and project; None if none was."""
    timed = {point: run for point, run in runs.items() if not run["oversubscribed"]}
    if not timed:
        return None
    point, like = max(timed.items(), key=lambda p: (p[1]["nodes"] * p[0].rank, p[1]["nodes"]))
    same = [
        other
        for other in timed
        if replace(other, workers=point.workers, repeat=0) == replace(point, repeat=0)
    ]
    others = [
        run for run in runs.values() if (run["nodes"], run["rank"]) != (like["nodes"], point.rank)
    ]
    peak = PeakModel.fit(config.solve, others)
    projector = _Projector(config, saved, like, peak)
    checks = [
        projector.check(point, [timed[other] for other in same if other.workers == workers])
        for workers in sorted({other.workers for other in same})
    ]
    sizes, counts = config.projected_nodes, config.projected_workers
    rows = [projector.project(n, workers) for n in sizes for workers in counts]
    extension = projector.check_extension() if any(row.extrapolated for row in rows) else None
    return {
        "fitted_runs": peak.runs,
        "most_workers_measured": max(run["workers"] for run in runs.values()),
        "costs": asdict(projector.costs),
        "recorded_nodes": projector.recorded_nodes,
        "check": asdict(checks[-1]),
        "checks": [asdict(check) for check in checks],
        "extension_check": extension and asdict(extension),
        "first_bottleneck": [asdict(first_bottleneck(rows, nodes)) for nodes in sizes],
        "projections": [row.flat() for row in rows],
    }


def first_bottleneck(rows: Sequence[Projected], nodes: int) -> Bottleneck:
    """Find the first step up in workers that gains under 1.5 times a doubling, and its cause."""
    own = [row for row in rows if row.nodes == nodes]
    fitting = [row for row in own if row.fits]
    if not fitting:
        return Bottleneck(nodes, own[0].workers, "memory per worker")
    for row, more in pairwise(fitting):
        ratio = more.workers / row.workers
        if row.projected_seconds < ratio**_WORTHWHILE * more.projected_seconds:
            excess = {part: more.parts[part] - row.parts[part] / ratio for part in PARTS}
            unused = more.workers_used < ratio**_WORTHWHILE * row.workers_used
            cause = PARTS[max(excess, key=excess.__getitem__)]
            return Bottleneck(nodes, row.workers, "too little work to share" if unused else cause)
    return Bottleneck(nodes, None, PARTS[fitting[-1].largest_part])


class _Projector:
    """Simulates workers like those of the run ``like``."""

    def __init__(self, config: Config, saved: Measurements, like: Record, peak: PeakModel) -> None:
        self._saved, self._wanted, self._peak = saved, config.projection, peak
        self._options = replace(config.solve, rank=self._wanted.rank)
        self._threads = max(like["slots"] // like["workers"], 1)
        self._memory, self.costs = parse_bytes(self._wanted.memory), saved.costs()
        self.recorded_nodes = max(
            self._wanted.recorded_nodes or like["nodes"] // RATIO,
            NODES_PER_RANK * self._wanted.rank,
            FEWEST_NODES,
        )

    def check(self, point: Point, runs: Sequence[Record]) -> Check:
        run, threads = runs[0], self._threads
        cut = Cut(run["blocks"], run["slots"], run["workers"])
        cores = run["host_cores"] if run["hosts"] == 1 else None
        steps = self._saved.recorded(point, cut).steps
        found = replay(steps, Cluster(run["workers"], threads, self.costs, cores))
        seconds, peak, sent = (
            median(each[name] for each in runs)
            for name in ("seconds", "peak_worker_bytes", "bytes_sent_by_workers")
        )
        memory = self._peak(bound(self._options, run))
        problem = run["nodes"], point.rank, run["workers"]
        return Check(*problem, seconds, found.seconds, peak, memory, sent, found.bytes_sent)

    def check_extension(self) -> ExtensionCheck:
        nodes, workers = RATIO * self.recorded_nodes, CHECKED_WORKERS
        cut = self._cut(nodes, workers)
        true, extended = self._record(nodes, cut), self._extend(nodes, cut)
        times = (self._replay(recorded, workers).seconds for recorded in (true, extended))
        return ExtensionCheck(nodes, workers, *times)

    def project(self, nodes: int, workers: int) -> Projected:
        cut, rank = self._cut(nodes, workers), self._wanted.rank
        extrapolated = nodes > self.recorded_nodes
        recorded = self._extend(nodes, cut) if extrapolated else self._record(nodes, cut)
        found, parts = self._replay(recorded, workers), dict.fromkeys(PARTS, 0.0)
        shared = {step.name for step in recorded.steps if step.home is not None}
        for cause, seconds in found.path.items():
            parts[cause if cause in PARTS else phase_of(cause, cause in shared)] += seconds
        size = {"nodes": nodes, "entries": self._entries(nodes), "iterations": recorded.iterations}
        size |= {"rank": rank, "workers": cut.processes, "slots": cut.slots}
        limit = bound(self._options, size)
        return Projected(
            nodes,
            workers,
            rank,
            recorded.iterations,
            found.seconds,
            self._peak(limit),
            limit <= self._memory,
            max(parts, key=parts.__getitem__),
            parts,
            cut.processes,
            found.tasks,
            extrapolated,
        )

    def _entries(self, nodes: int) -> int:
        return round(nodes * self._wanted.mean_degree)

    def _cut(self, nodes: int, workers: int) -> Cut:
        entries = self._entries(nodes)
        return Cut.of(nodes, entries, self._options, workers, self._threads, self._memory)

    def _record(self, nodes: int, cut: Cut) -> Recorded:
        point = Point(None, nodes, float(self._wanted.mean_degree), self._wanted.rank, 0, 0)
        return self._saved.recorded(point, cut)

    def _extend(self, nodes: int, cut: Cut) -> Recorded:
        small, large = self.recorded_nodes, RATIO * self.recorded_nodes
        growth = Growth(*(self._record(n, self._cut(large, 2)).steps for n in (small, large)))
        recorded = self._record(small, cut)
        return replace(recorded, steps=growth.enlarge(recorded.steps, nodes / small))

    def _replay(self, recorded: Recorded, workers: int) -> Replayed:
        costs = replace(self.costs, byte=max(self.costs.byte, 8e-9 / self._wanted.network_gbps))
        return replay(recorded.steps, Cluster(workers, self._threads, costs))
