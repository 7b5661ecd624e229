"""The output folder: a folder for each graph, and the night's own files."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from splr_dist.errors import InputError
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.ledger import POINTER, Ledger, read_ledger
from splr_dist.store import location

STATE, PAGE, INDEX, METRICS = "nightly.json", "index.html", "index.json", "metrics.prom"
OWN_FILES = (STATE, PAGE, INDEX, METRICS)


@dataclass
class Output:
    """What the folder holds. ``nightly.json`` has the last three fields, and may be lost.

    ``skipped`` gives the content and the note of each file that holds no graph, and ``crashes``
    how often in a row the process has died while it worked on a file.
    """

    config: Config
    ledgers: dict[str, Ledger]
    foreign: set[str]
    skipped: dict[str, list[str]]
    crashes: dict[str, int]
    holder: str | None

    @property
    def url(self) -> str:
        """Where it is."""
        return self.config.output

    def save(self) -> None:
        """Write ``nightly.json``, which also marks the folder as a night's."""
        state = {name: getattr(self, name) for name in ("holder", "skipped", "crashes")}
        location.write_json(f"{self.url}/{STATE}", {"program": "splr-dist"} | state)

    def holds(self, url: str) -> bool:
        """Whether a file is one that nights write. Inputs may lie beside those."""
        top, metrics = self.url, self.config.metrics
        if location.is_local(url) and location.is_local(top):
            folder, name = os.path.split(url)
            url, top = os.path.join(os.path.realpath(folder), name), os.path.realpath(top)
        if url.removesuffix(".partial") == metrics:
            return True
        if not url.startswith(f"{top}/"):
            return False
        name = url[len(top) + 1 :].partition("/")[0]
        return name in self.ledgers or name.removesuffix(".partial") in (*OWN_FILES, ".lock")


def read_output(config: Config) -> Output:
    """Look at the folder, and refuse one in which a night would overwrite someone's file."""
    url = config.output
    if location.is_file(url):
        raise InputError(f"The output {url} is a file, and a night needs a folder.")
    names, state = location.children(url), read_state(url)
    if not state and not _read_ours(f"{url}/{INDEX}"):
        for name in (*OWN_FILES, "run.json", "zarr.json", POINTER):
            if name in names:
                raise InputError(f"{url} holds a {name} that no night wrote; set another output.")
    others = [name for name in names if name not in OWN_FILES and not name.startswith(".")]
    found: dict[str, Ledger | None] = dict.fromkeys(others)
    for name in others:
        # The root of a volume has a lost+found.
        with suppress(PermissionError):
            found[name] = read_ledger(f"{url}/{name}")
    return Output(
        config,
        {name: ledger for name, ledger in found.items() if ledger is not None},
        {name for name, ledger in found.items() if ledger is None},
        state.get("skipped", {}),
        state.get("crashes", {}),
        state.get("holder"),
    )


def read_state(url: str) -> dict[str, Any]:
    """Read ``nightly.json``; nothing, if it is absent or unreadable."""
    return _read_ours(f"{url}/{STATE}")


def _read_ours(url: str) -> dict[str, Any]:
    record = location.read_json(url) or {}
    return record if record.get("program") == "splr-dist" else {}
