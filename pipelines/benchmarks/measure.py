"""Running one contender in a process of its own, with its peak memory."""

import multiprocessing
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import Client

import splr_dist
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

ROOT = Path(__file__).resolve().parents[2]
# What is slow to prepare stays here.
KEPT = ROOT / "runs" / "benchmark"

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """What a contender returned (None if it ran out of time), and the peak of its processes."""

    value: Any
    gigabytes: float


@dataclass(frozen=True)
class Watched:
    """What a command printed, its time, and the peak of all its processes and of the first."""

    printed: str
    seconds: float
    gigabytes: float
    driver_gigabytes: float


class _Peak:
    """The most memory that a process and its children have held, when sampled."""

    def __init__(self, pid: int) -> None:
        self._family, self._samples = [psutil.Process(pid)], 0
        self.total = self.root = 0.0

    def sample(self) -> None:
        root = self._family[0]
        self._samples += 1
        with suppress(psutil.Error):
            if self._samples % 10 == 0:
                self._family = [root, *root.children(recursive=True)]
            sizes = [member.memory_info() for member in self._family]
            # Libraries and shared copies are mapped by all, and count once.
            shared = [getattr(size, "shared", 0) for size in sizes]
            total = sum(size.rss for size in sizes) - sum(shared) + max(shared)
            self.root = max(self.root, sizes[0].rss / 1e9, _high_water(root.pid))
            self.total = max(self.total, total / 1e9, self.root)


def _high_water(pid: int) -> float:
    """Give the exact peak in GB, which Linux keeps."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e9
    return 0.0


def watched(command: list[str], **settings: Any) -> Watched:
    """Run a command to its end."""
    with tempfile.TemporaryFile("w+") as printed:
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=printed, **settings) as process:
            peak = _Peak(process.pid)
            while process.poll() is None:
                time.sleep(0.02)
                peak.sample()
        seconds = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        printed.seek(0)
        return Watched(printed.read(), seconds, peak.total, peak.root)


def isolated(function: Callable[..., Any], *args: Any, limit: float = np.inf) -> Measured:
    """Call a function in a new process, sampling the resident memory of it and its children."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_result, args=(sender, function, args))
    process.start()
    sender.close()
    began, peak = time.perf_counter(), _Peak(process.pid)
    while not receiver.poll(0.05):
        peak.sample()
        if time.perf_counter() - began > limit:
            process.kill()
            process.join()
            return Measured(None, peak.total)
    value = receiver.recv()
    process.join()
    return Measured(value, peak.total)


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
