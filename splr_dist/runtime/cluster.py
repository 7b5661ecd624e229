"""Connecting to a Dask cluster, or starting an embedded one."""

import asyncio
import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Security
from distributed.comm import connect, get_address_host_port, parse_address
from distributed.utils import LoopRunner

from splr_dist.errors import InputError, RunError
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.dask_workers import DaskWorkers, wait_for_workers
from splr_dist.runtime.embedded import embedded_cluster
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.recording import RECORDER
from splr_dist.runtime.watch import WAITS, Watch, patience
from splr_dist.runtime.workers import Inline, Workers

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
        if address or file:
            seconds = options.wait or patience()
            client = _connect(address or _read_address(str(file), seconds), seconds)
            stack.callback(_disconnect, client)
        else:
            cluster = stack.enter_context(embedded_cluster(options))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        if options.wait is not None:
            WAITS[client] = options.wait
        if address or file:
            wait_for_workers(Watch(client), options.min_workers or 1)
        yield client


@contextmanager
def open_workers(client: Client | ClusterOptions | None, small: bool = False) -> Iterator[Workers]:
    """Give the workers for one run. A ``small`` problem runs inline and starts no cluster."""
    if not isinstance(client, Client | ClusterOptions | None):
        raise InputError(f"client must be a distributed.Client, not {client!r}.")
    if small or RECORDER.get():
        yield RECORDER.get() or Inline()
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


def _read_address(file: str, seconds: float) -> str:
    """Wait for a scheduler file, which Dask would do for ever."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            with open(os.path.expanduser(file), "rb") as stream:
                return str(json.load(stream)["address"])
        except FileNotFoundError:
            fault = "does not exist; start the scheduler, or raise --wait"
        except (KeyError, TypeError, ValueError):
            fault = "names no scheduler"
        if time.monotonic() > deadline:
            raise RunError(f"After {seconds:g} s, the scheduler file {file} {fault}.")
        time.sleep(0.1)


def _connect(address: str, seconds: float) -> Client:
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
            _knock(address, settings, seconds)
        return Client(address, timeout=seconds, set_as_default=False)
    except OSError as error:
        cause = error.__cause__ or error
        detail = " ".join(str(cause).split(">: ")[-1].split()) or "no answer"
        raise RunError(
            f"Cannot reach a Dask scheduler at {address} within {seconds:g} s ({detail}); check "
            f"the address and {'the certificates' if secure else 'whether it needs tls://'}."
        ) from error


def _knock(address: str, settings: dict[str, Any], seconds: float) -> None:
    """Connect once. A client would wait for ever on a port that accepts and stays silent."""

    async def greet() -> None:
        # The connection gives up first, and says why.
        attempt = connect(address, timeout=seconds, **settings)
        await (await asyncio.wait_for(attempt, seconds + 1)).close()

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
