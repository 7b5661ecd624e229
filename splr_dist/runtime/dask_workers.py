"""Tasks on a ``distributed`` cluster, whose workers may come and go."""

import time
import uuid
from collections.abc import Callable, Collection, Sequence
from contextlib import closing, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import psutil
from dask.sizeof import sizeof
from dask.utils import funcname
from distributed import Client, LocalCluster

from splr_dist.errors import InputError, RunError
from splr_dist.runtime import checks, shared_memory
from splr_dist.runtime.demand import Demand
from splr_dist.runtime.task import Task, versions
from splr_dist.runtime.watch import RESUME, Watch
from splr_dist.runtime.workers import Handle

# An adaptive cluster is asked for at most this many times the slots that it has.
GROWTH = 16


@dataclass
class Share:
    """The workers that a run may use, and the bytes that its driver has gathered.

    A ``strict`` share needs all its workers and uses no others; any other only prefers them.
    """

    workers: tuple[str, ...]
    gathered: int = 0
    strict: bool = True


# While this is set, runs keep to a share of the cluster.
SHARE: ContextVar[Share | None] = ContextVar("share", default=None)


class DaskWorkers:
    """Runs tasks on the workers of a client, each of which is checked when it is first seen."""

    def __init__(self, client: Client) -> None:
        self.client, self._share, self._versions = client, SHARE.get(), versions()
        self._needed = self._share.workers if self._share and self._share.strict else ()
        self._watch = Watch(client, self._needed)
        # Workers that this process started have its packages, its files and its processor.
        self._own = isinstance(client.cluster, LocalCluster)
        self._checked, self._arithmetic = set[str](), set[str]()
        self._lost: str | None = None
        self._store: str | None = None
        self._demand, self._wanted = Demand(self._watch), 1
        self.refresh()

    def close(self) -> None:
        """Let an adaptive cluster shrink again."""
        self._demand.close()

    def want(self, slots: int) -> None:
        self._wanted = max(slots, 1)
        if not self._needed:
            # In steps, so that a small fixed cluster is not loaded with a vast demand.
            self._demand.set(min(self._wanted, GROWTH * self.slots))

    def refresh(self) -> None:
        found = present = wait_for_workers(self._watch, 1)
        if self._share:
            found = {name: found[name] for name in self._share.workers if name in found} or found
        # A worker appears once per thread, so that larger workers are home to more blocks.
        self._homes = [name for name in sorted(found) for _ in range(found[name]["nthreads"])]
        self.slots, self.processes = len(self._homes), len(found)
        limits = [worker["memory_limit"] for worker in found.values() if worker["memory_limit"]]
        self.memory = int(min(limits, default=psutil.virtual_memory().total))
        # First, or an adaptive cluster might retire its idle workers while they are checked.
        self.want(self._wanted)
        self._take_roll(found if self._needed else present)

    @property
    def in_this_process(self) -> bool:
        """Whether the tasks run on threads of the driver."""
        return self._homes[0].startswith("inproc://")

    def check_reach(self, url: str) -> None:
        if not (self.in_this_process or (self._own and "://" not in url)):
            checks.check_reach(self._watch, self._checked or set(self._homes), url)
            self._store = url

    def submit(self, function: Callable[..., Any], *args: Any, home: int | None = None) -> Handle:
        where: dict[str, Any] = {}
        if home is not None and self.processes > 1:
            worker = self._homes[home % len(self._homes)]
            where = {"workers": [worker], "allow_other_workers": not self._needed}
        elif self._share:
            where = {"workers": list(self._share.workers), "allow_other_workers": not self._needed}
        # Dask learns how long tasks take by the part of the key before the hyphen.
        key = f"{funcname(function).strip('<_>')}-{uuid.uuid4().hex}"
        task = Task(function, self._versions, home is not None)
        with self._watch.translating():
            return self.client.submit(task, *args, key=key, **where)

    def share(self, handle: Handle) -> Handle:
        if self.in_this_process or (self.processes == 1 and self._wanted <= self.slots):
            return handle
        return self.submit(shared_memory.share, handle, self._own)

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        try:
            results = list(self._watch.call(self.client.gather, list(handles)))
        except RunError as error:
            if isinstance(error.__cause__, InputError):
                # What looks like damage may be a newcomer that cannot see the store.
                self._take_roll()
            raise
        self._take_roll()
        if self._share:
            self._share.gathered += sizeof(results)
        return list(shared_memory.unwrap(results))

    def _take_roll(self, present: Collection[str] | None = None) -> None:
        """Check newcomers, and that what was recomputed after a loss fits what survived it."""
        if self._own:
            return
        if present is None:
            present = self._watch.call(self.client.nthreads, self._needed or None)
        if new := set(present) - self._checked:
            checks.check_versions(self._watch, new)
            self._arithmetic |= checks.kinds_of_arithmetic(self._watch, new)
            try:
                if self._store is not None:
                    # The run may have deleted that store since.
                    with suppress(FileNotFoundError):
                        checks.check_reach(self._watch, new, self._store)
            except InputError as error:
                raise RunError(str(error)) from error
        self._lost = min(self._checked - set(present), default=self._lost)
        self._checked = set(present)
        # With other rounding, a repeated eigenproblem can flip or turn its vectors, and blocks
        # made before and after the loss would then belong to different bases.
        if self._lost and len(self._arithmetic) > 1:
            raise RunError(
                f"Worker {self._lost} was lost, and workers with other processors or BLAS "
                f"libraries cannot repeat its results exactly; {RESUME}"
            )


def wait_for_workers(watch: Watch, count: int) -> dict[str, dict[str, Any]]:
    """Describe the workers, by address, once there are ``count`` of them."""
    deadline = time.monotonic() + watch.limit
    with closing(Demand(watch)) as demand:
        while True:
            known = watch.call(lambda: watch.client.scheduler.identity(n_workers=-1))["workers"]
            found = {name: w for name, w in known.items() if not w["status"].startswith("clos")}
            if len(found) >= count:
                return found
            if time.monotonic() > deadline:
                has = f"{len(found)} of {count}" if found else "no"
                raise RunError(
                    f"The scheduler at {watch.address} has {has} workers after {watch.limit:g} s; "
                    "start workers, or raise --wait."
                )
            demand.set(count * min((worker["nthreads"] for worker in found.values()), default=1))
            time.sleep(0.1)
