"""What runs tasks: a Dask cluster, or this thread when a problem is too small to share out."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import psutil

# A task's result: a Dask future, or the value itself when run inline.
Handle = Any


class Workers(Protocol):
    """Runs pure functions, whose arguments may be handles or lists of handles."""

    @property
    def slots(self) -> int:
        """How many tasks run at once."""

    @property
    def processes(self) -> int:
        """How many separate memories the tasks run in."""

    @property
    def memory(self) -> int:
        """The bytes that the smallest of those may use."""

    def submit(self, function: Callable[..., Any], *args: Any, home: int | None = None) -> Handle:
        """Start a task. Tasks with equal ``home`` prefer the same worker."""

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        """Wait for results, and bring them to the driver."""

    def share(self, handle: Handle) -> Handle:
        """Give a handle to the same result, whose large arrays each machine holds only once.

        Tasks must not write to them. Drop ``handle``, or its private copy stays as well.
        """

    def want(self, slots: int) -> None:
        """Ask an adaptive cluster for this many slots, without waiting; see ``refresh``."""

    def refresh(self) -> None:
        """Take note of workers that have come or gone."""

    def check_reach(self, url: str) -> None:
        """Refuse a store that some worker cannot read and write."""


class Inline:
    """Runs each task at once, in the calling thread."""

    slots = 1
    processes = 1

    @property
    def memory(self) -> int:
        return int(psutil.virtual_memory().total)

    def submit(self, function: Callable[..., Any], *args: Any, home: int | None = None) -> Handle:
        return function(*args)

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return list(handles)

    def share(self, handle: Handle) -> Handle:
        return handle

    def want(self, slots: int) -> None:
        """There is only this thread."""

    def refresh(self) -> None:
        """Nothing comes or goes."""

    def check_reach(self, url: str) -> None:
        """What the driver sees, its own thread sees."""
