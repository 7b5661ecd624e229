"""A cluster on this machine, on loopback, that leaves Dask's settings as they are."""

import logging
import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes
from distributed import LocalCluster, Security, Worker
from distributed.utils import silence_logging_cmgr
from tornado.ioloop import IOLoop

from splr_dist.errors import InputError, RunError
from splr_dist.process_state import shared, warning_filter
from splr_dist.runtime.options import ClusterOptions

# A worker process that has loaded its libraries holds about 80% of this, where Dask pauses it.
LEAST_WORKER_BYTES = 300 * 2**20

_PROCESS_SETTINGS = {
    # The sampling profiler takes the GIL a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.http.routes": [],
}
# A terminal sends Ctrl-C to the workers too, and it is for the driver to close them. The collector
# would walk the millions of objects that imports make, again and again, and once more at the exit.
_PROCESS_PRELOAD = """
import atexit, gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(50_000)
atexit.register(gc.freeze)
"""


class _Cluster(LocalCluster):
    async def _start(self) -> None:
        # Dask starts a profiler for an event loop that has no such record.
        IOLoop.current().profile = deque()  # type: ignore[attr-defined]
        await super()._start()


class _WorkerInProcess(Worker):
    """It would count, and pause for, memory that is the caller's. Memory is projected instead."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        keywords["data"] = {}
        super().__init__(*args, **keywords)
        for name in ("memory_monitor", "profile", "profile-cycle"):
            self.periodic_callbacks.pop(name, None)


@contextmanager
def embedded_cluster(options: ClusterOptions) -> Iterator[LocalCluster]:
    """Start worker processes, or else one worker on threads of this process."""
    workers = options.workers or 1
    if (options.min_workers or 1) > workers:
        raise InputError("--min-workers needs --scheduler or --scheduler-file.")
    limit = _memory_limit(options)
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if options.workers is None:
            # The parts talk through queues, so there is nothing to encrypt, and no port for tasks.
            kind: dict[str, Any] = {
                "worker_class": _WorkerInProcess,
                "security": Security(require_encryption=False),
            }
        else:
            stack.enter_context(_restoring_environment())
            _announce_first_run()
            preload = [*dask.config.get("distributed.worker.preload"), _PROCESS_PRELOAD]
            kind = {"host": "127.0.0.1", "preload": preload, "config": _PROCESS_SETTINGS}
        # Dask looks for this machine's address only to put it in names.
        with warning_filter("ignore", RuntimeWarning, "Couldn't detect a suitable IP"):
            try:
                cluster = _Cluster(
                    n_workers=workers,
                    threads_per_worker=options.threads or max(CPU_COUNT // workers, 1),
                    processes=options.workers is not None,
                    memory_limit=limit,
                    worker_dashboard_address="127.0.0.1:0",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.ERROR,
                    **kind,
                )
            except RuntimeError as error:
                raise RunError(
                    f"The embedded cluster did not start ({error.__cause__ or error}); check "
                    "--memory-limit, and that a script guards its work with `if __name__ == ...`."
                ) from error
        yield stack.enter_context(cluster)


def _memory_limit(options: ClusterOptions) -> int | str:
    if options.memory_limit is None:
        return "auto"
    try:
        limit = parse_bytes(options.memory_limit)
    except ValueError:
        limit = -1
    if limit < 0:
        raise InputError(
            f"--memory-limit must be a size such as 8GB, not {options.memory_limit!r}."
        )
    # To Dask, 0 means no limit.
    if 0 < limit < LEAST_WORKER_BYTES:
        raise InputError(
            f"A worker needs {format_bytes(LEAST_WORKER_BYTES)} of memory before it holds any "
            f"data, and --memory-limit is {options.memory_limit}; raise it."
        )
    return int(limit)


def _announce_first_run() -> None:
    """Speak for the worker processes, whose own announcement nobody hears."""
    from splr_dist.kernels import compiled

    if compiled.nothing_cached():
        compiled.announce_compiling()


@shared
def _quiet_logs() -> Iterator[None]:
    """Each cluster does this too, but then finds nothing to change, or to restore out of turn."""
    with silence_logging_cmgr(logging.ERROR), silence_logging_cmgr(logging.ERROR, "bokeh"):
        yield


@shared
def _restoring_environment() -> Iterator[None]:
    """Dask passes variables to a worker process by setting them in this one, for good."""
    names = {*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"}
    names.add("__DASK_PARENT_PID")
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
