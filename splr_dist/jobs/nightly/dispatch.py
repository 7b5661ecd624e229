"""Working through the graphs, so that one's serial parts overlap another's work on the cluster.

Reading and denoising run on threads. The calling thread alone starts the cluster, moves pointers
and reports, and otherwise only waits, so a signal reaches it at once and no thread that outlives
the night can move a pointer.
"""

import os
import queue
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import Client

from splr_dist.errors import EstimateWarning, InputError, RunError
from splr_dist.events import Event, Iteration, Note
from splr_dist.formats.errors import NotAGraphError
from splr_dist.jobs.nightly import steps
from splr_dist.jobs.nightly.ledger import Run
from splr_dist.jobs.nightly.output import Output
from splr_dist.jobs.nightly.plan import Item
from splr_dist.jobs.nightly.retry import explain, is_transient
from splr_dist.jobs.nightly.shared_cluster import SharedCluster
from splr_dist.linalg.shrink import LAPACK_SIDE

# Graphs overlap while their projections add up to at most this share of the memory.
MEMORY_SHARE = 0.6
# How long a night that is stopping waits for its threads. Their runs resume from checkpoints.
STOP_SECONDS = 2.0
POLL_SECONDS = 0.2


@dataclass(eq=False)
class _Job:
    """``stage`` is waiting, reading, ready or computing."""

    item: Item
    crashes: int
    alone: bool
    stage: str = "waiting"
    due: float = 0.0
    began: float = 0.0
    reading: steps.Reading | None = None
    share: float | None = None
    thread: threading.Thread | None = None


