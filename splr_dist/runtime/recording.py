"""Recording the task graph that a cluster of any size would run, on one thread."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle

from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.meter import name_of
from splr_dist.runtime.workers import Handle

GATHER = "gather"


class Step(NamedTuple):
    """A task, or under the name ``GATHER`` the driver's wait for results.

    ``inputs`` are the places of earlier steps, ``size`` is the bytes of the result, and
    ``driver_seconds`` is the driver's own work since the step before.
    """

    name: str
    home: int | None
    inputs: Sequence[int]
    seconds: float
    size: int
    driver_seconds: float


@dataclass(frozen=True, eq=False)
class _Result:
    place: int
    value: Any


class Recorder:
    """Stands in for ``processes`` workers, each alone on a machine. It runs each task at once."""

    def __init__(self, slots: int, processes: int, memory: int = 2**60) -> None:
        self.slots, self.processes, self.memory = slots, processes, memory
        self.steps, self._since = list[Step](), _clocks()

    def submit(self, function: Callable[..., Any], *args: Any, home: int | None = None) -> Handle:
        before, inputs = _seconds(self._since), set[int]()
        args, began = _resolve(args, inputs), _clocks()
        value = function(*args)
        seconds = _seconds(began)
        self._add(Step(name_of(function), home, sorted(inputs), seconds, _size(value), before))
        return _Result(len(self.steps) - 1, value)

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        before, inputs = _seconds(self._since), set[int]()
        values = _resolve(list(handles), inputs)
        size = sum(self.steps[place].size for place in inputs)
        self._add(Step(GATHER, None, sorted(inputs), 0.0, size, before))
        return list(values)

    def share(self, handle: Handle) -> Handle:
        return handle

    def want(self, slots: int) -> None:
        """The simulated cluster has a fixed size."""

    def refresh(self) -> None:
        """Nothing comes or goes."""

    def check_reach(self, url: str) -> None:
        """The tasks run in the driver's own thread."""

    def _add(self, step: Step) -> None:
        self.steps.append(step)
        self._since = _clocks()


# While this is set, runs use it in place of a cluster.
RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)


@contextmanager
def recording(slots: int, processes: int) -> Iterator[list[Step]]:
    """Give the steps of whatever runs meanwhile; they are complete at the exit."""
    with single_thread():
        token = RECORDER.set(recorder := Recorder(slots, processes))
        try:
            yield recorder.steps
            recorder.gather([])
        finally:
            RECORDER.reset(token)


def _resolve(argument: Any, inputs: set[int]) -> Any:
    if isinstance(argument, _Result):
        inputs.add(argument.place)
        return argument.value
    if type(argument) in (list, tuple):
        return type(argument)(_resolve(item, inputs) for item in argument)
    if type(argument) is dict:
        return {key: _resolve(item, inputs) for key, item in argument.items()}
    return argument


def _size(value: Any) -> int:
    """Count the bytes that would travel. Dask's own estimate misses arrays inside other objects."""
    buffers: list[pickle.PickleBuffer] = []
    skeleton = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(skeleton) + sum(buffer.raw().nbytes for buffer in buffers)


def _clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def _seconds(since: tuple[float, float]) -> float:
    """Give the time elapsed, or the CPU time where other programs have made that the less."""
    return min(now - then for now, then in zip(_clocks(), since, strict=True))
