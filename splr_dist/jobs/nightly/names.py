"""A graph's name, which is also its folder's, and stays the same over the nights."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count

from splr_dist.formats.source import is_document, is_leftover
from splr_dist.jobs.nightly.inputs import Input

_SUFFIXES = re.compile(r"(?<=.)(\.[A-Za-z]\w{0,7})?(\.tar)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
# Bytes, which leaves room for a number within the 255 that file systems allow.
LONGEST = 200


def assign_names(
    inputs: Sequence[Input], known: Mapping[str, str | None], reserved: Collection[str]
) -> dict[str, str]:
    """Give the name of each source. ``known`` gives the source of each name in use.

    A new input gets its stem if nothing else wants that, then its file's name, then its folder's
    too. It inherits a name whose file has gone, as when a graph is moved or changes format.
    """
    sources = {one.source for one in inputs}
    names = {source: name for name, source in known.items() if source and source in sources}
    vacant = {_folded(name): name for name in known if name not in names.values()}
    taken = {_folded(name) for name in (*reserved, *names.values())}
    new = [one for one in inputs if one.source not in names]
    # A graph never gives way to its README or to an editor's backup.
    for group in ([i for i in new if not _is_aside(i)], [i for i in new if _is_aside(i)]):
        choices = {one.source: _choices(one) for one in group}
        for level in count():
            if not choices:
                break
            wanted = {source: next(options) for source, options in choices.items()}
            rivals = Counter(map(_folded, wanted.values()))
            for source, name in wanted.items():
                key = _folded(name)
                if key not in taken and (rivals[key] == 1 or level > 2):
                    names[source] = vacant.get(key, name)
                    taken.add(key)
                    del choices[source]
        taken |= vacant.keys()
    return names


def _is_aside(one: Input) -> bool:
    return one.unread is not None or is_leftover(one.file) or is_document(one.file)


def _choices(one: Input) -> Iterator[str]:
    stem = one.file if is_leftover(one.file) else _SUFFIXES.sub("", one.file, count=1)
    parent = one.source.partition("::")[0].rpartition("/")[0].rpartition("/")[2]
    # A hidden file that is never read gets no folder, so it may keep its dot.
    names = [_safe(name, one.unread is not None) for name in (stem, one.file, f"{parent}-{stem}")]
    yield from names
    yield from (f"{names[0]}-{number}" for number in count(2))


def _safe(name: str, hidden: bool) -> str:
    """Make a name that is one folder on any file system, and that no URL parser splits."""
    name = "".join(c if c.isprintable() and c not in '/\\:*?"<>|' else "_" for c in name)
    name = name.encode()[:LONGEST].decode(errors="ignore").rstrip(" .")
    return (name if hidden else name.lstrip(" .-")) or "graph"


def _folded(name: str) -> str:
    """Some file systems ignore case and the spelling of accents."""
    return unicodedata.normalize("NFC", name).casefold()
