"""Sharing out a cluster: which workers a graph gets, beside the graphs that are running."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from distributed.system import MEMORY_LIMIT

from splr_dist.linalg.partition import useful_slots
from splr_dist.linalg.target import width_for
from splr_dist.solvers.memory import BASE_BYTES, Footprint

# Graphs share a process while their projections add up to at most this part of its memory.
MEMORY_SHARE = 0.6
# The driver's bytes per entry, and its copies of the factor, while it writes and compares a run.
DRIVER_BYTES_PER_ENTRY, DRIVER_FACTORS = 100, 4
# Beside the solver's blocks, a worker that denoises holds the graph with its trials, and factors.
DENOISING_GRAPHS, DENOISING_FACTORS = 5, 2


@dataclass(frozen=True)
class Worker:
    """A worker process, with its memory in bytes."""

    address: str
    threads: int
    memory: int


@dataclass(frozen=True)
class Needs:
    """A matrix whose longer side is ``side``, and the highest rank that its run may reach."""

    side: int
    entries: int
    rank: int
    iterating: bool = False
    itemsize: int = 4

    @property
    def driver_bytes(self) -> int:
        """Its projected memory in the driver."""
        return DRIVER_BYTES_PER_ENTRY * self.entries + DRIVER_FACTORS * self._factor_bytes

    def worker_bytes(self, processes: int, threads: int) -> int:
        """Project its memory in each of so many workers, which have ``threads`` each."""
        graphs, factors = (2, 0) if self.iterating else (DENOISING_GRAPHS, DENOISING_FACTORS)
        footprint = Footprint(self.side, graphs * self.entries, self.itemsize, self.iterating)
        solver = footprint.per_process(width_for(self.rank), processes, processes * threads)
        return solver - BASE_BYTES + factors * self._factor_bytes

    @property
    def _factor_bytes(self) -> int:
        return self.side * self.rank * self.itemsize


@dataclass(frozen=True)
class Allotment:
    """The threads that a graph counts for on each of its workers, and its projected memory.

    A graph that has the ``whole`` cluster also uses the workers that join later.
    """

    threads: dict[str, int]
    worker_bytes: int
    driver_bytes: int
    whole: bool = False


def allot(
    needs: Needs,
    workers: Sequence[Worker],
    taken: Sequence[Allotment],
    part: float,
    behind: int,
    crowd: bool,
) -> Allotment | None:
    """Choose a graph's workers, or give None if it must wait for those that are ``taken``.

    It gets threads in proportion to its ``part`` of the unfinished work, and more workers if it
    needs their memory. But one thread is left for each of the graphs ``behind`` it, as long as its
    own threads do not pay for themselves. With ``crowd``, it may join workers that are all busy.
    """
    busy, held = Counter[str](), Counter[str]()
    for other in taken:
        busy.update(other.threads)
        held.update(dict.fromkeys(other.threads, other.worker_bytes))
    budget = MEMORY_SHARE * MEMORY_LIMIT
    unused = budget - needs.driver_bytes - sum(other.driver_bytes for other in taken)
    if taken and unused < 0:
        return None
    # Threads are not kept for graphs that the driver has no room for.
    part, followers = max(part, needs.driver_bytes / budget), unused // needs.driver_bytes
    spare = {one.address: max(one.threads - busy[one.address], 0) for one in workers}
    free, widest = sum(spare.values()), max(one.threads for one in workers)
    fair = round(part * sum(one.threads for one in workers)) if behind else free
    useful = useful_slots(needs.side, needs.entries, needs.rank, needs.iterating)
    wanted = max(min(fair, free, max(useful, free - min(behind, int(followers)))), 1)
    offered = [one for one in workers if crowd or spare[one.address]]
    offered.sort(key=lambda one: (busy[one.address] / one.threads, one.address))

    def room(one: Worker) -> float:
        used = held[one.address]
        return (MEMORY_SHARE if used else 1) * (one.memory - BASE_BYTES) - used

    found = None
    for count in range(1, len(offered) + 1):
        needed = needs.worker_bytes(count, widest)
        if len(chosen := [one.address for one in offered if room(one) >= needed][:count]) < count:
            continue
        threads, left = {}, wanted
        for address in chosen:
            threads[address] = max(min(spare[address], left), 1)
            left -= threads[address]
        found = Allotment(threads, needed, needs.driver_bytes, not taken and not behind)
        if left <= 0:
            break
    if found or taken:
        return found
    # It fits nowhere as projected. Alone, its run lowers the rank or says what it lacks.
    everything = {one.address: one.threads for one in workers}
    return Allotment(everything, max(one.memory for one in workers), needs.driver_bytes, True)
