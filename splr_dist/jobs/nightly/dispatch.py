"""Which graph goes next: as many at once as the cluster has room for, and again after a fault.

Reading and computing run on threads. The calling thread alone starts the cluster, moves pointers
and reports, and otherwise only waits, so a signal reaches it at once and no thread that outlives
the night can move a pointer.
"""

import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar

from distributed import Client

from splr_dist.errors import EstimateWarning, InputError, RunError
from splr_dist.events import Event, Note, Stage
from splr_dist.formats.errors import NotAGraphError
from splr_dist.jobs.nightly import pointer, steps
from splr_dist.jobs.nightly.contents import Contents
from splr_dist.jobs.nightly.ledger import Run
from splr_dist.jobs.nightly.output import Output
from splr_dist.jobs.nightly.plan import Item
from splr_dist.jobs.nightly.retry import explain, is_transient
from splr_dist.jobs.nightly.shared_cluster import SharedCluster, keeping_to
from splr_dist.jobs.nightly.shares import Allotment, allot
from splr_dist.jobs.nightly.threads import Threads
from splr_dist.process_state import warning_filter
from splr_dist.report.nightly_records import Status

T = TypeVar("T")
Step = Literal["waiting", "reading", "ready", "computing"]

# Even one thread takes this many graphs: the driver works on one while the cluster has the other.
FEWEST_AT_ONCE = 2
# How long a night that is stopping waits for its threads. Their runs resume from checkpoints.
STOP_SECONDS = 2.0
POLL_SECONDS = 0.2
# How often a graph that waits for room looks for new workers.
SURVEY_SECONDS = 2.0


@dataclass(eq=False)
class _Job:
    """A graph on its way. It takes its next step no sooner than ``due``."""

    item: Item
    crashes: int
    alone: bool
    step: Step = "waiting"
    due: float = 0.0
    began: float = 0.0
    waited: bool = False
    contents: Contents | None = None
    allotment: Allotment | None = None


