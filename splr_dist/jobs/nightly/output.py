"""The output folder: a folder for each graph, and the night's own files."""

import posixpath
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields

from splr_dist.errors import InputError
from splr_dist.jobs.nightly import paths
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.ledger import POINTER, Ledger, read_ledger
from splr_dist.store import location

STATE, PAGE, INDEX, METRICS = "nightly.json", "index.html", "index.json", "metrics.prom"
OWN_FILES = (STATE, PAGE, INDEX, METRICS)


@dataclass
class Memo:
    """``nightly.json``: what one night tells the next. It may be lost, and no run with it.

    ``skipped`` gives the content and the note of each file that holds no graph, and ``crashes``
    how often in a row the process has died while it worked on a file. ``forced`` gives, for each
    graph that a ``--force`` night has yet to do, the run that is to be superseded.
    """

    holder: str | None = None
    skipped: dict[str, tuple[str, str]] = field(default_factory=dict)
    crashes: dict[str, int] = field(default_factory=dict)
    forced: dict[str, str] = field(default_factory=dict)


@dataclass
class Output:
    """What the folder holds. ``foreign`` names what others keep there."""

    config: Config
    ledgers: dict[str, Ledger]
    foreign: set[str]
    memo: Memo

    @property
    def url(self) -> str:
        """Where it is."""
        return self.config.output

    def save(self) -> None:
        """Write ``nightly.json``, which also marks the folder as a night's."""
        location.write_json(f"{self.url}/{STATE}", {"program": "splr-dist"} | asdict(self.memo))

    def holds(self, url: str) -> bool:
        """Whether a file is one that nights write. Inputs may lie beside those."""
        top, given = self.url, url
        if location.is_local(url) and location.is_local(top):
            folder, name = posixpath.split(url)
            url, top = posixpath.join(paths.real(folder), name), paths.real(top)
        if self.config.metrics in (given.removesuffix(".partial"), url.removesuffix(".partial")):
            return True
        name = (paths.below(top, url) or "").partition("/")[0]
        return name in self.ledgers or name.removesuffix(".partial") in (*OWN_FILES, ".lock")


def read_output(config: Config) -> Output:
    """Look at the folder, and refuse one in which a night would overwrite someone's file."""
    url = config.output
    if location.is_file(url):
        raise InputError(f"The output {url} is a file, and a night needs a folder.")
    names, memo = location.children(url), read_memo(url)
    if memo is None and (location.read_json(f"{url}/{INDEX}") or {}).get("program") != "splr-dist":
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
        memo or Memo(),
    )


def read_memo(url: str) -> Memo | None:
    """Read ``nightly.json``; None, if it is absent or unreadable."""
    record = location.read_json(f"{url}/{STATE}") or {}
    if record.get("program") != "splr-dist":
        return None
    return Memo(**{one.name: record[one.name] for one in fields(Memo) if one.name in record})
