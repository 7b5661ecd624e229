"""Which errors are worth another try, and how any error is put in words."""

import errno
import re
import time
from collections.abc import Callable
from typing import TypeVar

from splr_dist.errors import InputError, RunError
from splr_dist.jobs.nightly.config import NightOptions
from splr_dist.store.location import UnreachableError

T = TypeVar("T")

_LASTING = (errno.EEXIST, errno.ELOOP, errno.ENAMETOOLONG, errno.EROFS)
_BAD_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
_PASSWORD = re.compile(r"(?<=://)[^/@\s]*:[^/@\s]*@")
_QUERY = re.compile(r"(https?://[^?\s]*)\?[^\s'\"]*")


def is_transient(error: BaseException | None) -> bool:
    """Whether the fault lies with the cluster, the storage or the network, and may pass."""
    if isinstance(error, InputError):
        # A reader reports a failed download as bad input. Decompressors raise OSError too, but
        # with no error number.
        cause = error.__cause__
        return is_transient(cause) and (
            isinstance(cause, ConnectionError | TimeoutError) or bool(getattr(cause, "errno", None))
        )
    if isinstance(error, OSError):
        return not isinstance(error, _BAD_PATH) and error.errno not in _LASTING
    return isinstance(error, RunError | MemoryError)


def is_unreachable(error: BaseException | None) -> bool:
    """Whether a store or a server did not answer, as opposed to anything that it said."""
    return error is not None and (
        isinstance(error, UnreachableError) or is_unreachable(error.__cause__)
    )


def persist(options: NightOptions, action: Callable[[], T]) -> T:
    """Call ``action`` until it succeeds, fails for good, or has used up its retries."""
    for failures in range(1, options.retries + 1):
        try:
            return action()
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(options.pause(failures))
    return action()


def explain(error: BaseException) -> str:
    """Give one sentence that is safe to publish."""
    if isinstance(error, InputError | RunError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "Out of memory; lower max_rank, or use more workers."
    elif isinstance(error, OSError):
        text = f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
    return without_secrets(text)


def without_secrets(text: str) -> str:
    """Drop the passwords and signatures of URLs.

    >>> without_secrets("Cannot read https://me:pw@host/a.csv?token=1 today")
    'Cannot read https://host/a.csv today'
    """
    return _QUERY.sub(r"\1", _PASSWORD.sub("", text))
