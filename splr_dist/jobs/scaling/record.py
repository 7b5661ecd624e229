"""What a replay needs, measured on a real cluster: Dask's own costs, and task graphs."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from distributed import Client

from splr_dist.graph import Graph
from splr_dist.jobs.scaling.measure import count_blocks, timed_solve, warm_up
from splr_dist.jobs.scaling.replay import Costs
from splr_dist.runtime.recording import Recorder, Step, recording
from splr_dist.runtime.workers import Handle, Workers
from splr_dist.solvers.options import SolveOptions

_TASKS, _INPUTS, _LINKS, _BYTES, _TRIES = 64, 16, 20, 2**25, 5


@dataclass(frozen=True)
class Cut:
    """All that a task graph depends on, apart from the problem. Many clusters share one."""

    blocks: int
    slots: int
    processes: int

    @classmethod
    def of(
        cls,
        nodes: int,
        entries: int,
        options: SolveOptions,
        workers: int,
        threads: int,
        memory: int,
    ) -> "Cut":
        """Cut a problem as ``solve`` does on such a cluster."""
        cluster = Recorder(workers * threads, workers, memory)
        blocks = count_blocks(cluster, nodes, entries, options)
        used = min(-(-blocks // threads), workers)
        return cls(blocks, used * threads, used)


@dataclass(frozen=True)
class Recorded:
    iterations: int
    steps: list[Step]


def record_here(graph: Graph, options: SolveOptions, cut: Cut) -> Recorded:
    """Solve on this thread, with the tasks that a cluster would run."""
    with recording(2, 2):
        warm_up(options, None)
    options = replace(options, block_rows=-(-max(graph.adjacency.shape) // cut.blocks))
    with recording(cut.slots, cut.processes) as steps:
        _, history = timed_solve(graph, options, None)
    return Recorded(len(history), steps)


def record_on(client: Client, worker: str, graph: Graph, options: SolveOptions, cut: Cut) -> Handle:
    """Start ``record_here`` on a worker, so that the times are those of its processor."""
    (held,) = client.scatter([graph], workers=[worker], hash=False)
    return client.submit(record_here, held, options, cut, workers=[worker], pure=False)


def measure_costs(workers: Workers) -> Costs:
    """Time tasks that do nothing. Each cost is the least of a few tries."""

    def abreast(inputs: list[Handle]) -> None:
        workers.gather([workers.submit(len, inputs, home=i) for i in range(_TASKS)])

    def chain() -> None:
        link = 0
        for _ in range(_LINKS):
            link = workers.submit(abs, link, home=0)
        workers.gather([link])

    def move(size: int) -> float:
        block = workers.submit(np.ones, size, np.uint8, home=0)
        workers.gather([workers.submit(len, block, home=0)])
        return _time(lambda: workers.gather([workers.submit(len, block, home=-1)]))

    inputs = [workers.submit(abs, i, home=i) for i in range(_INPUTS)]
    bare, laden, chained = (
        min(_time(job) for _ in range(_TRIES))
        for job in (partial(abreast, []), partial(abreast, inputs), chain)
    )
    task, delay = bare / _TASKS, chained / _LINKS
    little, much = (min(move(size) for _ in range(_TRIES)) for size in (1, _BYTES))
    byte = max(much - little, 0) / _BYTES if workers.processes > 1 else 0.0
    return Costs(task, max(laden - bare, 0) / (_TASKS * _INPUTS), delay, byte)


def _time(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began
