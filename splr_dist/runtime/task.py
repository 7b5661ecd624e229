"""What surrounds every task on a worker.

It travels with the task, so it covers workers that join late, and leaves nothing on a cluster
whose driver is killed.
"""

import errno
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from splr_dist.errors import RunError
from splr_dist.runtime import meter
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.shared_memory import unwrap

# The packages whose objects and files pass between the driver and the workers.
MATCHED = ("splr_dist", "zarr", "scipy")
# The pauses, in seconds, before a task that met a transient error is tried again.
PAUSES = (0.2, 1.0, 4.0)
_TRANSIENT = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE)

Versions = tuple[str | None, ...]


@dataclass(frozen=True)
class Task:
    """A pure function, and the versions that the driver runs. A ``shared`` one runs per block."""

    function: Callable[..., Any]
    versions: Versions
    shared: bool

    def __call__(self, *args: Any) -> Any:
        if fault := mismatch("A worker that joined the run", versions(), self.versions):
            raise RunError(fault)
        args = unwrap(args)
        with single_thread(), meter.timing(self.function, self.shared):
            for pause in PAUSES:
                try:
                    return self.function(*args)
                except OSError as error:
                    if not _is_transient(error):
                        raise
                time.sleep(pause)
            return self.function(*args)


def versions() -> Versions:
    """Give the versions of ``MATCHED`` that this process has loaded."""
    return tuple(import_module(name).__version__ for name in MATCHED)


def mismatch(worker: str, found: Versions, wanted: Versions) -> str | None:
    """Say how a worker's versions differ from the driver's, if they do."""
    if found == wanted:
        return None
    names = (name.replace("_", "-") for name in MATCHED)
    wrong = [entry for entry in zip(names, found, wanted, strict=True) if entry[1] != entry[2]]
    has = " and ".join(f"{name} {old}" if old else f"no {name}" for name, old, _ in wrong)
    needs = " ".join(f"{name}=={new}" for name, _, new in wrong)
    return f"{worker} has {has}; install {needs} on the workers, as here, and restart them."


def _is_transient(error: OSError) -> bool:
    return isinstance(error, ConnectionError | TimeoutError) or error.errno in _TRANSIENT
