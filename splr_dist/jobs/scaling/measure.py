"""One measured run: time by phase, bytes moved, peak memory, versions and hardware."""

import platform
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

from distributed import Client

from splr_dist import __version__
from splr_dist.campus import campus_graph
from splr_dist.errors import EstimateWarning, InputError
from splr_dist.graph import Graph
from splr_dist.linalg.partition import runs_inline
from splr_dist.linalg.tall import Rows
from splr_dist.process_state import warning_filter
from splr_dist.runtime import meter
from splr_dist.runtime.cluster import find_scheduler, open_client, open_workers
from splr_dist.runtime.dask_workers import SHARE, Share
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.solve import solve
from splr_dist.solvers.threads import slots_for_solve
from splr_dist.store.run_folder import open_run_folder

Record = dict[str, Any]

PHASES = {
    "sparse": "products with the graph",
    "tiles": "products with the iterate",
    "tall": "dense products of tall blocks",
    "small": "small eigenproblems",
    "exchange": "cutting and joining blocks",
    "storage": "reading and writing zarr",
}
_PACKAGES = ("dask", "distributed", "numba", "numpy", "scipy", "zarr")
_EMPTY_TASKS = 200


def phase_of(task: str, shared: bool) -> str:
    """Name the phase of a task, from where its function is defined."""
    module, _, function = task.rpartition(".")
    if ".store" in module:
        return "storage"
    if module.endswith(".exchange") or function.lstrip("_").startswith(("join", "copy")):
        return "exchange"
    if module.endswith((".row_blocks", ".chebyshev", ".sparse_product")):
        return "sparse"
    if module.endswith((".factors", ".tiles")):
        return "tiles"
    return "tall" if shared or module == "builtins" else "small"


def measure(graph: Graph, options: SolveOptions, workers: int, cluster: ClusterOptions) -> Record:
    """Solve on ``workers`` workers, once they have compiled their kernels, and record the cost."""
    nodes = max(graph.adjacency.shape)
    if runs_inline(nodes):
        raise InputError(f"A graph of {nodes} nodes is solved without a cluster; use a larger one.")
    with share_of(cluster, workers) as (client, share):
        warm_up(options, client)
        per_task, watch = _time_empty_tasks(client), Watch(client, share.workers)
        watch.call(client.run, meter.start, workers=list(share.workers))
        share.gathered = 0
        with open_workers(client) as taken:
            blocks = count_blocks(taken, nodes, graph.adjacency.nnz, options)
        seconds, history = timed_solve(graph, options, client)
        readings = list(watch.call(client.run, meter.stop, workers=list(share.workers)).values())
    slots = sum(reading["threads"] for reading in readings)
    return {
        "nodes": nodes,
        "entries": int(graph.adjacency.nnz),
        "rank": options.rank,
        "workers": workers,
        "slots": slots,
        "blocks": blocks,
        "iterations": len(history),
        "seconds": seconds,
        "first_iteration_seconds": history[0].seconds,
        "iteration_seconds": sum(entry.seconds for entry in history),
        **_by_phase(readings),
        "seconds_per_empty_task": per_task,
        "bytes_sent_by_workers": sum(reading["sent"] for reading in readings),
        "bytes_to_driver": share.gathered,
        "peak_worker_bytes": max(reading["peak"] for reading in readings),
        **_hardware(readings),
        "python": platform.python_version(),
        "splr_dist": __version__,
        **{name: version(name) for name in _PACKAGES},
    }


def count_blocks(workers: Workers, nodes: int, entries: int, options: SolveOptions) -> int:
    """Count the blocks that ``solve`` cuts a graph into."""
    slots = slots_for_solve(workers, (nodes, nodes), entries, options)
    return len(Rows.for_slots(nodes, slots, options.block_rows).spans)


@contextmanager
def share_of(cluster: ClusterOptions, workers: int) -> Iterator[tuple[Client, Share]]:
    """Start a fresh embedded cluster, or take some of an external one's workers."""
    if any(find_scheduler(cluster)):
        cluster = replace(cluster, min_workers=max(workers, cluster.min_workers or 1))
    else:
        cluster = replace(cluster, workers=workers, threads=cluster.threads or 1)
    with open_client(cluster) as client:
        share = Share(tuple(sorted(client.nthreads())[:workers]))
        token = SHARE.set(share)
        try:
            yield client, share
        finally:
            SHARE.reset(token)


def timed_solve(graph: Graph, options: SolveOptions, client: Client | None) -> tuple[float, Any]:
    """Time a run with its checkpoints and its stored result."""
    # An experiment stops at max_iter on purpose.
    with open_run_folder(None, {}) as scratch, warning_filter("ignore", EstimateWarning):
        began = time.perf_counter()
        estimate = solve(graph, client=client, out=f"{scratch.url}/run", **asdict(options))
        return time.perf_counter() - began, estimate.history


def warm_up(options: SolveOptions, client: Client | None) -> None:
    """Have the workers load their kernels."""
    small = replace(options, rank=16, max_iter=2, max_rank=None, block_rows=600)
    timed_solve(campus_graph(1200), small, client)


def _time_empty_tasks(client: Client) -> float:
    with open_workers(client) as workers:
        began = time.perf_counter()
        workers.gather([workers.submit(abs, i, home=i) for i in range(_EMPTY_TASKS)])
        return (time.perf_counter() - began) / _EMPTY_TASKS


def _by_phase(readings: list[Record]) -> Record:
    """Count the tasks, and add up their seconds over all workers."""
    totals = {f"{phase}_{unit}": 0 for unit in ("seconds", "tasks") for phase in PHASES}
    for name, shared, seconds in (task for reading in readings for task in reading["tasks"]):
        totals[f"{phase_of(name, shared)}_seconds"] += seconds
        totals[f"{phase_of(name, shared)}_tasks"] += 1
    return totals


def _hardware(readings: list[Record]) -> Record:
    threads: Counter[str] = Counter()
    for reading in readings:
        threads[reading["host"]] += reading["threads"]
    return {
        "oversubscribed": any(threads[r["host"]] > r["cores"] for r in readings),
        "hosts": len(threads),
        "processor": " / ".join(sorted({reading["processor"] for reading in readings})),
        "host_cores": min(reading["cores"] for reading in readings),
        "host_memory_bytes": min(reading["memory"] for reading in readings),
    }
