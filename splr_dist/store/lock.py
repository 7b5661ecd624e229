"""One writer per folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from splr_dist.errors import InputError
from splr_dist.store import location

LOCK_NAME = ".lock"


@contextmanager
def locked(url: str) -> Iterator[None]:
    """Hold a folder, or refuse at once. The lock of a process that dies does not last."""
    if not location.is_local(url):
        from splr_dist.store.lease import leased

        with leased(url, f"{url}/{LOCK_NAME}"):
            yield
        return
    created, path = not os.path.exists(url), f"{url}/{LOCK_NAME}"
    try:
        os.makedirs(url, exist_ok=True)
        lock = FileLock(path).acquire(blocking=False)
    except Timeout:
        raise location.HeldError(
            f"Another run is writing to {url}; wait, or choose another."
        ) from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write to {url}: {error.strerror}.") from error
    try:
        with lock:
            try:
                yield
            finally:
                # From version 3.21, filelock checks that the file it has locked is still linked.
                with suppress(OSError):
                    os.unlink(path)
    finally:
        if created:
            with suppress(OSError):
                os.rmdir(url)
