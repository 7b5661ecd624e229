"""Refusals that are particular to graph files."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from splr_dist.errors import InputError


class NotAGraphError(InputError):
    """The file is intact and plainly holds no graph, as opposed to a damaged or empty one."""


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn another library's failure to parse into a refusal.

    On damaged bytes those parsers raise nearly every built-in exception, so none is singled out.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"the {what} is damaged or cut short ({reason}).") from error


@contextmanager
def naming(source: str | os.PathLike[str]) -> Iterator[str]:
    """Give the source as text, and put its name before any refusal."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a URL, not {type(source).__name__}.")
    name = os.fspath(source)
    # A URL's password or signature does not belong in logs.
    public = re.sub(r"(?<=://)[^/@]*:[^/@]*@|\?.*", "", name) if "://" in name else name
    with reading(public):
        yield name


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Say what was being read before any refusal."""
    try:
        yield
    except InputError as error:
        reason = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), str(error))
        raise type(error)(f"Cannot read {what}: {reason}") from error.__cause__
    except MemoryError:
        raise InputError(f"Cannot read {what}: it needs more memory than is free.") from None


def shown(value: object) -> str:
    """Quote a user's text for a message, on one short line."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[object]) -> str:
    """Quote the first few of many names."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(shown(name) for name in names[:12]) + more
