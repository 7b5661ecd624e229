"""Connecting to a Dask cluster, or starting an embedded one on loopback."""

import asyncio
import json
import logging
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster, Security
from distributed.comm import connect, get_address_host_port, parse_address
from distributed.utils import LoopRunner

from splr_dist.errors import InputError, RunError
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.dask_workers import DaskWorkers, wait_for_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch, patience
from splr_dist.runtime.workers import Inline, Workers

_EMBEDDED_SETTINGS = {
    # The sampling profiler takes the GIL a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Memory is projected before the run, and a worker in the caller's process would also count, and
# pause for, memory that is not its own.
_IN_PROCESS_SETTINGS = {
    f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")
} | {"distributed.comm.require-encryption": False}
# A terminal sends Ctrl-C to the workers too, and it is for the driver to close them.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
CLOSE_SECONDS = 10


def find_scheduler(options: ClusterOptions) -> tuple[str | None, str | None]:
    """Give the address or the file of the scheduler to use; neither, for an embedded cluster."""
    if options.scheduler or options.scheduler_file or options.shapes_embedded:
        return options.scheduler, options.scheduler_file
    address = dask.config.get("scheduler-address", None)
    return address, None if address else dask.config.get("scheduler-file", None)


@contextmanager
def open_client(options: ClusterOptions) -> Iterator[Client]:
    """Connect as the options or Dask's configuration say, or else start an embedded cluster."""
    address, file = find_scheduler(options)
    with ExitStack() as stack:
        if options.wait is not None:
            stack.enter_context(dask.config.set({"splr.wait": options.wait}))
        if address or file:
            client = _connect(address or _read_address(str(file)))
            stack.callback(_disconnect, client)
            wait_for_workers(Watch(client), options.min_workers or 1)
        else:
            cluster = stack.enter_context(_embedded(options))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def open_workers(client: Client | ClusterOptions | None, small: bool = False) -> Iterator[Workers]:
    """Give the workers for one run. A ``small`` problem runs inline and starts no cluster."""
    if not isinstance(client, Client | ClusterOptions | None):
        raise InputError(f"client must be a distributed.Client, not {client!r}.")
    if small:
        yield Inline()
        return
    with ExitStack() as stack:
        if not isinstance(client, Client):
            client = stack.enter_context(open_client(client or ClusterOptions()))
        workers = DaskWorkers(client)
        stack.callback(workers.close)
        if workers.in_this_process:
            # Between tasks too: idle BLAS threads spin for a while after a call by the driver.
            stack.enter_context(single_thread())
        yield workers


def check_workers(client: Client | ClusterOptions | None, small: bool) -> None:
    """Raise whatever would stop ``open_workers``."""
    with open_workers(client, small):
        pass


def _read_address(file: str) -> str:
    """Wait for a scheduler file, which Dask would do for ever."""
    deadline = time.monotonic() + patience()
    while True:
        try:
            with open(os.path.expanduser(file), "rb") as stream:
                return str(json.load(stream)["address"])
        except FileNotFoundError:
            fault = "does not exist; start the scheduler, or raise --wait"
        except (KeyError, TypeError, ValueError):
            fault = "names no scheduler"
        if time.monotonic() > deadline:
            raise RunError(f"After {patience():g} s, the scheduler file {file} {fault}.")
        time.sleep(0.1)


def _connect(address: str) -> Client:
    try:
        get_address_host_port(address)
    except (ImportError, NotImplementedError, ValueError):
        raise InputError(
            f"{address!r} is not a scheduler address, as tcp://host:8786 is."
        ) from None
    secure = parse_address(address)[0] in ("tls", "wss")
    loaded = dask.config.get("distributed.client.security-loader", None)
    settings = None if loaded else _connection_settings(address, secure)
    try:
        if settings is not None:
            _knock(address, settings)
        return Client(address, timeout=patience(), set_as_default=False)
    except OSError as error:
        cause = error.__cause__ or error
        detail = " ".join(str(cause).split(">: ")[-1].split()) or "no answer"
        raise RunError(
            f"Cannot reach a Dask scheduler at {address} within {patience():g} s ({detail}); check "
            f"the address and {'the certificates' if secure else 'whether it needs tls://'}."
        ) from error


def _knock(address: str, settings: dict[str, Any]) -> None:
    """Connect once. A client would wait for ever on a port that accepts and stays silent."""

    async def greet() -> None:
        # The connection gives up first, and says why.
        attempt = connect(address, timeout=patience(), **settings)
        await (await asyncio.wait_for(attempt, patience() + 1)).close()

    runner = LoopRunner()
    runner.start()
    try:
        runner.run_sync(greet)
    finally:
        runner.stop()


def _connection_settings(address: str, secure: bool) -> dict[str, Any]:
    try:
        settings = Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot load the files in Dask's settings distributed.comm.tls ({error})."
        ) from error
    if secure and settings["ssl_context"] is None:
        raise InputError(
            f"{address} needs TLS; set ca-file, client.cert and client.key under "
            "distributed.comm.tls in Dask's configuration."
        )
    if settings["require_encryption"] and not secure:
        raise InputError(f"Dask's configuration requires encryption, and {address} is not tls://.")
    return dict(settings)


def _disconnect(client: Client) -> None:
    # A scheduler that has hung does not acknowledge.
    with suppress(OSError):
        client.close(timeout=CLOSE_SECONDS)


@contextmanager
def _embedded(options: ClusterOptions) -> Iterator[LocalCluster]:
    in_process = options.workers is None
    workers = options.workers or 1
    if (options.min_workers or 1) > workers:
        raise InputError("--min-workers needs --scheduler or --scheduler-file.")
    try:
        limit = "auto" if options.memory_limit is None else parse_bytes(options.memory_limit)
    except ValueError:
        raise InputError(
            f"--memory-limit must be a size such as 8GB, not {options.memory_limit!r}."
        ) from None
    preloads = dask.config.get("distributed.worker.preload")
    with ExitStack() as stack:
        settings = _EMBEDDED_SETTINGS | (_IN_PROCESS_SETTINGS if in_process else {})
        stack.enter_context(dask.config.set(settings))
        with warnings.catch_warnings():
            # Dask looks for this machine's address only to put it in names.
            warnings.filterwarnings("ignore", "Couldn't detect a suitable IP", RuntimeWarning)
            try:
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=options.threads or max(CPU_COUNT // workers, 1),
                    processes=not in_process,
                    memory_limit=limit,
                    # In one process the parts talk through queues, and open no port for tasks.
                    host=None if in_process else "127.0.0.1",
                    preload=None if in_process else [*preloads, _IGNORE_CTRL_C],
                    worker_dashboard_address="127.0.0.1:0",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.ERROR,
                )
            except RuntimeError as error:
                raise RunError(
                    f"The embedded cluster did not start ({error.__cause__ or error}); check "
                    "--memory-limit, and that a script guards its work with `if __name__ == ...`."
                ) from error
        yield stack.enter_context(cluster)
