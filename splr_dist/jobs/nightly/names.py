"""A graph's name, which is also its folder's, and stays the same over the nights."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count

from splr_dist.formats.source import is_document, is_leftover
from splr_dist.jobs.nightly.inputs import Input

_SUFFIXES = re.compile(r"(?<=.)(\.[A-Za-z]\w{0,7})?(\.tar)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_NUMBERED = re.compile(r" \(\d+\)$")
# Bytes, which leaves room for a number within the 255 that file systems allow.
LONGEST = 200


def assign_names(
    inputs: Sequence[Input],
    known: Mapping[str, str | None],
    reserved: Collection[str],
    skipped: Collection[str] = (),
) -> dict[str, str]:
    """Give the name of each source. ``known`` gives the source of each name in use.

    A new input gets its stem if nothing else wants that, then its file's name, then its folder's
    too. It inherits a name whose file has gone, as when a graph is moved or changes format.
    """
    sources, files = {one.source for one in inputs}, Counter(one.file for one in inputs)
    names = {source: name for name, source in known.items() if source and source in sources}
    gone = {name: source for name, source in known.items() if source not in sources}
    moved = {source.rpartition("/")[2]: name for name, source in gone.items() if source}
    for one in inputs:
        if one.source not in names and one.file in moved and files[one.file] == 1:
            names[one.source] = moved[one.file]
    taken = {_folded(name) for name in (*reserved, *names.values())}
    new = {one.source: _choices(one, files[one.file] > 1) for one in inputs}
    asides = {*skipped, *(one.source for one in inputs if _is_aside(one))}
    vacant = {_folded(name): name for name in gone}
    # A graph never gives way to its README or to an editor's backup.
    for group in (sources - asides, sources & asides):
        choices = {source: new[source] for source in sorted(group - names.keys())}
        names |= {source: vacant.get(_folded(n), n) for source, n in _share_out(choices, taken)}
        taken |= vacant.keys()
    return names


def _share_out(choices: dict[str, Iterator[str]], taken: set[str]) -> Iterator[tuple[str, str]]:
    """Give each source its first choice that is free. One that two want goes to neither."""
    while choices:
        wanted = {source: next(options) for source, options in choices.items()}
        rivals = Counter(map(_folded, wanted.values()))
        for source, name in wanted.items():
            key = _folded(name)
            if key not in taken and (rivals[key] == 1 or _NUMBERED.search(name)):
                taken.add(key)
                del choices[source]
                yield source, name


def _is_aside(one: Input) -> bool:
    return one.unread is not None or is_leftover(one.file) or is_document(one.file)


def _choices(one: Input, has_namesake: bool) -> Iterator[str]:
    stem = one.file if is_leftover(one.file) else _SUFFIXES.sub("", one.file, count=1)
    parent = one.source.partition("::")[0].rpartition("/")[0].rpartition("/")[2]
    names = [stem, one.file, f"{parent}-{stem}"]
    # A hidden file that is never read gets no folder, so it may keep its dot.
    names = [_safe(name, one.unread is not None) for name in names]
    # Among files of one name, the bare stem may belong to another that has gone.
    yield from names[2:] if has_namesake else names
    yield from (f"{names[0]} ({number})" for number in count(2))


def _safe(name: str, hidden: bool) -> str:
    """Make a name that is one folder, and that no URL parser splits."""
    name = "".join(c if c.isprintable() and c not in "/\\:?" else "_" for c in name)
    name = name.encode()[:LONGEST].decode(errors="ignore").rstrip(" .")
    return (name if hidden else name.lstrip(" .-")) or "graph"


def _folded(name: str) -> str:
    """Some file systems ignore case and the spelling of accents."""
    return unicodedata.normalize("NFC", name).casefold()
