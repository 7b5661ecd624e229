"""One night: take the lock, plan, compute what has changed, prune, and publish the index."""

import os
import platform
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from splr_dist import __version__
from splr_dist.errors import InputError, RunError
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.metrics import deliver
from splr_dist.jobs.nightly.output import INDEX, METRICS, PAGE, Output, read_memo, read_output
from splr_dist.jobs.nightly.plan import Item, Plan, make_plan
from splr_dist.jobs.nightly.retry import explain, persist, without_secrets
from splr_dist.jobs.nightly.summary import describe, summarise
from splr_dist.report.nightly import index_page
from splr_dist.report.nightly_records import Night, Preview
from splr_dist.report.prometheus import textfile
from splr_dist.store import location
from splr_dist.store.lock import locked


def preview_night(config: Config, force: bool = False, accept: Collection[str] = ()) -> Preview:
    """Give the plan, and write nothing."""
    plan = make_plan(read_output(config), force, accept)
    options, expired = {}, {}
    for item in plan.items:
        ledger, table = item.ledger, item.settings.attributes
        shown = {"attributes": without_secrets(table)} if table else {}
        options[item.name] = item.settings.options | shown
        expired[item.name] = [f"{ledger.url}/{r.stamp}" for r in ledger.expired(config.retention)]
    return Preview(**vars(summarise(plan, config.alerts)), options=options, expired=expired)


def run_night(
    config: Config, log: Callable[[str], None], force: bool = False, accept: Collection[str] = ()
) -> Night:
    """Bring every graph up to date. Those named in ``accept`` may have shrunk."""
    with ExitStack() as stack:
        persist(config.night, partial(_lock, stack, config.output))
        night = _Night(persist(config.night, partial(read_output, config)), log, force, accept)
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
    except location.HeldError:
        holder = f" ({memo.holder})" if (memo := read_memo(url)) and memo.holder else ""
        fault = (
            "already running" if location.is_local(url) else "already running, or has just died,"
        )
        raise location.HeldError(
            f"Another night is {fault} in {url}{holder} and holds its lock, so this start did "
            "nothing."
        ) from None


class _Night:
    def __init__(
        self, output: Output, log: Callable[[str], None], force: bool, accept: Collection[str]
    ) -> None:
        self.output, self.config, self.log = output, output.config, log
        self.started, self.clock = _now(), time.monotonic()
        self.plan: Plan = make_plan(output, force, accept)

    def work(self) -> None:
        output, memo, plan = self.output, self.output.memo, self.plan
        if memo.holder:
            plan.notes.append(f"The night before ({memo.holder}) died before its end.")
        for text in (*plan.problems, *plan.notes):
            self.log(text)
        memo.holder = f"process {os.getpid()} on {platform.node()}, started {self.started}"
        skipped = {item.source for item in plan.items if item.status == "skipped"}
        memo.skipped = {key: kept for key, kept in memo.skipped.items() if key in skipped}
        pending = [item for item in plan.items if item.status == "pending"]
        memo.crashes = {i.source: n for i in pending if (n := memo.crashes.get(i.source))}
        forced = (item for item in plan.items if item.forced and item.ledger.runs)
        memo.forced = {item.name: item.ledger.runs[-1].stamp for item in forced}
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

            Dispatcher(output, self._say, self._finished).run(pending)

    def abandon(self, error: BaseException) -> None:
        """Say on the page why the night ended early."""
        cause = explain(error) if isinstance(error, Exception) else "It was interrupted."
        self.plan.problems.append(f"The night ended early. {cause}")
        for item in self.plan.items:
            if item.status == "pending":
                item.status = "failed"
                item.reason = "The night ended before this graph was done; the next one resumes."
        # Whoever stopped the night is waiting, so nothing is tried twice.
        self.config = replace(self.config, night=replace(self.config.night, retries=0))
        self.close()

    def close(self) -> Night:
        self.output.memo.holder = None
        persist(self.config.night, self.output.save)
        night, metrics = self._describe(_now()), self.config.metrics
        send = partial(deliver, metrics or f"{self.output.url}/{METRICS}", textfile(night))
        try:
            persist(self.config.night, send)
        except (InputError, RunError, OSError) as error:
            night.problems.append(f"The metrics were not delivered: {explain(error)}")
            self.log(night.problems[-1])
        persist(self.config.night, partial(self._publish, night))
        return night

    def _describe(self, finished: str | None) -> Night:
        return Night(
            **vars(summarise(self.plan, self.config.alerts)),
            program="splr-dist",
            version=__version__,
            output=self.output.url,
            index=f"{self.output.url}/{PAGE}",
            started=self.started,
            finished=finished,
            seconds=time.monotonic() - self.clock,
        )

    def _publish(self, night: Night) -> None:
        location.write_json(f"{self.output.url}/{INDEX}", night.to_json())
        location.write_file(night.index, index_page(night).encode())

    def _show_progress(self) -> None:
        """A night that is killed leaves a page that says how far it came."""
        try:
            self.output.save()
            self._publish(self._describe(None))
        except OSError as error:
            self.log(f"The index could not be updated: {explain(error)}")

    def _finished(self, item: Item) -> None:
        self._settle(item)
        self._show_progress()

    def _settle(self, item: Item) -> None:
        self._tidy(item)
        took = f" in {item.seconds:.1f} s" if item.status == "done" else ""
        self._say(item, f"{item.status}{took}. {item.reason}")
        for flag in describe(item, self.config.alerts).flags:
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
