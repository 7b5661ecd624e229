"""Work on all pairs of rows, cut into a grid whose cells are about as many as the threads.

A cell needs two stripes of rows, so no worker holds a whole factor, and each moves ``1/√threads``
of one.
"""

import heapq
from dataclasses import dataclass
from functools import cache
from itertools import count, pairwise

# Bounds a task's working set, whatever the number of workers.
LARGEST_STRIPE = 65_536
# The grid is refined until the threads are busy for this share of the time.
LEAST_BUSY = 0.88
# With no more threads than this, each would need nearly every stripe of a grid.
FEW_THREADS = 4
# A thread that takes turns holds this many whole tall matrices, within this share of the memory.
TURN_COPIES, TURN_SHARE = 7, 0.25


@dataclass(frozen=True)
class Cell:
    """The pairs between two stripes, and the home of their task."""

    row: int
    column: int
    home: int


@dataclass(frozen=True)
class Grid:
    """Stripes of the rows and of the columns, and the cells in waves of one for each thread."""

    rows: list[slice]
    columns: list[slice]
    waves: list[list[Cell]]


def takes_turns(rows: int, row_bytes: int, threads: int, memory: int) -> bool:
    """Whether threads with ``memory`` bytes each should share one cell, by turns at its tiles.

    Rows that are all sorted together leave more tiles to skip, and are copied once.
    """
    fits = TURN_COPIES * rows * row_bytes <= TURN_SHARE * memory
    return fits and threads <= FEW_THREADS and rows <= LARGEST_STRIPE


@cache
def plan_grid(rows: int, columns: int, threads: int, symmetric: bool) -> Grid:
    """Tile a matrix. If it is ``symmetric``, only cells on or above the diagonal are given."""
    # With four stripes, two threads share the diagonal, where a graph's communities may lie.
    least = max(-(-max(rows, columns) // LARGEST_STRIPE), 4 if threads > 1 else 1)
    for stripes in count(least):
        sides = _stripes(rows, stripes), _stripes(columns, stripes)
        waves, busy = _deal(len(sides[0]), len(sides[1]), threads, symmetric)
        if busy >= LEAST_BUSY or stripes >= max(rows, columns):
            break
    return Grid(*sides, waves)


def _stripes(size: int, stripes: int) -> list[slice]:
    stripes = min(stripes, size)
    return [slice(*span) for span in pairwise(size * i // stripes for i in range(stripes + 1))]


def _deal(rows: int, columns: int, threads: int, symmetric: bool) -> tuple[list[list[Cell]], float]:
    """Give each cell, the largest first, to the least loaded thread; say how busy they are."""
    if symmetric:
        cells = [(i, i + apart, 2) for apart in range(1, rows) for i in range(rows - apart)]
        cells += [(i, i, 1) for i in range(rows)]
    else:
        cells = [(i, j, 2) for j in range(columns) for i in range(rows)]
    loads, waves = [(0, home, 0) for home in range(threads)], list[list[Cell]]()
    for row, column, work in cells:
        load, home, wave = loads[0]
        heapq.heapreplace(loads, (load + work, home, wave + 1))
        if wave == len(waves):
            waves.append([])
        waves[wave].append(Cell(row, column, home))
    return waves, sum(work for *_, work in cells) / (threads * max(loads)[0])
