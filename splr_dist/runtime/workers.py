"""What runs tasks: a Dask cluster, or this thread when a problem is too small to share out."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import psutil
from distributed import Client

from splr_dist.errors import InputError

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

    def refresh(self) -> None:
        """Take note of workers that have come or gone."""

    def check_reach(self, url: str) -> None:
        """Refuse a store that some worker cannot see."""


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

    def refresh(self) -> None:
        """Nothing comes or goes."""

    def check_reach(self, url: str) -> None:
        """What the driver sees, its own thread sees."""


class DaskWorkers:
    """Runs tasks on a ``distributed`` cluster."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.refresh()

    def refresh(self) -> None:
        found = self.client.scheduler_info(n_workers=-1)["workers"]
        # A worker appears once per thread, so that larger workers are home to more blocks.
        self._homes = [name for name in sorted(found) for _ in range(found[name]["nthreads"])]
        self.slots = max(len(self._homes), 1)
        self.processes = max(len(found), 1)
        limits = [worker["memory_limit"] for worker in found.values() if worker["memory_limit"]]
        self.memory = int(min(limits, default=psutil.virtual_memory().total))

    def check_reach(self, url: str) -> None:
        seen = self.client.run(_can_see, url)
        if blind := [worker for worker, found in seen.items() if not found]:
            raise InputError(f"Worker {blind[0]} cannot see {url}; put --out on shared storage.")

    def submit(self, function: Callable[..., Any], *args: Any, home: int | None = None) -> Handle:
        if home is None or self.processes == 1:
            return self.client.submit(function, *args, pure=False)
        worker = self._homes[home % len(self._homes)]
        return self.client.submit(
            function, *args, pure=False, workers=[worker], allow_other_workers=True
        )

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return list(self.client.gather(list(handles)))


def _can_see(url: str) -> bool:
    import fsspec

    system, path = fsspec.url_to_fs(url)
    return bool(system.exists(path))
