"""The folder in which an evaluation keeps each finished repeat, so that it can resume."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from splr_dist import __version__
from splr_dist.denoising.evaluation.records import Repeat
from splr_dist.errors import InputError
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import record_checksum

_NAME = re.compile(r"repeat-(\d+)\.json(\..*partial)?")


@dataclass
class KeptRepeats:
    """The finished repeats of one job. ``stale`` files are deleted once a new repeat is kept."""

    url: str | None
    job: dict[str, Any]
    finished: dict[int, Repeat] = field(default_factory=dict)
    stale: set[str] = field(default_factory=set)

    def keep(self, number: int, repeat: Repeat) -> None:
        self.finished[number] = repeat
        if self.url is None:
            return
        name, record = f"repeat-{number}.json", {"job": self.job, "repeat": repeat.to_json()}
        location.write_json(f"{self.url}/{name}", record | {"crc32": record_checksum(record)})
        for other in self.stale - {name}:
            location.remove(f"{self.url}/{other}")
        self.stale.clear()


@contextmanager
def open_repeats(
    out: str | os.PathLike[str] | None, job: dict[str, Any], overwrite: bool
) -> Iterator[KeptRepeats]:
    """Hold the folder ``out``, if there is one. A damaged repeat counts as unfinished."""
    job = location.as_json(job | {"version": __version__})
    if out is None:
        yield KeptRepeats(None, job)
        return
    url = location.locate(out)
    if location.is_file(url):
        raise InputError(f"{url} is a file, and an evaluation needs a folder.")
    with locked(url):
        kept = KeptRepeats(url, job)
        for name in set(location.children(url)) - {LOCK_NAME}:
            if not (match := _NAME.fullmatch(name)):
                raise InputError(f"{url} holds files of no evaluation; choose another --out.")
            record = location.read_json(f"{url}/{name}") or {}
            if overwrite or match[2] or record.get("crc32") != record_checksum(record):
                kept.stale.add(name)
            elif different := [key for key in job if record["job"].get(key) != job[key]]:
                raise InputError(
                    f"{url} holds an evaluation with a different {', '.join(different)}; "
                    "choose another --out, or pass --overwrite to replace it."
                )
            else:
                kept.finished[int(match[1])] = Repeat.from_json(record["repeat"])
        yield kept
