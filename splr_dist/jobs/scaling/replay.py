"""Replaying a recorded task graph on a simulated cluster.

The driver and the scheduler are one thread, which pays for each task and each input. A task goes
to its home, or else to the worker where it can start first. That worker fetches the inputs that it
lacks, over its own link and the holder's, keeps them, and runs tasks as their inputs arrive.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from splr_dist.runtime.recording import GATHER, Step

SCHEDULER, NETWORK, DRIVER = "scheduler", "network", "driver"


@dataclass(frozen=True)
class Costs:
    """Seconds that Dask takes: of the scheduler for a ``task`` and for each ``input`` of one, as a
    ``delay`` before a task starts or a result arrives, and to move a ``byte``."""

    task: float
    input: float
    delay: float
    byte: float


@dataclass(frozen=True)
class Cluster:
    """Equal workers. With ``cores``, they and the driver share that many on one machine."""

    workers: int
    threads: int
    costs: Costs
    cores: int | None = None


@dataclass(frozen=True)
class Replayed:
    """``path`` splits the time along the critical path, by task name or other cause."""

    seconds: float
    path: dict[str, float]
    tasks: int
    bytes_sent: int
    busy: tuple[float, ...]


@dataclass(frozen=True, order=True)
class _Moment:
    """A time, with what took the time since the moment that it had to wait for."""

    time: float = 0.0
    cause: str = field(default="", compare=False)
    earlier: "_Moment | None" = field(default=None, compare=False, repr=False)

    def after(self, seconds: float, cause: str) -> "_Moment":
        return _Moment(self.time + seconds, cause, self)


def replay(steps: Sequence[Step], cluster: Cluster) -> Replayed:
    """Give the time from the driver's first step to its last."""
    run, now, costs = _Simulation(steps, cluster), _Moment(), cluster.costs
    for place, step in enumerate(steps):
        now = run.work(now, step.driver_seconds, DRIVER)
        if step.name != GATHER:
            now = run.work(now, costs.task + costs.input * len(step.inputs), SCHEDULER)
            run.submit(place, now)
        elif step.inputs:
            now = max(now, run.wait(step.inputs)).after(costs.delay, SCHEDULER)
            now = run.work(now, step.size * costs.byte, NETWORK)
    slowing = _crowding(run.spans, now.time, cluster.cores) if cluster.cores and now.time else 1.0
    path = defaultdict[str, float](float)
    seconds = now.time * slowing
    while now.earlier:
        path[now.cause] += (now.time - now.earlier.time) * slowing
        now = now.earlier
    tasks = sum(step.name != GATHER for step in steps)
    return Replayed(seconds, dict(path), tasks, run.sent, tuple(run.busy))


class _Simulation:
    """Events are a task's becoming ready, and the arrival of its inputs on its worker."""

    def __init__(self, steps: Sequence[Step], cluster: Cluster) -> None:
        self.steps, self.cluster, count = steps, cluster, cluster.workers
        self.sent, self.busy, self.spans = 0, [0.0] * count, list[tuple[float, float]]()
        self._threads = [[_Moment()] * cluster.threads for _ in range(count)]
        self._sending, self._receiving = [_Moment()] * count, [_Moment()] * count
        self._events: list[tuple[float, int, _Moment, int | None]] = []
        self._submitted, self._finished = dict[int, _Moment](), dict[int, _Moment]()
        self._copies = dict[int, dict[int, _Moment]]()
        self._readers, self._lacking = defaultdict[int, list[int]](list), Counter[int]()

    def work(self, start: _Moment, seconds: float, cause: str) -> _Moment:
        """Keep a core busy."""
        self.spans.append((start.time, start.time + seconds))
        return start.after(seconds, cause)

    def submit(self, place: int, now: _Moment) -> None:
        self._submitted[place] = now
        for source in self.steps[place].inputs:
            if source not in self._finished:
                self._readers[source].append(place)
                self._lacking[place] += 1
        self._release(place)

    def wait(self, places: Sequence[int]) -> _Moment:
        for place in places:
            while place not in self._finished:
                _, task, moment, worker = heapq.heappop(self._events)
                if worker is None:
                    self._assign(task, moment)
                else:
                    self._run(task, moment, worker)
        return max(self._finished[place] for place in places)

    def _release(self, place: int) -> None:
        if not self._lacking[place]:
            inputs = (self._finished[source] for source in self.steps[place].inputs)
            ready = max([self._submitted[place], *inputs])
            ready = ready.after(self.cluster.costs.delay, SCHEDULER)
            heapq.heappush(self._events, (ready.time, place, ready, None))

    def _assign(self, place: int, now: _Moment) -> None:
        step = self.steps[place]
        worker = self._choose(step, now)
        arrival = max([now, *(self._fetch(source, worker, now) for source in step.inputs)])
        heapq.heappush(self._events, (arrival.time, place, arrival, worker))

    def _choose(self, step: Step, now: _Moment) -> int:
        cluster = self.cluster
        if step.home is not None:
            return step.home // cluster.threads % cluster.workers
        held = Counter[int]()
        for source in step.inputs:
            held.update(dict.fromkeys(self._copies[source], self.steps[source].size))

        def start(worker: int) -> float:
            return max(self._threads[worker][0], now).time - held[worker] * cluster.costs.byte

        return min(held or range(cluster.workers), key=start)

    def _fetch(self, source: int, worker: int, now: _Moment) -> _Moment:
        copies, size = self._copies[source], self.steps[source].size
        if worker not in copies:
            holders = (holder for holder, since in copies.items() if since <= now)
            holder = min(holders, key=self._sending.__getitem__)
            seconds = size * self.cluster.costs.byte
            sent = self.work(max(self._sending[holder], now), seconds, NETWORK)
            received = self.work(max(self._receiving[worker], now), seconds, NETWORK)
            self._sending[holder], self._receiving[worker] = sent, received
            copies[worker] = max(sent, received).after(self.cluster.costs.delay, NETWORK)
            self.sent += size
        return copies[worker]

    def _run(self, place: int, now: _Moment, worker: int) -> None:
        step, threads = self.steps[place], self._threads[worker]
        end = self.work(max(threads[0], now), step.seconds, step.name)
        heapq.heapreplace(threads, end)
        self._finished[place], self._copies[place] = end, {worker: end}
        self.busy[worker] += step.seconds
        for reader in self._readers.pop(place, ()):
            self._lacking[reader] -= 1
            self._release(reader)


def _crowding(spans: Sequence[tuple[float, float]], end: float, cores: int) -> float:
    """Give how much longer it all takes, if what runs at once shares the cores equally."""
    changes = sorted(
        (time, change) for span in spans for time, change in zip(span, (1, -1), strict=True)
    )
    lost, last, active = 0.0, 0.0, 0
    for time, change in changes:
        lost += (time - last) * max(active / cores - 1, 0)
        last, active = time, active + change
    return 1 + lost / end
