"""How many threads a problem can pay for, and its row blocks on them.

Sharing ``work`` among k threads takes about ``work / k + k × overhead``, because every thread adds
tasks that one scheduler must handle. That is least at ``k = √(work / overhead)``. The last few
threads gain less than that model errs, so k is rounded down to 1, 2, 3, 4, 6, 8, 12, 16, 24, ….
"""

import math

from splr_dist.linalg.tall import Rows
from splr_dist.linalg.target import width_for
from splr_dist.runtime.workers import Workers

# Seconds that one decomposition takes for each stored entry and column, in sparse products, and
# for each row and pair of columns, in BLAS. Only their orders of magnitude matter.
ENTRY_SECONDS, ROW_SECONDS = 1.5e-9, 3e-10
# Sparse products slow down, up to threefold, as a strip of this many rows outgrows the cache.
CACHED_ROWS = 100_000
# Later iterations do this many times as much work for each task as the first.
ITERATING_FACTOR = 2
# Seconds of scheduling that each thread adds to a decomposition.
THREAD_SECONDS = 0.06
# Tall matrices are spread until one takes no more than this share of a worker's memory.
TALL_SHARE = 1 / 40
# A matrix of at most this many rows and columns is done before a cluster could start.
INLINE_SIDE = 300


def runs_inline(*shape: int) -> bool:
    """Whether a matrix is too small to start a cluster for."""
    return max(shape) <= INLINE_SIDE


def useful_slots(size: int, entries: int, rank: int, iterating: bool = False) -> int:
    """Count the threads that pay for themselves on a matrix whose longer side is ``size``."""
    width = width_for(rank)
    sparse = ENTRY_SECONDS * entries * width * min(1 + size / CACHED_ROWS, 3)
    work = (sparse + ROW_SECONDS * size * width**2) * (ITERATING_FACTOR if iterating else 1)
    best = max(int(math.sqrt(work / THREAD_SECONDS)), 1)
    dropped = max(best.bit_length() - 2, 0)
    return best >> dropped << dropped


def slots_for(workers: Workers, size: int, entries: int, rank: int, iterating: bool = False) -> int:
    """Count the threads to use: those that pay, or more if their memory is needed.

    An adaptive cluster is asked for those that it lacks.
    """
    processes = math.ceil(4 * size * width_for(rank) / (TALL_SHARE * workers.memory))
    for_memory = (processes - 1) * (workers.slots // workers.processes) + 1
    wanted = max(useful_slots(size, entries, rank, iterating), for_memory)
    workers.want(wanted)
    return min(wanted, workers.slots)


def partition(workers: Workers, size: int, entries: int, rank: int) -> Rows:
    """Cut one side of a matrix with ``entries`` stored entries, for a decomposition at ``rank``."""
    return Rows.for_slots(size, slots_for(workers, size, entries, rank))
