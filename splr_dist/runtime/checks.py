"""Whether workers can take part in a run: their packages, and their view of the store."""

import asyncio
import platform
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import fsspec
import numpy as np

from splr_dist.errors import InputError, RunError
from splr_dist.runtime import meter
from splr_dist.runtime.blas import describe_blas
from splr_dist.runtime.task import MATCHED, mismatch, versions
from splr_dist.runtime.watch import Watch


def check_versions(watch: Watch, workers: Collection[str]) -> None:
    """Refuse workers whose packages differ from the driver's."""

    # Being nested, this is sent by value, and so it runs where the package is not installed.
    async def report(names: tuple[str, ...]) -> list[str | None]:
        from importlib import import_module

        def version(name: str) -> str | None:
            try:
                return str(import_module(name).__version__)
            except ImportError:
                return None

        return await asyncio.to_thread(lambda: [version(name) for name in names])

    for worker, found in _ask(watch, workers, report, MATCHED).items():
        if fault := mismatch(f"Worker {worker}", tuple(found), versions()):
            raise RunError(fault)


def kinds_of_arithmetic(watch: Watch, workers: Collection[str]) -> set[str]:
    """Give one name for each group of workers that round alike."""
    return set(_ask(watch, workers, _arithmetic).values())


def check_reach(watch: Watch, workers: Collection[str], url: str) -> None:
    """Refuse a store unless each worker reads what the driver writes there, and the reverse."""
    system, path = _open(url)
    probe = f".probe-{uuid.uuid4().hex}"
    system.pipe_file(f"{path}/{probe}", probe.encode())
    replies: dict[str, tuple[str | None, str]] = {}
    try:
        replies = _ask(watch, workers, _answer_probe, url, probe)
        system.invalidate_cache()
        for worker, (reply, fault) in replies.items():
            if reply is None or not system.exists(f"{path}/{reply}"):
                raise InputError(
                    f"Worker {worker} {fault} {url}; put --out (or, for a run without one, "
                    "DASK_SPLR__SCRATCH) on storage that every worker can read and write."
                )
    finally:
        for name in (probe, *(reply for reply, _ in replies.values() if reply)):
            with suppress(OSError):
                system.rm_file(f"{path}/{name}")


def _ask(
    watch: Watch, workers: Collection[str], function: Callable[..., Any], *args: Any
) -> dict[str, Any]:
    """Run a function on workers. One that has just died gives no answer, and needs none."""
    answers = watch.call(
        watch.client.run, function, *args, workers=list(workers), on_error="return"
    )
    for worker, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise RunError(
                f"Worker {worker} failed a check before the run: {answer!r}."
            ) from answer
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


async def _arithmetic() -> str:
    def describe() -> str:
        import numba

        from splr_dist.kernels.compiled import target

        libraries = (np.__version__, describe_blas(), numba.__version__)
        return repr((platform.machine(), meter.processor(), target(), libraries))

    # Loading Numba would hold up the worker's event loop.
    return await asyncio.to_thread(describe)


async def _answer_probe(url: str, probe: str) -> tuple[str | None, str]:
    """Give the name of a file written in reply, and what is wrong if the driver cannot see it."""

    def answer() -> tuple[str | None, str]:
        action, reply = "read", f"{probe}-{uuid.uuid4().hex}"
        try:
            system, path = _open(url)
            system.cat_file(f"{path}/{probe}")
            action = "write to"
            system.pipe_file(f"{path}/{reply}", reply.encode())
        except FileNotFoundError:
            return None, "does not see the driver's files in"
        # Each kind of storage fails in its own way, and all of it is for the user to read.
        except Exception as error:
            if action != "read":
                with suppress(Exception):
                    system.rm_file(f"{path}/{reply}")
            cause = getattr(error, "strerror", None) or " ".join(str(error).split())
            return None, f"cannot {action} ({cause})"
        return reply, "writes to a copy of its own of"

    return await asyncio.to_thread(answer)


def _open(url: str) -> tuple[Any, str]:
    system, path = fsspec.url_to_fs(url) if "://" in url else (fsspec.filesystem("file"), url)
    system.invalidate_cache()
    return system, path
