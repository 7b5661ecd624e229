"""Running one contender in a process of its own, with its peak memory."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil
from distributed import Client

import splr_dist
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """What a contender returned (None if it ran out of time), and the peak of its processes."""

    value: Any
    gigabytes: float


def isolated(function: Callable[..., Any], *args: Any, limit: float = np.inf) -> Measured:
    """Call a function in a new process, sampling the resident memory of it and its children."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_result, args=(sender, function, args))
    process.start()
    sender.close()
    root, began, peak = psutil.Process(process.pid), time.perf_counter(), 0
    family, polls = [root], 0
    while not receiver.poll(0.05):
        with suppress(psutil.Error):
            polls += 1
            family = family if polls % 20 else [root, *root.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        if time.perf_counter() - began > limit:
            process.kill()
            process.join()
            return Measured(None, peak / 1e9)
    value = receiver.recv()
    process.join()
    return Measured(value, peak / 1e9)


def _send_result(sender: Any, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
    sender.send(function(*args))


def timed(function: Callable[[], Any], repeats: int = 1, budget: float = 5.0) -> tuple[float, Any]:
    """Give the best time of ``repeats`` calls, or of as many as begin within ``budget`` seconds."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        began = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - began)
    return min(times), value


@contextmanager
def started_client(**shape: int) -> Iterator[Client]:
    """Give the embedded cluster, with the compiled kernels loaded on it."""
    with open_client(ClusterOptions(**shape)) as client:
        graph = splr_dist.campus_graph(2000, 20)
        splr_dist.solve(graph, rank=16, gamma=0.02, tol=0.5, client=client)
        yield client


def distance(found: Factors, exact: Factors) -> float:
    """Give the relative Frobenius distance between two matrices ``U diag(s) Vᵀ``."""

    def inner(first: Factors, second: Factors) -> float:
        (u, s, v), (x, t, y) = ([part.astype(float) for part in f] for f in (first, second))
        return float(s @ ((u.T @ x) * (v.T @ y)) @ t)

    size = inner(exact, exact)
    return (max(inner(found, found) + size - 2 * inner(found, exact), 0) / size) ** 0.5
