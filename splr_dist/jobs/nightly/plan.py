"""What a night has to do, decided from bytes alone: nothing is parsed, and nothing written."""

import difflib
import hashlib
from dataclasses import dataclass, field

from splr_dist import __version__
from splr_dist.errors import InputError
from splr_dist.jobs.nightly.config import Config, Settings, matches
from splr_dist.jobs.nightly.inputs import Input, find_inputs
from splr_dist.jobs.nightly.ledger import Ledger
from splr_dist.jobs.nightly.names import assign_names
from splr_dist.jobs.nightly.output import OWN_FILES, Output
from splr_dist.jobs.nightly.retry import explain, is_transient, persist
from splr_dist.store import location


@dataclass
class Item:
    """One graph's night. It is ``pending`` until it is done, unchanged, skipped or failed.

    ``input`` is None if the file has gone. ``reason`` explains the status, and ``flags`` are what
    someone should look at. ``stale`` says that the ledger differs from its file.
    """

    name: str
    input: Input | None
    settings: Settings
    ledger: Ledger
    status: str = "pending"
    reason: str = ""
    flags: list[str] = field(default_factory=list)
    content: str | None = None
    seconds: float = 0.0
    tries: int = 0
    stale: bool = False

    @property
    def source(self) -> str:
        """Where the graph comes from, or came from."""
        return self.input.source if self.input else str(self.ledger.source)

    @property
    def file(self) -> str:
        """The name of that file."""
        return self.input.file if self.input else self.source.rpartition("/")[2]

    def identify(self) -> str:
        """Hash the file's bytes together with all that decides which graph is read from them."""
        assert self.input is not None
        parts = self.input.fingerprint(), self.file, vars(self.settings.read), __version__
        return hashlib.sha256(ascii(parts).encode()).hexdigest()


@dataclass(frozen=True)
class Plan:
    """``problems`` fail the night although they belong to no graph; ``notes`` do not."""

    items: list[Item]
    problems: list[str]
    notes: list[str]


def make_plan(output: Output, force: bool = False) -> Plan:
    """Match inputs with earlier runs. With ``force``, no graph counts as unchanged."""
    config = output.config
    inputs, problems = find_inputs(config, output.holds)
    known = {name: ledger.source for name, ledger in output.ledgers.items()}
    if not inputs and not any(known.values()):
        raise InputError(f"{problems[0].rstrip('.')}; paths are relative to {config.folder}.")
    reserved = {f"{name}{end}" for name in OWN_FILES for end in ("", ".partial")}
    names, items = assign_names(inputs, known, reserved | output.foreign, output.skipped), []
    for one in inputs:
        name = names[one.source]
        ledger = output.ledgers.get(name) or Ledger(f"{output.url}/{name}")
        items.append(Item(name, one, config.settings(name, one.file), ledger))
    for name in known.keys() - names.values():
        if output.ledgers[name].runs:
            items.append(Item(name, None, config.defaults, output.ledgers[name]))
    misspelt, notes = _check_overrides(config, items)
    # Once there are runs, nobody may be watching, and the other graphs must still be done.
    if misspelt and not any(known.values()):
        raise InputError(misspelt[0])
    problems = [*problems, *misspelt]
    for item in items:
        try:
            _judge(item, output, force)
        except (InputError, OSError) as error:
            item.status, item.reason = "failed", explain(error)
    return Plan(sorted(items, key=lambda item: item.name.casefold()), problems, notes)


def _judge(item: Item, output: Output, force: bool) -> None:
    ledger = item.ledger
    if ledger.source is None and location.children(ledger.url):
        item.flags.append("Its latest.json was unreadable; the earlier runs are left as they are.")
    before = [(run.state, run.files) for run in ledger.runs]
    item.flags += persist(output.config.night, ledger.review)
    item.stale = before != [(run.state, run.files) for run in ledger.runs]
    if item.input is None:
        item.status, item.reason = "skipped", "The input has gone."
        item.flags.append(f"{item.source} is no longer among the inputs; its runs are kept.")
        return
    if ledger.source not in (None, item.source):
        item.flags.append(f"It now comes from {item.source}, and came from {ledger.source}.")
    if item.input.unread:
        item.status, item.reason = "skipped", item.input.unread
        return
    try:
        item.content = item.identify()
    except (InputError, OSError) as error:
        if not is_transient(error):
            raise
    latest, skipped = ledger.latest, output.skipped.get(item.source)
    if skipped and skipped[0] == item.content and not force:
        item.status, item.reason = "skipped", skipped[1]
    elif item.content is None:
        item.reason = "The file could not be read at first."
    elif latest is None:
        item.reason = "It has no good run."
    elif force:
        item.reason = "It is to be tuned afresh (--force)."
    elif latest.options != vars(item.settings.denoise):
        item.reason = "Its settings have changed."
    elif latest.content != item.content:
        item.reason = "Its file, or how that is read, has changed."
    else:
        item.status, item.reason = "unchanged", "The file and the settings are the same."
        item.stale |= ledger.source != item.source
        ledger.source = item.source
    if item.status == "pending" and ledger.pending:
        item.reason += f" The run {ledger.pending['stamp']} is unfinished."


def _check_overrides(config: Config, items: list[Item]) -> tuple[list[str], list[str]]:
    """Describe the overrides that look misspelt, and those whose graph may be yet to come."""
    names = [item.name for item in items]
    files = [item.file for item in items]
    misspelt, notes = [], []
    for pattern in config.overrides:
        if not matches(pattern, *names, *files):
            fault = f'[graphs."{pattern}"] matches no graph'
            if near := difflib.get_close_matches(pattern, names, n=1, cutoff=0.75):
                misspelt.append(f"{fault}; did you mean {near[0]!r}?")
            else:
                notes.append(f"{fault}.")
    return misspelt, notes
