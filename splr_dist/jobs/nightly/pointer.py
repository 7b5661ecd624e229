"""When a graph's pointer moves, and what its ledger records on the way there."""

import shlex

from splr_dist import __version__
from splr_dist.errors import InputError
from splr_dist.jobs.nightly import steps
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.contents import Contents
from splr_dist.jobs.nightly.ledger import Pending, Run
from splr_dist.jobs.nightly.plan import Item


def keep_if_same(item: Item, contents: Contents) -> bool:
    """Let the latest run stand for a file that differs but holds the same graph, and say if so."""
    latest = item.ledger.latest
    if latest is None or item.forced or item.differences(latest):
        return False
    if latest.graph != contents.identity or latest.attributes not in (None, contents.attributes):
        return False
    latest.content, latest.size = str(item.content), contents.size
    latest.attributes = contents.attributes
    item.ledger.source = item.source
    drop_pending(item)
    item.ledger.save()
    return True


def hold_if_shrunk(item: Item, contents: Contents, config: Config) -> None:
    """Refuse a graph that has lost too much, as an export does that was cut short."""
    ledger = item.ledger
    if not ledger.runs or ledger.accepted == contents.identity:
        return
    before = ledger.latest or ledger.runs[-1]
    # Read without its direction, the same file has twice the links.
    directed = item.settings.keeps_direction and not item.differences(before) & {
        "kind",
        "direction",
    }
    if not (losses := before.size.losses(contents.size, config.alerts.hold_drop, directed)):
        return
    if not item.accepted:
        command = shlex.join(["splr", "nightly", config.file, "--accept", item.name])
        raise InputError(
            f"{' '.join(losses)} The pointer is held, in case the file was cut short. "
            f"If the graph is right, accept it with: {command}"
        )
    # A night that is interrupted from here on resumes without being told again.
    ledger.accepted = contents.identity
    ledger.save()


def begin(item: Item, contents: Contents) -> tuple[str, bool]:
    """Give the stamp of the run to compute, and whether that resumes an unfinished one."""
    ledger, pending = item.ledger, item.ledger.pending
    job = f"{contents.layout} {contents.attributes} {item.options} {__version__}"
    # A run that began from the last one cannot stand for a forced one.
    if pending is None or pending.job != job or (item.forced and not pending.forced):
        drop_pending(item)
        pending = Pending(ledger.new_stamp(), job, item.forced)
    resumes = pending is ledger.pending
    ledger.source, ledger.pending = item.source, pending
    ledger.save()
    return pending.stamp, resumes


def move(item: Item, run: Run) -> None:
    """Point at a run that has verified. If that cannot be written, nothing has changed."""
    ledger = item.ledger
    before = ledger.runs, ledger.pending, ledger.accepted
    ledger.runs, ledger.pending, ledger.accepted = [*ledger.runs, run], None, None
    try:
        ledger.save()
    except Exception:
        ledger.runs, ledger.pending, ledger.accepted = before
        raise


def drop_pending(item: Item) -> None:
    """Delete the run that was begun, if there is one."""
    if item.ledger.pending:
        steps.discard(f"{item.ledger.url}/{item.ledger.pending.stamp}")
        item.ledger.pending = None
