"""Changing what the whole process shares, so that calls which overlap still put it back.

Saving a setting and restoring it afterwards is wrong across threads: the second call saves the
first one's change, and restores that for good.
"""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, Literal


def shared(change: Callable[[], Iterator[None]]) -> Callable[[], AbstractContextManager[None]]:
    """Make a context manager that the first caller enters and the last one leaves."""
    lock, stack, holders = threading.Lock(), ExitStack(), 0

    @contextmanager
    def hold() -> Iterator[None]:
        nonlocal holders
        with lock:
            if not holders:
                stack.enter_context(contextmanager(change)())
            holders += 1
        try:
            yield
        finally:
            with lock:
                holders -= 1
                if not holders:
                    stack.close()

    return hold


@contextmanager
def warning_filter(
    action: Literal["ignore", "error"], category: type[Warning] = Warning, message: str = ""
) -> Iterator[None]:
    """Add one filter meanwhile. Unlike ``warnings.catch_warnings``, it leaves the others alone."""
    filters: Any = warnings.filters
    entry = (action, re.compile(message, re.IGNORECASE), category, None, 0)
    filters.insert(0, entry)
    # Python remembers which warnings it has shown, unless told that the filters changed.
    forget = getattr(warnings, "_filters_mutated", lambda: None)
    forget()
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
        forget()