class Dispatcher:
    """Takes each item to its final status, and then calls ``finished`` with it."""

    def __init__(
        self, output: Output, say: Callable[[Item, str], None], finished: Callable[[Item], None]
    ) -> None:
        self.output, self.say, self.finished = output, say, finished
        self.options = output.config.night
        self.cluster = SharedCluster(output.config.cluster, self.options.retries + 1)
        self.jobs: list[_Job] = []
        self.threads, self.stopping = Threads(), threading.Event()

    def run(self, items: list[Item]) -> None:
        """Take the largest first, so that the night does not end on one graph's serial parts.

        A graph that was in progress when a night died may have killed it. It goes last and alone.
        """
        for item in items:
            crashes = self.output.memo.crashes.get(item.source, 0)
            self.jobs.append(_Job(item, crashes, alone=crashes > 0))
        self.jobs.sort(key=lambda job: (job.crashes, -job.item.weight))
        # Each run's record holds its warnings.
        with warning_filter("ignore", EstimateWarning):
            try:
                while self.jobs:
                    self._advance()
                    self.threads.wait(POLL_SECONDS if self.jobs else 0)
            finally:
                self.stopping.set()
                for job in self._at("reading", "ready", "computing"):
                    self._release(job)
                self.cluster.close()
                self.threads.join(STOP_SECONDS)

    def _advance(self) -> None:
        for job in self._at("ready"):
            if job.due <= time.monotonic():
                self._admit(job)
        running = len(self._at("computing"))
        # The runs ask for their own workers.
        self.cluster.want(min(len(self.jobs), self.options.overlap or len(self.jobs)) - running)
        active = self._at("reading", "ready", "computing")
        # One graph at a time is read, or waits for room.
        if len(active) == self.options.overlap or any(
            job.alone or job.step != "computing" for job in active
        ):
            return
        for job in self._at("waiting"):
            if job.due <= time.monotonic() and not (job.alone and active):
                self._guarded(job, self._read, job.item)
                return

    def _read(self, job: _Job, item: Item) -> None:
        job.step, job.began = "reading", time.monotonic()
        item.tries += 1
        self.output.memo.crashes[item.source] = job.crashes + 1
        self.output.save()
        self.say(item, f"Reading {item.source}")
        self._start(job, partial(steps.read, item), self._was_read)

    def _was_read(self, job: _Job, contents: Contents) -> None:
        if pointer.keep_if_same(job.item, contents):
            self._end(job, "unchanged", "The file differs, but holds the same graph.")
        else:
            pointer.hold_if_shrunk(job.item, contents, self.output.config)
            job.step, job.contents = "ready", contents

    def _admit(self, job: _Job) -> None:
        assert job.contents is not None
        running, client = self._at("computing"), None
        crowd = self.options.overlap is not None or len(running) < FEWEST_AT_ONCE
        if (needs := steps.needs(job.item, job.contents)) is None:
            fits = crowd or sum(other.allotment is None for other in running) < FEWEST_AT_ONCE
        else:
            try:
                client, workers = self.cluster.survey()
            except RunError as error:
                # Bad settings of the cluster are not caught: they end the night.
                self._failed(job, error, final=self.cluster.given_up)
                return
            behind = [] if job.alone else [one for one in self._at("waiting") if not one.alone]
            if self.options.overlap is not None:
                behind = behind[: self.options.overlap - len(running) - 1]
            weights = [max(one.item.weight, 1) for one in (job, *running, *behind)]
            taken = [other.allotment for other in running if other.allotment]
            part = weights[0] / sum(weights)
            job.allotment = allot(needs, workers, taken, part, len(behind), crowd)
            fits = job.allotment is not None
        if fits:
            self._guarded(job, self._compute, client)
            return
        if not job.waited:
            self.say(job.item, "Waiting for memory" if crowd else "Waiting for workers or memory")
        job.waited, job.due = True, time.monotonic() + SURVEY_SECONDS

    def _compute(self, job: _Job, client: Client | None) -> None:
        item, contents, allotment = job.item, job.contents, job.allotment
        assert contents is not None
        stamp, resumes = pointer.begin(item, contents)
        if resumes:
            self.say(item, f"Resuming the run {stamp}")

        def step() -> Run:
            with keeping_to(allotment):
                return steps.compute(item, contents, stamp, client, partial(self._listen, item))

        job.step = "computing"
        self._start(job, step, self._was_computed)

    def _was_computed(self, job: _Job, run: Run) -> None:
        pointer.move(job.item, run)
        self._end(job, "done", run.facts.tuning)

    def _failed(self, job: _Job, error: BaseException, final: bool = False) -> None:
        item, reason = job.item, explain(error)
        if isinstance(error, NotAGraphError) and not item.ledger.runs and job.step == "reading":
            reason = f"This is no graph: {reason.partition(f'{item.file}: ')[2] or reason}"
            self.output.memo.skipped[item.source] = str(item.content), reason
            self._end(job, "skipped", reason)
        elif is_transient(error) and item.tries <= self.options.retries and not final:
            pause = self.options.pause(item.tries)
            self.say(item, f"{reason} Trying again in {pause:g} s.")
            self._release(job)
            job.step, job.due = "waiting", time.monotonic() + pause
            # Its neighbours may have taken the memory that it lacked.
            job.alone |= isinstance(error, MemoryError) or item.tries == self.options.retries
        else:
            if not isinstance(error, InputError | RunError | OSError | MemoryError):
                for line in "".join(traceback.format_exception(error)).splitlines():
                    self.say(item, line)
            if not is_transient(error):
                # Resuming, or forcing it again, could meet the same fault every night.
                self.output.memo.forced.pop(item.name, None)
                if job.step == "computing":
                    with suppress(OSError, RunError):
                        pointer.drop_pending(item)
                        item.ledger.save()
            item.fail(error)
            self._end(job, item.status, item.reason)

    def _end(self, job: _Job, status: Status, reason: str) -> None:
        self._release(job)
        self.jobs.remove(job)
        job.item.status, job.item.reason = status, reason
        self.finished(job.item)

    def _release(self, job: _Job) -> None:
        job.item.seconds += time.monotonic() - job.began
        job.contents = job.allotment = None
        self.output.memo.crashes.pop(job.item.source, None)
        for other in self._at("ready"):
            other.due = 0.0

    def _start(self, job: _Job, step: Callable[[], T], then: Callable[[_Job, T], None]) -> None:
        self.threads.start(step, partial(self._guarded, job, then), partial(self._failed, job))

    def _guarded(self, job: _Job, action: Callable[[_Job, T], None], value: T) -> None:
        """Whatever goes wrong with one graph stays with that graph."""
        try:
            action(job, value)
        except Exception as error:
            if job not in self.jobs:
                raise
            self._failed(job, error)

    def _listen(self, item: Item, event: Event) -> None:
        if self.stopping.is_set():
            raise RunError("The night was stopped.")
        if isinstance(event, Note):
            self.threads.post(partial(self.say, item, event.text))
        elif isinstance(event, Stage) and event.fraction is None:
            self.threads.post(partial(self.say, item, event.name))

    def _at(self, *steps: Step) -> list[_Job]:
        return [job for job in self.jobs if job.step in steps]
