"""Asking an adaptive cluster for workers.

Dask sizes such a cluster by the work that is pending. A run cuts its work for the workers that it
finds, and submits one step at a time, so it would never be given more, nor a first one. Its demand
therefore stands on the scheduler as tasks that no worker can run. A fixed cluster ignores them.
"""

import math

import dask
from dask.utils import parse_timedelta
from distributed import Future, LocalCluster

from splr_dist.runtime.watch import Watch

_NAME = "splr_wants_workers"
# Bounds the scheduler's load where the target duration is long.
_MOST_TASKS = 5000


class Demand:
    """Stands until it is changed, or the client goes."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._pending = watch, list[Future]()

    def set(self, threads: int) -> None:
        """Ask for this many threads in all."""
        # Dask rounds up, and the least that will do leaves room for the run's own tasks. Were it
        # to overshoot by one worker, it would then retire all the idle ones.
        least = (threads - 1) * _tasks_per_thread() + 1
        client, count = self._watch.client, min(max(least, 0), _MOST_TASKS)
        while len(self._pending) > count:
            self._pending.pop().release()
        fixed = isinstance(client.cluster, LocalCluster) and not client.cluster._adaptive
        if count > len(self._pending) and not fixed:
            with self._watch.translating():
                more = range(count - len(self._pending))
                self._pending += client.map(int, more, key=_NAME, pure=False, resources={_NAME: 1})

    def close(self) -> None:
        """Withdraw the demand."""
        self.set(0)


def _tasks_per_thread() -> int:
    """Count the tasks of unknown length for which Dask adds one thread."""
    target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
    each = parse_timedelta(dask.config.get("distributed.scheduler.unknown-task-duration"))
    return max(math.floor(target / each), 1)
