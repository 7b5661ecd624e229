"""Waiting on a cluster without waiting for ever, and saying why a wait failed.

Dask recomputes what a lost worker held. But it waits without limit when no worker is left or the
scheduler falls silent, and a client that reconnects has lost all its results.
"""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import dask
from dask.utils import key_split, parse_timedelta
from distributed import Client, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from splr_dist.errors import DamagedStoreError, InputError, RunError

T = TypeVar("T")

POLL_SECONDS = 1.0
RESUME = "run the same command again to resume."
_PAUSED = ("paused for lack of memory", "raise the workers' --memory-limit")
# The clients that were opened with their own --wait.
WAITS: WeakKeyDictionary[Client, float] = WeakKeyDictionary()


def patience() -> float:
    """Give the seconds to wait for a scheduler or for workers."""
    setting = dask.config.get("splr.wait", None)
    setting = setting or dask.config.get("distributed.comm.timeouts.connect")
    try:
        return float(parse_timedelta(setting))
    except (KeyError, ValueError):
        raise InputError(f"Dask's setting splr.wait must be a time, not {setting!r}.") from None


class Watch:
    """Makes calls on a client. The run cannot do without any of the workers in ``needed``."""

    def __init__(self, client: Client, needed: Collection[str] = ()) -> None:
        if client.asynchronous:
            raise InputError("The client is asynchronous; pass a blocking distributed.Client.")
        self.client, self.needed, self.limit = client, set(needed), WAITS.get(client) or patience()
        if client.status != "running":
            raise RunError(f"The Dask client is {client.status}; connect again, and {RESUME}")
        self.address = client.scheduler.address
        self._stream = client.scheduler_comm

    def call(self, function: Callable[..., Awaitable[T]], *args: Any, **keywords: Any) -> T:
        """Await a method of the client or its scheduler, on the client's event loop."""
        with self.translating():
            return self.client.sync(self._race, lambda: function(*args, **keywords))

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turn the cluster's failures into ``RunError``. A task's own error passes as it is."""
        if self._is_cut_off():
            raise self._lost()
        try:
            yield
        except DamagedStoreError as error:
            raise RunError(f"{str(error).rstrip('.')}; {RESUME}") from error
        except KilledWorker as error:
            raise RunError(
                f"Every worker that ran the task {key_split(error.task)} died, probably for lack "
                "of memory; raise --memory-limit, add workers or lower the rank."
            ) from error
        except (CancelledError, ClosedClientError, CommClosedError) as error:
            raise self._lost() from error
        except ImportError as error:
            raise RunError(
                f"A worker cannot load a task ({error}); install the same packages on every worker."
            ) from error
        except RunError:
            raise
        except OSError as error:
            if self._is_cut_off():
                raise self._lost() from error
            place = f": {error.filename}" if error.filename else ""
            raise RunError(
                f"A worker could not read or write ({error.strerror or error}{place}); "
                f"put that right, and {RESUME}"
            ) from error

    async def _race(self, start: Callable[[], Awaitable[T]]) -> T:
        work, alarm = asyncio.ensure_future(start()), asyncio.ensure_future(self._alarm())
        try:
            await asyncio.wait([work, alarm], return_when=asyncio.FIRST_COMPLETED)
            if work.cancelled():
                raise self._lost()
            if work.done():
                return work.result()
            raise alarm.result()
        finally:
            work.cancel()
            alarm.cancel()

    async def _alarm(self) -> RunError:
        """Return when the wait is hopeless.

        Polls are counted and not timed, so that a driver which was itself suspended does not
        blame the cluster.
        """
        silent = deserted = 0.0
        # Never cancelled: the scheduler would log the broken TLS handshake of a new connection.
        question: asyncio.Future[dict[str, Any] | None] | None = None
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if self._is_cut_off():
                return self._lost()
            found = question.result() if question and question.done() else None
            if question is None or question.done():
                question = asyncio.ensure_future(self._ask())
            if found is None:
                silent += POLL_SECONDS
            else:
                able = any(map(_is_able, found.values()))
                silent, deserted = 0.0, 0.0 if able else deserted + POLL_SECONDS
                if gone := self.needed - set(found):
                    return RunError(f"Worker {min(gone)} has left the cluster; {RESUME}")
            if silent > self.limit + POLL_SECONDS:
                return RunError(
                    f"The scheduler at {self.address} has not answered for {self.limit:g} s "
                    f"(see --wait); {RESUME}"
                )
            if deserted > self.limit:
                state, remedy = _PAUSED if found else ("gone", "start workers")
                return RunError(
                    f"Every worker has been {state} for {self.limit:g} s (see --wait); "
                    f"{remedy}, and {RESUME}"
                )

    async def _ask(self) -> dict[str, Any] | None:
        try:
            return dict((await self.client.scheduler.identity(n_workers=-1))["workers"])
        except (OSError, RuntimeError):
            return None

    def _is_cut_off(self) -> bool:
        stream = self._stream
        return (
            self.client.scheduler_comm is not stream
            or stream.closed()
            or (self.client.status != "running")
        )

    def _lost(self) -> RunError:
        return RunError(
            f"The scheduler at {self.address} was stopped or restarted, or cancelled the run's "
            f"tasks; {RESUME}"
        )


def _is_able(worker: dict[str, Any]) -> bool:
    executing = worker.get("metrics", {}).get("task_counts", {}).get("executing")
    return worker.get("status") != "paused" or bool(executing)
