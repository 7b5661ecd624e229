"""One night: take the lock, plan, compute what has changed, prune, and publish the index."""

import os
import platform
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

from splr_dist import __version__
from splr_dist.errors import InputError, RunError
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.output import INDEX, METRICS, PAGE, Output, read_output, read_state
from splr_dist.jobs.nightly.plan import Item, Plan, make_plan
from splr_dist.jobs.nightly.retry import explain, persist
from splr_dist.jobs.nightly.summary import describe, summarise
from splr_dist.report.nightly import index_page
from splr_dist.report.prometheus import textfile
from splr_dist.store import location
from splr_dist.store.lock import locked


def preview_night(config: Config, force: bool = False) -> dict[str, Any]:
    """Give the plan, with the runs that have ``expired``, and write nothing."""
    plan = make_plan(read_output(config), force)
    summary = summarise(plan, config.alerts)
    for item, graph in zip(plan.items, summary["graphs"], strict=True):
        graph["expired"] = [item.ledger.place(run) for run in item.ledger.expired(config.retention)]
        graph["options"] = vars(item.settings.denoise)
    return {"dry_run": True} | summary


def run_night(config: Config, log: Callable[[str], None], force: bool = False) -> dict[str, Any]:
    """Bring every graph up to date, and give what ``index.json`` then holds."""
    with ExitStack() as stack:
        persist(config.night, partial(_lock, stack, config.output))
        night = _Night(persist(config.night, partial(read_output, config)), log, force)
        try:
            night.work()
        except BaseException as error:
            with suppress(OSError, RunError):
                night.abandon(error)
            raise
        return night.close()


def _lock(stack: ExitStack, url: str) -> None:
    try:
        stack.enter_context(locked(url))
    except InputError as error:
        # A refusal with a cause is about the folder, and not about who holds it.
        if error.__cause__ is not None:
            raise
        holder = read_state(url).get("holder")
        raise InputError(
            f"Another night is already running in {url}{f' ({holder})' if holder else ''} and "
            "holds its lock, so this start did nothing."
        ) from None


class _Night:
    def __init__(self, output: Output, log: Callable[[str], None], force: bool) -> None:
        self.output, self.config, self.log, self.force = output, output.config, log, force
        self.started, self.clock = _now(), time.monotonic()
        self.plan: Plan = make_plan(output, force)

    def work(self) -> None:
        output, plan = self.output, self.plan
        if output.holder:
            plan.notes.append(f"The night before ({output.holder}) died before its end.")
        for text in (*plan.problems, *plan.notes):
            self.log(text)
        output.holder = f"process {os.getpid()} on {platform.node()}, started {self.started}"
        skipped = {item.source for item in plan.items if item.status == "skipped"}
        output.skipped = {key: kept for key, kept in output.skipped.items() if key in skipped}
        pending = [item for item in plan.items if item.status == "pending"]
        output.crashes = {i.source: n for i in pending if (n := output.crashes.get(i.source))}
        if pending or not location.exists(f"{output.url}/{INDEX}"):
            persist(self.config.night, output.save)
        for item in plan.items:
            if item.status != "pending":
                self._settle(item)
            elif item.stale:
                self._tidy(item)
        if pending:
            self._show_progress()
            from splr_dist.jobs.nightly.dispatch import Dispatcher

            Dispatcher(output, self.force, self._say, self._finished).run(pending)

    def abandon(self, error: BaseException) -> None:
        """Say on the page why the night ended early."""
        cause = explain(error) if isinstance(error, Exception) else "It was interrupted."
        self.plan.problems.append(f"The night ended early. {cause}")
        for item in self.plan.items:
            if item.status == "pending":
                item.status = "failed"
                item.reason = "The night ended before this graph was done; the next one resumes."
        self._end()

    def close(self) -> dict[str, Any]:
        return persist(self.config.night, self._end)

    def _end(self) -> dict[str, Any]:
        self.output.holder = None
        self.output.save()
        summary = self._publish(_now())
        metrics = self.config.metrics or f"{self.output.url}/{METRICS}"
        location.write_file(metrics, textfile(summary).encode())
        return summary

    def _publish(self, finished: str | None) -> dict[str, Any]:
        url = self.output.url
        summary = {
            "program": "splr-dist",
            "version": __version__,
            "output": url,
            "index": f"{url}/{PAGE}",
            "started": self.started,
            "finished": finished,
            "seconds": time.monotonic() - self.clock,
        } | summarise(self.plan, self.config.alerts)
        location.write_json(f"{url}/{INDEX}", summary)
        location.write_file(f"{url}/{PAGE}", index_page(summary).encode())
        return summary

    def _show_progress(self) -> None:
        """A night that is killed leaves a page that says how far it came."""
        try:
            self.output.save()
            self._publish(None)
        except OSError as error:
            self.log(f"The index could not be updated: {explain(error)}")

    def _finished(self, item: Item) -> None:
        self._settle(item)
        self._show_progress()

    def _settle(self, item: Item) -> None:
        self._tidy(item)
        took = f" in {item.seconds:.1f} s" if item.status == "done" else ""
        self._say(item, f"{item.status}{took}. {item.reason}")
        for flag in describe(item, self.config.alerts)["flags"]:
            self._say(item, f"Warning: {flag}")

    def _tidy(self, item: Item) -> None:
        try:
            if item.stale:
                item.ledger.save()
                item.stale = False
            item.ledger.link()
            # Only a latest run that was checked tonight lets the older ones go.
            if item.status in ("done", "unchanged"):
                item.ledger.prune(self.config.retention)
        except OSError as error:
            item.flags.append(f"Its folder could not be tidied: {explain(error)}")

    def _say(self, item: Item, text: str) -> None:
        self.log(f"{item.name}: {text}")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