class Dispatcher:
    """Takes each item to its final status, and then calls ``finished`` with it."""

    def __init__(
        self,
        output: Output,
        force: bool,
        say: Callable[[Item, str], None],
        finished: Callable[[Item], None],
    ) -> None:
        self.output, self.force, self.say, self.finished = output, force, say, finished
        self.options = output.config.night
        self.cluster = SharedCluster(output.config.cluster, self.options.retries + 1)
        self.jobs: list[_Job] = []
        self.inbox = queue.SimpleQueue[Callable[[], None]]()
        self.stopping = threading.Event()

    def run(self, items: list[Item]) -> None:
        """Take the largest first, so that the night does not end on one graph's serial parts.

        A graph that was in progress when a night died may have killed it. It goes last and alone.
        """
        for item in items:
            crashes = self.output.crashes.get(item.source, 0)
            self.jobs.append(_Job(item, crashes, alone=crashes > 0))
        self.jobs.sort(key=lambda job: (job.crashes, -_size(job.item)))
        # Each run's record holds its warnings.
        with warnings.catch_warnings(action="ignore", category=EstimateWarning):
            try:
                while self.jobs:
                    self._advance()
                    with suppress(queue.Empty):
                        self.inbox.get(timeout=POLL_SECONDS if self.jobs else 0)()
            finally:
                self._stop()

    def _advance(self) -> None:
        for job in self._at("ready"):
            self._admit(job)
        active = self._at("reading", "ready", "computing")
        # One graph at a time is read, or waits for memory.
        if len(active) >= self.options.overlap or any(
            job.alone or job.stage != "computing" for job in active
        ):
            return
        for job in self._at("waiting"):
            if job.due <= time.monotonic() and not (job.alone and active):
                job.stage, job.began = "reading", time.monotonic()
                job.item.tries += 1
                self.output.crashes[job.item.source] = job.crashes + 1
                self._guarded(job, partial(self._begin, job))
                return

    def _begin(self, job: _Job) -> None:
        self.output.save()
        self.say(job.item, f"Reading {job.item.source}")
        self._spawn(job, partial(steps.read, job.item), self._was_read)

    def _was_read(self, job: _Job, reading: steps.Reading) -> None:
        item, latest = job.item, job.item.ledger.latest
        item.ledger.source = item.source
        wanted = reading.identity, vars(item.settings.denoise)
        if latest is None or (latest.graph, latest.options) != wanted or self.force:
            job.stage, job.reading = "ready", reading
            return
        latest.content = reading.content
        self._drop_pending(item)
        item.ledger.save()
        self._end(job, "unchanged", "The file differs, but holds the same graph.")

    def _admit(self, job: _Job) -> None:
        assert job.reading is not None
        if job.share is not None and not self._fits(job.share):
            return
        client, job.share, nodes = None, 0.0, len(job.reading.graph.labels)
        try:
            if nodes > LAPACK_SIDE:
                rank = job.item.settings.denoise.max_rank
                client, job.share = self.cluster.admit(nodes, job.reading.edges, rank)
        except RunError as error:
            # Bad settings of the cluster are not caught: they end the night.
            self._failed(job, error, final=self.cluster.given_up)
            return
        if self._fits(job.share):
            self._guarded(job, partial(self._launch, job, job.reading, client))
        else:
            self.say(job.item, "Waiting for memory")

    def _fits(self, share: float) -> bool:
        shares = [job.share or 0.0 for job in self._at("computing")]
        return not shares or sum(shares) + share <= MEMORY_SHARE

    def _launch(self, job: _Job, reading: steps.Reading, client: Client | None) -> None:
        item, ledger = job.item, job.item.ledger
        # A run that began from the last tuning cannot stand for a forced one.
        wanted = f"{reading.job}-forced" if self.force else reading.job
        if ledger.pending and ledger.pending["job"] in (wanted, f"{reading.job}-forced"):
            self.say(item, f"Resuming the run {ledger.pending['stamp']}")
        else:
            self._drop_pending(item)
            ledger.pending = {"stamp": ledger.new_stamp(), "job": wanted}
        ledger.save()
        job.stage, out = "computing", f"{ledger.url}/{ledger.pending['stamp']}"
        listener = partial(self._listen, item)
        step = partial(steps.compute, item, reading, out, not self.force, client, listener)
        self._spawn(job, step, self._was_computed)

    def _was_computed(self, job: _Job, run: Run) -> None:
        ledger, pending = job.item.ledger, job.item.ledger.pending
        ledger.runs, ledger.pending = [*ledger.runs, run], None
        try:
            ledger.save()
        except Exception:
            ledger.runs, ledger.pending = ledger.runs[:-1], pending
            raise
        self._end(job, "done", run.facts["tuning"])

    def _drop_pending(self, item: Item) -> None:
        if item.ledger.pending:
            steps.discard(f"{item.ledger.url}/{item.ledger.pending['stamp']}")
            item.ledger.pending = None

    def _failed(self, job: _Job, error: BaseException, final: bool = False) -> None:
        item, reason = job.item, explain(error)
        if isinstance(error, NotAGraphError) and not item.ledger.runs:
            reason = f"This is no graph: {reason.partition(f'{item.file}: ')[2] or reason}"
            self.output.skipped[item.source] = [str(item.content), reason]
            self._end(job, "skipped", reason)
        elif is_transient(error) and item.tries <= self.options.retries and not final:
            pause = self.options.pause(item.tries)
            self.say(item, f"{reason} Trying again in {pause:g} s.")
            self._release(job)
            # Its neighbour may have taken the memory that it lacked.
            job.stage, job.due, job.alone = "waiting", time.monotonic() + pause, True
        else:
            if not isinstance(error, InputError | RunError | OSError | MemoryError):
                for line in "".join(traceback.format_exception(error)).splitlines():
                    self.say(item, line)
            if job.stage == "computing" and not is_transient(error):
                # Resuming could meet the same fault every night.
                with suppress(OSError):
                    self._drop_pending(item)
                    item.ledger.save()
            self._end(job, "failed", reason)

    def _end(self, job: _Job, status: str, reason: str) -> None:
        self._release(job)
        self.jobs.remove(job)
        job.item.status, job.item.reason = status, reason
        self.finished(job.item)

    def _release(self, job: _Job) -> None:
        job.item.seconds += time.monotonic() - job.began
        job.reading = job.share = None
        self.output.crashes.pop(job.item.source, None)

    def _spawn(self, job: _Job, step: Callable[[], Any], then: Callable[[_Job, Any], None]) -> None:
        def work() -> None:
            try:
                self.inbox.put(partial(self._guarded, job, partial(then, job, step())))
            except BaseException as error:
                self.inbox.put(partial(self._failed, job, error))

        job.thread = threading.Thread(target=work, name="splr-nightly", daemon=True)
        job.thread.start()

    def _guarded(self, job: _Job, action: Callable[[], None]) -> None:
        """Whatever goes wrong with one graph stays with that graph."""
        try:
            action()
        except Exception as error:
            if job not in self.jobs:
                raise
            self._failed(job, error)

    def _listen(self, item: Item, event: Event) -> None:
        if self.stopping.is_set():
            raise RunError("The night was stopped.")
        if not isinstance(event, Iteration):
            text = event.text if isinstance(event, Note) else event.name
            self.inbox.put(partial(self.say, item, text))

    def _at(self, *stages: str) -> list[_Job]:
        return [job for job in self.jobs if job.stage in stages]

    def _stop(self) -> None:
        self.stopping.set()
        active = self._at("reading", "ready", "computing")
        for job in active:
            self._release(job)
        self.cluster.close()
        deadline = time.monotonic() + STOP_SECONDS
        for thread in (job.thread for job in active if job.thread and job.thread.is_alive()):
            thread.join(max(deadline - time.monotonic(), 0))


def _size(item: Item) -> int:
    """Give the bytes of a local file, and 0 for anything else."""
    try:
        return os.path.getsize(item.input.url) if item.input else 0
    except OSError:
        return 0
