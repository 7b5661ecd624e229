"""A cost model: each measured quantity as a non-negative sum of the operation counts behind it.

The counts come from the algorithm, and only their coefficients are fitted. Time is the sum of the
phases, each divided among the threads that it can use, with the scheduler, the network and the
driver. Nothing is taken to overlap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np
from dask.utils import parse_bytes
from scipy.optimize import nnls

from splr_dist.jobs.scaling.config import Projection
from splr_dist.jobs.scaling.measure import PHASES, Record
from splr_dist.linalg.tall import Rows
from splr_dist.linalg.target import width_for

PROJECTED_WORKERS = (8, 16, 32, 64, 128, 256)
PROJECTED_NODES = (100_000, 1_000_000, 10_000_000)
# Distinct problems that a fit needs, beside the one that checks it.
FEWEST_RUNS = 4
PARTS = PHASES | {"scheduler": "the scheduler", "network": "the network", "driver": "the driver"}


@dataclass(frozen=True)
class Size:
    """What decides the cost of a run."""

    nodes: int
    entries: int
    rank: int
    workers: int
    slots: int
    blocks: int
    iterations: int

    @classmethod
    def of(cls, run: Record) -> "Size":
        return cls(*(run[name] for name in cls.__dataclass_fields__))

    @property
    def panels(self) -> int:
        """How many tasks share a sparse product: each takes at least 16 columns."""
        return min(self.slots, width_for(self.rank) // 16)

    def counts(self) -> dict[str, tuple[float, ...]]:
        """Give the terms of each quantity."""
        n, entries, width = self.nodes, self.entries, width_for(self.rank)
        steps, later, blocks, others = (
            self.iterations,
            self.iterations - 1,
            self.blocks,
            self.workers - 1,
        )
        tall, cuts = n * width * steps, blocks * self.panels * steps * (others > 0)
        return {
            "sparse_seconds": (entries * width, entries * width * later),
            "tiles_seconds": (n * n * width * later, n * width**2 * later, n * width * later),
            "tall_seconds": (tall * width, tall),
            "small_seconds": (width**3 * steps, width**2 * steps),
            "exchange_seconds": (tall,),
            "storage_seconds": (tall, entries, blocks * steps),
            "sparse_tasks": (self.panels * steps,),
            "tiles_tasks": (blocks**2 * later, blocks * later),
            "tall_tasks": (blocks * steps,),
            "small_tasks": (steps,),
            "exchange_tasks": (cuts, blocks * steps),
            "storage_tasks": (blocks * steps,),
            "bytes_sent_by_workers": (
                tall * others / self.workers,
                n * width * later * others,
                width**2 * steps * others,
                entries * others / self.workers * min(self.workers, self.panels),
            ),
            "peak_worker_bytes": (1, entries, n * width / self.workers, width**2),
            "driver_seconds": (1, entries),
        }


@dataclass(frozen=True)
class CostModel:
    """``loopback`` is the seconds per byte that a worker sends, as measured."""

    coefficients: dict[str, np.ndarray]
    seconds_per_task: float
    loopback: float = 0.0

    def quantity(self, name: str, size: Size) -> float:
        """Predict one measured quantity."""
        return float(self.coefficients[name] @ np.array(size.counts()[name], float))

    def seconds(self, size: Size, link: float = 0.0) -> dict[str, float]:
        """Split the time of a run into ``PARTS``, over a link of that many seconds per byte."""
        parts = _elapsed(size, lambda name: self.quantity(name, size), self.seconds_per_task)
        sent = self.quantity("bytes_sent_by_workers", size) / size.workers
        driver = self.quantity("driver_seconds", size)
        return parts | {"network": sent * max(link, self.loopback), "driver": driver}


def fit(runs: Sequence[Record]) -> CostModel:
    """Fit the coefficients. Runs with more threads than cores give counts and bytes, not times."""
    timed = [run for run in runs if not run["oversubscribed"]]
    coefficients = {}
    for name in Size.of(runs[0]).counts().keys() - {"driver_seconds"}:
        used = timed if name.endswith("_seconds") else runs
        values = [run[name] for run in used]
        coefficients[name] = _fit([Size.of(run).counts()[name] for run in used], values, values)
    per_task = median(run["seconds_per_empty_task"] for run in timed)
    # What the tasks and the scheduler leave unexplained is put down to the driver and to transfers.
    terms, rest = [], []
    for run in timed:
        size = Size.of(run)
        terms.append(
            (*size.counts()["driver_seconds"], run["bytes_sent_by_workers"] / size.workers)
        )
        rest.append(run["seconds"] - sum(_elapsed(size, run.__getitem__, per_task).values()))
    *driver, loopback = _fit(terms, rest, [run["seconds"] for run in timed])
    return CostModel(coefficients | {"driver_seconds": np.array(driver)}, per_task, float(loopback))


def assess(runs: Sequence[Record], wanted: Projection) -> dict[str, Any] | None:
    """Fit to all but the largest problem, check on that, and project. None if runs are too few."""
    timed = {Size.of(run) for run in runs if not run["oversubscribed"]}
    largest = max(timed, key=lambda s: (s.nodes * s.rank, s.nodes, s.workers), default=None)
    if largest is None:
        return None
    rest = [run for run in runs if (run["nodes"], run["rank"]) != (largest.nodes, largest.rank)]
    if len(timed & set(map(Size.of, rest))) < FEWEST_RUNS:
        return None
    model, held = fit(rest), [run for run in runs if Size.of(run) == largest]
    check = {
        "nodes": largest.nodes,
        "rank": largest.rank,
        "workers": largest.workers,
        "measured_seconds": median(run["seconds"] for run in held),
        "predicted_seconds": sum(model.seconds(largest).values()),
        "measured_worker_bytes": median(run["peak_worker_bytes"] for run in held),
        "predicted_worker_bytes": model.quantity("peak_worker_bytes", largest),
    }
    rows = [
        _project(model, wanted, largest, nodes, workers)
        for nodes in PROJECTED_NODES
        for workers in PROJECTED_WORKERS
    ]
    return {
        "fitted_runs": len(rest),
        "most_workers_measured": max(run["workers"] for run in rest),
        "check": check,
        "first_bottleneck": [_first_bottleneck(rows, nodes) for nodes in PROJECTED_NODES],
        "projections": rows,
    }


def _elapsed(size: Size, quantity: Callable[[str], float], per_task: float) -> dict[str, float]:
    threads = {"sparse": size.panels, "small": 1}
    parts = {
        phase: quantity(f"{phase}_seconds") / threads.get(phase, min(size.slots, size.blocks))
        for phase in PHASES
    }
    return parts | {"scheduler": per_task * sum(quantity(f"{phase}_tasks") for phase in PHASES)}


def _fit(
    terms: Sequence[Sequence[float]], values: Sequence[float], scales: Sequence[float]
) -> np.ndarray:
    """Minimise the squared errors relative to ``scales``, so that small runs count too."""
    weights = np.array([1 / scale if scale else 0.0 for scale in scales])
    matrix = np.array(terms, float) * weights[:, None]
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    return np.asarray(nnls(matrix / norms, np.array(values) * weights)[0] / norms)


def _project(model: CostModel, wanted: Projection, like: Size, nodes: int, workers: int) -> Record:
    slots = workers * max(like.slots // like.workers, 1)
    blocks, entries = len(Rows.for_slots(nodes, slots).spans), round(nodes * wanted.mean_degree)
    size = Size(nodes, entries, wanted.rank, workers, slots, blocks, like.iterations)
    parts = model.seconds(size, link=8e-9 / wanted.network_gbps)
    memory = model.quantity("peak_worker_bytes", size)
    return {
        "nodes": nodes,
        "workers": workers,
        "rank": size.rank,
        "iterations": size.iterations,
        "projected_seconds": sum(parts.values()),
        "projected_worker_bytes": round(memory),
        "fits": memory <= parse_bytes(wanted.memory),
        "largest_part": max(parts, key=parts.__getitem__),
    } | {f"projected_{part}_seconds": seconds for part, seconds in parts.items()}


def _first_bottleneck(rows: Sequence[Record], nodes: int) -> Record:
    """Find the first doubling of workers that gains under 1.5 times, and what held it back."""
    fitting = [row for row in rows if row["nodes"] == nodes and row["fits"]]
    if not fitting:
        return {"nodes": nodes, "workers": PROJECTED_WORKERS[0], "cause": "memory per worker"}
    for row, doubled in pairwise(fitting):
        if row["projected_seconds"] < 1.5 * doubled["projected_seconds"]:
            names = {f"projected_{part}_seconds": words for part, words in PARTS.items()}
            excess = {words: doubled[name] - row[name] / 2 for name, words in names.items()}
            cause = max(excess, key=excess.__getitem__)
            return {"nodes": nodes, "workers": row["workers"], "cause": cause}
    return {"nodes": nodes, "workers": None, "cause": PARTS[fitting[-1]["largest_part"]]}
