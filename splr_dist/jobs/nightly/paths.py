"""Local paths, written with forward slashes on every system, so that they join as URLs do.

Every path that the system hands to a night comes through here.
"""

import glob
import os
from collections.abc import Iterator


def slashed(path: str) -> str:
    """Replace the system's separator. Where that is the slash, a backslash is part of a name."""
    return path.replace(os.sep, "/")


def absolute(*parts: str) -> str:
    """Join paths, each relative to the one before, and expand ``~``."""
    return slashed(os.path.abspath(os.path.join(*map(os.path.expanduser, parts))))


def real(path: str) -> str:
    """Follow the links in a path."""
    return slashed(os.path.realpath(path))


def below(folder: str, path: str) -> str | None:
    """Give a path relative to a folder, or None if it lies elsewhere."""
    prefix = f"{folder.rstrip('/')}/"
    inside = os.path.normcase(path[: len(prefix)]) == os.path.normcase(prefix)
    return path[len(prefix) :] if inside else None


def matching(folder: str, pattern: str) -> Iterator[str]:
    """Give what a pattern matches, hidden files included, relative to a folder."""
    return map(slashed, glob.glob(pattern, root_dir=folder, recursive=True, include_hidden=True))


def files_under(folder: str) -> Iterator[str]:
    """Give every file under a folder, relative to it."""
    for top, _, names in os.walk(folder):
        yield from (slashed(os.path.join(top, name))[len(folder) + 1 :] for name in names)
