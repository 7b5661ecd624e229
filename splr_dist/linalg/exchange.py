"""An all-to-all exchange of array pieces, in a number of tasks linear in the workers.

Dask moves whole results, so a piece for every pair of tasks would need a task for every pair.
Here senders and receivers are each put in about ``√tasks`` groups, and one relay serves a pair of
groups. Up to four processes a side, a group is a process, and no byte travels that is not needed.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splr_dist.runtime.workers import Handle, Workers

RELAYS_PER_PROCESS = 2
# Names ``holder[index]``. It is a list, so that a task receives the holder's value.
Piece = list[Any]


def exchange(
    workers: Workers, senders: Sequence[Handle], indices: Sequence[Any]
) -> list[list[Piece]]:
    """Name ``senders[i][indices[j]]``, as ``result[j][i]``, for a task with home ``j``.

    Sender ``i`` has home ``i``. The task gives its pieces to ``receive``.
    """
    sending, receiving = (processes_of(workers, len(side)) for side in (senders, indices))
    if not any(sending) and not any(receiving):
        return [[[sender, index] for sender in senders] for index in indices]
    groups = math.isqrt(RELAYS_PER_PROCESS * (max(sending) + max(receiving) + 2))
    pieces: list[list[Piece]] = [[[] for _ in senders] for _ in indices]
    for sources in _group(sending, groups):
        held = [senders[i] for i in sources]
        for turn, targets in enumerate(_group(receiving, groups)):
            wanted = [indices[j] for j in targets]
            relay = workers.submit(_relay, held, wanted, home=sources[turn % len(sources)])
            for position, (j, i) in enumerate((j, i) for j in targets for i in sources):
                pieces[j][i] = [relay, position]
    return pieces


def receive(pieces: Sequence[Piece]) -> list[np.ndarray]:
    """Give the arrays that the pieces name, inside a task. They must not be modified."""
    return [holder[index] for holder, index in pieces]


def cut(workers: Workers, holder: Handle, index: Any, home: int) -> Piece:
    """Name ``holder[index]``. Between processes it is cut out first, so that only it travels."""
    if workers.processes == 1:
        return [holder, index]
    return [workers.submit(_relay, [holder], [index], home=home), 0]


def processes_of(workers: Workers, homes: int) -> list[int]:
    """Number the process of each home, taking all to have equally many threads."""
    return [home % workers.slots * workers.processes // workers.slots for home in range(homes)]


def _group(processes: list[int], most: int) -> list[list[int]]:
    """Put the homes in at most ``most`` groups, parting none that share a process."""
    count = max(processes) + 1
    groups: list[list[int]] = [[] for _ in range(min(most, count))]
    for home, process in enumerate(processes):
        groups[process * len(groups) // count].append(home)
    return groups


def _relay(senders: Sequence[Any], indices: Sequence[Any]) -> list[np.ndarray]:
    # Dask would copy a strided piece on its event loop, and again for each receiver.
    return [np.ascontiguousarray(sender[index]) for index in indices for sender in senders]
