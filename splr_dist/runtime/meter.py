"""What a worker spends during an experiment. ``start`` and ``stop`` run on the worker."""

import platform
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil
from dask.system import CPU_COUNT

SAMPLE_SECONDS = 0.01


@dataclass
class _Meter:
    sent: int
    peak: int = 0
    tasks: list[tuple[str, bool, float]] = field(default_factory=list)
    stopped: threading.Event = field(default_factory=threading.Event)

    def sample(self) -> None:
        process = psutil.Process()
        while True:
            self.peak = max(self.peak, process.memory_info().rss)
            if self.stopped.wait(SAMPLE_SECONDS):
                return


_running: list[_Meter] = []


@contextmanager
def timing(function: Callable[..., Any], shared: bool) -> Iterator[None]:
    """Time a task, if a meter is running."""
    began = time.perf_counter()
    yield
    for meter in _running:
        meter.tasks.append((name_of(function), shared, time.perf_counter() - began))


def name_of(function: Callable[..., Any]) -> str:
    """Name a task's function, with its module."""
    function = getattr(function, "func", function)
    return f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', '')}"


def start(dask_worker: Any) -> None:
    """Begin to measure, in place of any meter that an interrupted experiment left."""
    while _running:
        _running.pop().stopped.set()
    _running.append(meter := _Meter(dask_worker.transfer_outgoing_bytes_total))
    threading.Thread(target=meter.sample, name="splr-meter", daemon=True).start()


def stop(dask_worker: Any) -> dict[str, Any]:
    """Give the tasks (name, shared, seconds), the bytes sent, the peak memory and the machine."""
    meter = _running.pop()
    meter.stopped.set()
    return {
        "tasks": meter.tasks,
        "sent": dask_worker.transfer_outgoing_bytes_total - meter.sent,
        "peak": meter.peak,
        "threads": dask_worker.state.nthreads,
        "host": platform.node(),
        "cores": CPU_COUNT,
        "processor": processor(),
        "memory": psutil.virtual_memory().total,
    }


def processor() -> str:
    """Name this machine's processor."""
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as file:
        return next(line for line in file if line.startswith("model name")).split(":")[1].strip()
    return platform.processor() or platform.machine()
