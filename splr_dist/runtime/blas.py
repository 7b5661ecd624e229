"""One BLAS thread per task: Dask's threads already fill the cores, and the kernels start none."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before it can be limited.
from threadpoolctl import ThreadpoolController


class _Limit:
    """Counts the holders in this process; the last to leave restores the old setting."""

    lock = threading.Lock()
    holders = 0
    applied: Any = None


@contextmanager
def single_thread() -> Iterator[None]:
    """Limit this process's BLAS to one thread meanwhile."""
    with _controlling():
        # Every holder sets it, because a BLAS built on OpenMP keeps a limit for each thread.
        applied = _libraries().limit(limits=1)
        if not _Limit.holders:
            _Limit.applied = applied
        _Limit.holders += 1
    try:
        yield
    finally:
        with _controlling():
            _Limit.holders -= 1
            if not _Limit.holders:
                _Limit.applied.restore_original_limits()


def describe_blas() -> list[str]:
    """Name each BLAS that is loaded, with the processor family that it chose kernels for."""
    keys = ("internal_api", "version", "architecture")
    return sorted(" ".join(str(info.get(key)) for key in keys) for info in _libraries().info())


@contextmanager
def _controlling() -> Iterator[None]:
    """Let this thread set the limit. threadpoolctl 3.8 heeds only the first thread that did."""

    def vacate() -> None:
        for library in _libraries().lib_controllers:
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread(force=True)

    with _Limit.lock:
        vacate()
        try:
            yield
        finally:
            vacate()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
