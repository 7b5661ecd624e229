"""What a night has to do, decided from bytes alone: nothing is parsed, and nothing written."""

import difflib
import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field

from splr_dist import __version__
from splr_dist.errors import InputError
from splr_dist.jobs.nightly.config import Config, Settings, matches
from splr_dist.jobs.nightly.inputs import Input, find_inputs
from splr_dist.jobs.nightly.ledger import Ledger, Run
from splr_dist.jobs.nightly.names import assign_names
from splr_dist.jobs.nightly.output import OWN_FILES, Output
from splr_dist.jobs.nightly.retry import (
    explain,
    is_transient,
    is_unreachable,
    persist,
    without_secrets,
)
from splr_dist.options import check_keys
from splr_dist.report.nightly_records import NOISE, Options, Status
from splr_dist.store import location


@dataclass
class Item:
    """One graph's night. It is ``pending`` until it is done, unchanged, skipped or failed.

    ``input`` is None if the file has gone. ``reason`` explains the status, and ``flags`` are what
    someone should look at. ``stale`` says that the ledger differs from its file. ``content``
    and ``table`` are the hashes of the input and of its table of attributes, and ``weight`` is the
    input's bytes. A ``forced`` graph starts afresh, and an ``accepted`` one may have shrunk.
    """

    name: str
    input: Input | None
    settings: Settings
    ledger: Ledger
    status: Status = "pending"
    reason: str = ""
    flags: list[str] = field(default_factory=list)
    content: str | None = None
    table: str | None = None
    weight: int = 0
    seconds: float = 0.0
    tries: int = 0
    stale: bool = False
    forced: bool = False
    accepted: bool = False
    unreachable: bool = False

    @property
    def source(self) -> str:
        """Where the graph comes from, or came from."""
        return self.input.source if self.input else str(self.ledger.source)

    @property
    def file(self) -> str:
        """The name of that file."""
        return self.input.file if self.input else self.source.rpartition("/")[2]

    @property
    def options(self) -> Options:
        """What the ledger keeps of the settings. A table counts by its bytes, wherever it lies."""
        return self.settings.options | ({"attributes": self.table} if self.table else {})

    def identify(self) -> str:
        """Hash the file's bytes together with all that decides which graph is read from them."""
        assert self.input is not None
        if table := self.settings.attributes:
            self.table = Input(table, without_secrets(table), "").fingerprint().sha256
        sha256, self.weight = self.input.fingerprint()
        parts = sha256, self.file, vars(self.settings.read), __version__
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def differences(self, run: Run) -> set[str]:
        """Name the options in which a run differs. One that it did not know of had its default."""
        if run.facts.kind != self.settings.kind:
            return {"kind"}
        kind = type(self.settings.solve or self.settings.denoise)
        return {k for k, v in self.options.items() if run.options.get(k, getattr(kind, k)) != v}

    def fail(self, error: BaseException) -> None:
        """End its night with an error."""
        self.status, self.reason, self.unreachable = "failed", explain(error), is_unreachable(error)


@dataclass(frozen=True)
class Plan:
    """``problems`` fail the night although they belong to no graph; ``notes`` do not.

    ``unreachable`` says that a store of inputs could not be listed.
    """

    items: list[Item]
    problems: list[str]
    notes: list[str]
    unreachable: bool


