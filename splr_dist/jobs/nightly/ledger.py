"""A graph's folder: its dated runs, and ``latest.json``, which lists them and points at one.

::

    latest.json            the pointer, the history, and a hash of every file that we wrote
    latest                 on a local disk, a link to the same run
    2026-01-31T020000Z/    a run

Every change is one whole write of ``latest.json``. Only what it lists is ever deleted.
"""

import json
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from typing import Any

from splr_dist.errors import InputError
from splr_dist.jobs.nightly.config import Retention
from splr_dist.jobs.nightly.inputs import list_files
from splr_dist.store import location

POINTER, LINK, VERSION = "latest.json", "latest", 1
STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z(-\d+)?")
# The figures of this many runs outlive their folders.
LONGEST_HISTORY = 400

# For each file of a run: its SHA-256, and its ETag in an object store.
Seal = dict[str, list[Any]]


@dataclass
class Run:
    """A run that verified. ``state`` is ``good``, ``damaged`` or ``deleted``.

    ``content`` identifies the input's bytes and how they were read, and ``graph`` the nodes and
    edges that came of it, in any order.
    """

    stamp: str
    content: str
    graph: str
    options: dict[str, Any]
    facts: dict[str, Any]
    files: Seal
    state: str = "good"


@dataclass
class Ledger:
    """``runs`` are oldest first. ``pending`` gives the ``stamp`` and ``job`` of one begun."""

    url: str
    source: str | None = None
    runs: list[Run] = field(default_factory=list)
    pending: dict[str, str] | None = None

    @property
    def latest(self) -> Run | None:
        """The newest good run."""
        return next((run for run in reversed(self.runs) if run.state == "good"), None)

    def place(self, run: Run | None) -> str | None:
        """Give a run's location."""
        return None if run is None else f"{self.url}/{run.stamp}"

    def save(self) -> None:
        """Move the pointer to the newest good run."""
        record = {
            "program": "splr-dist",
            "format_version": VERSION,
            "run": self.latest and self.latest.stamp,
            "source": self.source,
            "pending": self.pending,
            "runs": [vars(run) for run in self.runs],
        }
        location.write_json(f"{self.url}/{POINTER}", record | {"crc32": _checksum(record)})
        self.link()

    def link(self) -> None:
        """Make the link agree with the pointer, where there are links and the name is free."""
        path, partial = f"{self.url}/{LINK}", f"{self.url}/{LINK}.partial"
        target = os.readlink(path) if os.path.islink(path) else None
        if not location.is_local(path) or (
            os.path.lexists(path) and not STAMP.fullmatch(target or "")
        ):
            return
        with suppress(OSError):
            if self.latest is None:
                os.unlink(path)
            elif target != self.latest.stamp:
                if os.path.islink(partial):
                    os.unlink(partial)
                os.symlink(self.latest.stamp, partial)
                os.replace(partial, path)

    def new_stamp(self) -> str:
        """Name a run that begins now."""
        taken = {*location.children(self.url), *(run.stamp for run in self.runs)}
        now = f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}"
        return next(s for n in count(1) if (s := f"{now}-{n}" if n > 1 else now) not in taken)

    def review(self) -> list[str]:
        """Read the latest run, fall back until one is intact, and say what was wrong."""
        notes, present = [], set(location.children(self.url)) if self.runs else set()
        while (run := self.latest) is not None:
            if run.stamp not in present:
                notes.append(f"The run {run.stamp} was deleted.")
                run.state, run.files = "deleted", {}
            elif (name := _first_altered(f"{self.url}/{run.stamp}", run.files)) is not None:
                notes.append(f"The run {run.stamp} is damaged: {name} is missing or was changed.")
                run.state = "damaged"
            else:
                break
        for run in self.runs:
            if run.stamp not in present:
                run.state, run.files = "deleted", {}
        return notes

    def expired(self, retention: Retention) -> list[Run]:
        """Give the runs that are older than all those to keep."""
        good = [i for i, run in enumerate(self.runs) if run.state == "good"]
        older = self.runs[: good[-retention.keep]] if len(good) >= retention.keep else []
        return [run for run in older if run.files and _age_in_days(run) >= retention.days]

    def prune(self, retention: Retention) -> None:
        """Delete the expired runs. They stop being good first, so a kill does no harm."""
        if not (expired := self.expired(retention)):
            return
        for run in expired:
            run.state = "deleted"
        self.save()
        for run in expired:
            _delete(f"{self.url}/{run.stamp}", run.files)
            run.files = {}
        old = self.runs[:-LONGEST_HISTORY]
        self.runs = [run for run in old if run.files] + self.runs[len(old) :]
        self.save()


def read_ledger(url: str) -> Ledger | None:
    """Give None if the folder is someone else's, and an empty ledger if its own is unreadable."""
    record = location.read_json(f"{url}/{POINTER}")
    if record is not None and record.get("program") == "splr-dist":
        if isinstance(version := record.get("format_version"), int) and version > VERSION:
            raise InputError(f"{url}/{POINTER} is from a later release; upgrade splr-dist.")
        if record.pop("crc32", None) == _checksum(record):
            runs = [Run(**run) for run in record["runs"]]
            return Ledger(url, record["source"], runs, record["pending"])
        return Ledger(url)
    names = set(location.children(url)) - {f"{POINTER}.partial"}
    if any(map(STAMP.fullmatch, names)) or not (names or location.is_file(url)):
        return Ledger(url)
    return None


def seal(url: str, is_ours: re.Pattern[str]) -> Seal:
    """Hash the files of a run whose paths match ``is_ours``."""
    listed = list_files(url).items()
    return {n: [location.sha256(f"{url}/{n}"), tag] for n, tag in listed if is_ours.fullmatch(n)}


def remove_if_empty(url: str) -> None:
    """Delete a local folder that holds nothing; an object store has no folders."""
    if location.is_local(url):
        with suppress(OSError):
            os.rmdir(url)


def _first_altered(url: str, files: Seal) -> str | None:
    found = list_files(url)
    for name, (sha256, tag) in files.items():
        if name not in found:
            return name
        # The server derives an ETag from the content, which spares the download.
        if (tag is None or tag != found[name]) and location.sha256(f"{url}/{name}") != sha256:
            return name
    return None


def _delete(url: str, files: Seal) -> None:
    """Delete what we wrote, and leave what others added, edited, or moved behind a link."""
    if os.path.islink(url):
        return
    found = list_files(url)
    # The record goes first, so that what is left is never taken for a run.
    for name in sorted(files.keys() & found.keys(), key=lambda name: name != "run.json"):
        if "/" in name or location.sha256(f"{url}/{name}") == files[name][0]:
            location.remove(f"{url}/{name}")
    folders = {name[:i] for name in files for i, mark in enumerate(name) if mark == "/"}
    for folder in sorted(folders, reverse=True):
        remove_if_empty(f"{url}/{folder}")
    remove_if_empty(url)


def _age_in_days(run: Run) -> float:
    age = datetime.now(UTC) - datetime.fromisoformat(run.facts["finished"])
    return max(age.total_seconds(), 0) / 86400


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
