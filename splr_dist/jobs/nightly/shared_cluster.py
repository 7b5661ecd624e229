"""The night's one cluster: started when a graph first needs it, and replaced if it is lost."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from distributed import Client
from distributed.system import MEMORY_LIMIT

from splr_dist.errors import RunError
from splr_dist.jobs.nightly.shares import Allotment, Worker
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.dask_workers import SHARE, Share, wait_for_workers
from splr_dist.runtime.demand import Demand
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch


class SharedCluster:
    """Used from one thread. After ``attempts`` failed starts in a row, it is given up."""

    def __init__(self, options: ClusterOptions, attempts: int) -> None:
        self._options, self._attempts, self._stack = options, attempts, ExitStack()
        self._watch: Watch | None = None
        self._demand: Demand | None = None
        self._failures: list[RunError] = []

    @property
    def given_up(self) -> bool:
        """Whether it fails at once, so that a hundred graphs do not each wait for it."""
        return len(self._failures) >= self._attempts

    def survey(self) -> tuple[Client, list[Worker]]:
        """Give a working client, and the workers that it has now."""
        if self._watch is not None:
            with suppress(RunError):
                return _survey(self._watch)
            self.close()
        if self.given_up:
            raise RunError(str(self._failures[-1]))
        try:
            self._watch = Watch(self._stack.enter_context(open_client(self._options)))
            self._demand, found = Demand(self._watch), _survey(self._watch)
        except RunError as error:
            self._failures.append(error)
            self.close()
            raise
        self._failures.clear()
        return found

    def want(self, threads: int) -> None:
        """Have an adaptive cluster keep so many threads for the graphs that wait."""
        if self._demand is not None:
            # The next survey finds a cluster that was lost.
            with suppress(RunError):
                self._demand.set(threads)

    def close(self) -> None:
        """Disconnect. Whatever waits for the cluster then fails."""
        self._watch = self._demand = None
        self._stack.close()


@contextmanager
def keeping_to(allotment: Allotment | None) -> Iterator[None]:
    """Have the runs of this thread use their own workers, and others only if those are lost."""
    if allotment is None or allotment.whole:
        yield
        return
    token = SHARE.set(Share(tuple(allotment.threads), strict=False))
    try:
        yield
    finally:
        SHARE.reset(token)


def _survey(watch: Watch) -> tuple[Client, list[Worker]]:
    found = wait_for_workers(watch, 1).items()
    return watch.client, [
        Worker(address, about["nthreads"], about["memory_limit"] or MEMORY_LIMIT)
        for address, about in found
    ]
