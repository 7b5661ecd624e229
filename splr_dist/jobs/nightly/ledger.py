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
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from itertools import count
from typing import Any

from splr_dist.errors import InputError
from splr_dist.jobs.nightly.config import Retention
from splr_dist.jobs.nightly.inputs import list_files
from splr_dist.report.nightly_records import NOISE, Facts, Options, State
from splr_dist.store import location

POINTER, LINK, VERSION = "latest.json", "latest", 2
STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z(-\d+)?")
# The figures of this many runs outlive their folders.
LONGEST_HISTORY = 400

# For each file of a run: its SHA-256, and its ETag in an object store.
Seal = dict[str, tuple[str, str | None]]


@dataclass(frozen=True)
class Size:
    """An input's nodes, its linked pairs, and its ``links``, which count each direction."""

    nodes: int
    edges: int
    links: int | None = None

    def losses(self, now: "Size", share: float, directed: bool) -> list[str]:
        """Put in words each count that has since fallen by more than ``share``."""
        counts = {"nodes": (self.nodes, now.nodes), "edges": (self.edges, now.edges)}
        if directed and self.links and now.links and now.edges >= (1 - share) * self.edges:
            counts["links"] = self.links, now.links
        return [
            f"The {name} fell by {1 - new / old:.0%}, from {old:,} to {new:,}."
            for name, (old, new) in counts.items()
            if new < (1 - share) * old
        ]


@dataclass
class Run:
    """A run that verified.

    ``content`` identifies the input's bytes and how they were read. ``graph`` identifies the nodes
    and edges that came of it, in any order, and ``attributes`` those in the same file; None is for
    a run from before attributes were read.
    """

    stamp: str
    content: str
    graph: str
    options: Options
    facts: Facts
    files: Seal
    size: Size
    attributes: str | None = None
    state: State = "good"


@dataclass(frozen=True)
class Pending:
    """A run that has begun. Only the same ``job`` may resume it."""

    stamp: str
    job: str
    forced: bool


@dataclass
class Ledger:
    """``runs`` are oldest first. ``accepted`` identifies a graph that may pass though it shrank."""

    url: str
    source: str | None = None
    runs: list[Run] = field(default_factory=list)
    pending: Pending | None = None
    accepted: str | None = None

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
            "pending": self.pending and asdict(self.pending),
            "accepted": self.accepted,
            "runs": [asdict(run) for run in self.runs],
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
            return _from_json(url, _upgraded(record) if version == 1 else record)
        return Ledger(url)
    names = set(location.children(url)) - {f"{POINTER}.partial"}
    if any(map(STAMP.fullmatch, names)) or not (names or location.is_file(url)):
        return Ledger(url)
    return None


def seal(url: str, is_ours: re.Pattern[str]) -> Seal:
    """Hash the files of a run whose paths match ``is_ours``."""
    listed = list_files(url).items()
    return {n: (location.sha256(f"{url}/{n}"), tag) for n, tag in listed if is_ours.fullmatch(n)}


def remove_if_empty(url: str) -> None:
    """Delete a local folder that holds nothing; an object store has no folders."""
    if location.is_local(url):
        with suppress(OSError):
            os.rmdir(url)


def _from_json(url: str, record: dict[str, Any]) -> Ledger:
    runs = [
        Run(**run | {"facts": Facts.from_json(run["facts"]), "size": Size(**run["size"])})
        for run in record["runs"]
    ]
    pending = record["pending"] and Pending(**record["pending"])
    return Ledger(url, record["source"], runs, pending, record["accepted"])


def _upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """Give a record of version 1 the fields of version 2."""
    for run in record["runs"]:
        facts, rates = run["facts"], {kind: run["options"][f"{kind}_rate"] for kind in NOISE}
        run["size"] = {"nodes": facts["nodes"], "edges": facts["edges"]}
        facts["rates"] = {
            kind: {"value": rate, "low": rate, "high": rate, "basis": "assumed"}
            for kind, rate in rates.items()
        }
    if pending := record["pending"]:
        pending["forced"] = pending["job"].endswith("-forced")
    return record | {"accepted": None}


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
    age = datetime.now(UTC) - datetime.fromisoformat(run.facts.finished)
    return max(age.total_seconds(), 0) / 86400


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
