"""Connecting to a Dask cluster, or starting an embedded one on loopback."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster

from splr_dist.errors import InputError
from splr_dist.runtime.blas import hold_single_thread, release_single_thread
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import DaskWorkers, Inline, Workers

_EMBEDDED_SETTINGS = {
    # The sampling profiler takes the GIL a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Memory is projected before the run, and a worker in the caller's process would also count, and
# pause for, memory that is not its own.
_IN_PROCESS_SETTINGS = {
    f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")
}


@contextmanager
def open_client(options: ClusterOptions) -> Iterator[Client]:
    """Connect as the options or Dask's configuration say, or else start an embedded cluster."""
    address, file = options.scheduler, options.scheduler_file
    if not (address or file or options.shapes_embedded):
        address = dask.config.get("scheduler-address", None)
        file = None if address else dask.config.get("scheduler-file", None)
    if address or file:
        with Client(address, scheduler_file=file, set_as_default=False) as client:
            yield client
    else:
        with _embedded(options) as cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def open_workers(client: Client | ClusterOptions | None, small: bool = False) -> Iterator[Workers]:
    """Give the workers for one run. A ``small`` problem runs inline and starts no cluster."""
    if small:
        yield Inline()
        return
    with ExitStack() as stack:
        if not isinstance(client, Client):
            client = stack.enter_context(open_client(client or ClusterOptions()))
        client.run(hold_single_thread)
        stack.callback(_release, client)
        yield DaskWorkers(client)


def _release(client: Client) -> None:
    if client.status == "running":
        client.run(release_single_thread, on_error="ignore")


@contextmanager
def _embedded(options: ClusterOptions) -> Iterator[LocalCluster]:
    in_process = options.workers is None
    workers = options.workers or 1
    try:
        limit = "auto" if options.memory_limit is None else parse_bytes(options.memory_limit)
    except ValueError:
        raise InputError(
            f"--memory-limit must be a size such as 8GB, not {options.memory_limit!r}."
        ) from None
    with (
        dask.config.set(_EMBEDDED_SETTINGS | (_IN_PROCESS_SETTINGS if in_process else {})),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=options.threads or max(CPU_COUNT // workers, 1),
            processes=not in_process,
            memory_limit=limit,
            # In one process the parts talk through queues, and open no port for tasks.
            host=None if in_process else "127.0.0.1",
            worker_dashboard_address="127.0.0.1:0",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
    ):
        yield cluster