def make_plan(output: Output, force: bool = False, accept: Collection[str] = ()) -> Plan:
    """Match inputs with earlier runs. With ``force``, no graph counts as unchanged."""
    config, listing = output.config, find_inputs(output.config, output.holds)
    known = {name: ledger.source for name, ledger in output.ledgers.items()}
    # Once there are runs, nobody may be watching, and the other graphs must still be done.
    is_watched = not any(known.values()) and not listing.unreachable
    if not listing.inputs and is_watched:
        fault = listing.problems[0].rstrip(".")
        raise InputError(f"{fault}; paths are relative to {config.folder}.")
    reserved = output.foreign | {f"{name}{end}" for name in OWN_FILES for end in ("", ".partial")}
    if listing.unreachable:
        # No newcomer may inherit the name of a graph that is only out of sight.
        listed = {one.source for one in listing.inputs}
        reserved |= {name for name, source in known.items() if source not in listed}
        known = {name: source for name, source in known.items() if source in listed}
    names, items = assign_names(listing.inputs, known, reserved, output.memo.skipped), []
    for one in listing.inputs:
        name = names[one.source]
        ledger = output.ledgers.get(name) or Ledger(f"{output.url}/{name}")
        items.append(Item(name, one, config.settings(name, one.file), ledger))
    for name in output.ledgers.keys() - names.values():
        if output.ledgers[name].runs:
            items.append(Item(name, None, config.defaults, output.ledgers[name]))
    misspelt, notes = _check_overrides(config, items)
    if misspelt and is_watched:
        raise InputError(misspelt[0])
    check_keys(dict.fromkeys(accept), [item.name for item in items], "graph")
    for item in items:
        item.forced, item.accepted = force or _is_owed(item, output), item.name in accept
        try:
            _review(item, output)
            if item.input is not None:
                _judge(item, item.input, output)
            elif listing.unreachable:
                item.status, item.reason = "skipped", "Its input is not among those listed."
            else:
                item.status, item.reason = "skipped", "The input has gone."
                item.flags.append(
                    f"{item.source} is no longer among the inputs; its runs are kept."
                )
        except (InputError, OSError) as error:
            item.fail(error)
    items.sort(key=lambda item: item.name.casefold())
    return Plan(items, [*listing.problems, *misspelt], notes, listing.unreachable)


def _is_owed(item: Item, output: Output) -> bool:
    """Whether a ``--force`` night ended before it had done this graph."""
    runs, pending = item.ledger.runs, item.ledger.pending
    awaited = bool(runs) and output.memo.forced.get(item.name) == runs[-1].stamp
    return awaited or (pending is not None and pending.forced)


def _review(item: Item, output: Output) -> None:
    ledger = item.ledger
    if ledger.source is None and location.children(ledger.url):
        item.flags.append("Its latest.json was unreadable; the earlier runs are left as they are.")
    before = [(run.state, run.files) for run in ledger.runs]
    item.flags += persist(output.config.night, ledger.review)
    item.stale = before != [(run.state, run.files) for run in ledger.runs]


def _judge(item: Item, given: Input, output: Output) -> None:
    ledger = item.ledger
    if ledger.source not in (None, item.source):
        item.flags.append(f"It now comes from {item.source}, and came from {ledger.source}.")
    if given.unread:
        item.status, item.reason = "skipped", given.unread
        return
    try:
        item.content = item.identify()
    except (InputError, OSError) as error:
        if not is_transient(error):
            raise
    skipped = output.memo.skipped.get(item.source)
    if skipped and skipped[0] == item.content and not item.forced:
        item.status, item.reason = "skipped", skipped[1]
    elif reason := _why_compute(item):
        unfinished = f" The run {ledger.pending.stamp} is unfinished." if ledger.pending else ""
        item.reason = reason + unfinished
    else:
        item.status, item.reason = "unchanged", "The file and the settings are the same."
        item.stale |= ledger.source != item.source
        ledger.source = item.source


def _why_compute(item: Item) -> str | None:
    latest = item.ledger.latest
    if item.content is None:
        return "The file could not be read at first."
    if latest is None:
        return "It has no good run."
    if item.forced:
        return "It is to be computed afresh (--force)."
    changed = item.differences(latest)
    if changed == {"attributes"} and item.table:
        return "Its table of attributes has changed."
    if changed and changed <= {f"{k}_rate" for k in NOISE if item.options.get(f"{k}_rate") is None}:
        return "Its rates of noise were assumed or stated, and are now to be measured."
    if changed:
        return "Its settings have changed."
    return "Its file, or how that is read, has changed." if latest.content != item.content else None


def _check_overrides(config: Config, items: list[Item]) -> tuple[list[str], list[str]]:
    """Describe the overrides that look misspelt, and those whose graph may be yet to come."""
    names = [item.name for item in items]
    files = [item.file for item in items]
    misspelt, notes = [], []
    for pattern in (override.pattern for override in config.overrides):
        if not matches(pattern, *names, *files):
            fault = f'[graphs."{pattern}"] matches no graph'
            if near := difflib.get_close_matches(pattern, names, n=1, cutoff=0.75):
                misspelt.append(f"{fault}; did you mean {near[0]!r}?")
            else:
                notes.append(f"{fault}.")
    return misspelt, notes
