"""One BLAS thread per task: Dask's threads already fill the cores, and the kernels start none."""

import threading

import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before it can be limited.
from threadpoolctl import ThreadpoolController


class _Limit:
    """Counts the runs that share this process; the last to leave restores the old setting."""

    lock = threading.Lock()
    holders = 0
    controller: ThreadpoolController | None = None


def hold_single_thread() -> None:
    """Limit this process's BLAS to one thread, until the matching release."""
    with _Limit.lock:
        if _Limit.controller is None:
            _Limit.controller = ThreadpoolController().select(user_api="blas")
        if not _Limit.holders:
            _restore.append(_Limit.controller.limit(limits=1))
        _Limit.holders += 1


def release_single_thread() -> None:
    """Undo one hold; a worker that joined after the hold has nothing to undo."""
    with _Limit.lock:
        _Limit.holders = max(_Limit.holders - 1, 0)
        if not _Limit.holders and _restore:
            _restore.pop().restore_original_limits()


_restore: list = []
