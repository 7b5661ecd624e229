"""The steps of incremental proximal descent, and the distance left under each of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from splr_dist.solvers.problem import Problem

# Without strong convexity the step halves after this many iterations, not after one.
SLOW_DECAY = 4
# A run that shows no slowing is taken to have this many times its last stretch still to go.
LONGEST_TAIL = 50.0


class Schedule(Protocol):
    """Gives θ_k and the momentum, for k from 2; the first step is always 1/L.

    A small first step would need a decomposition of nearly full rank.
    """

    def step(self, iteration: int) -> float: ...

    def momentum(self, iteration: int) -> float: ...

    def distance(self, changes: Sequence[float]) -> float | None:
        """Turn the relative changes so far into a relative distance from the limit."""


@dataclass(frozen=True)
class Constant:
    """The paper's schedule. The plain squared loss contracts by ``|1 − 2θ|`` an iteration."""

    value: float
    contracts: bool

    def step(self, iteration: int) -> float:
        return self.value

    def momentum(self, iteration: int) -> float:
        return 0.0

    def distance(self, changes: Sequence[float]) -> float | None:
        if not self.contracts:
            return path_left(changes)
        contraction = abs(1 - 2 * self.value)
        return changes[-1] * max(contraction / (1 - contraction), 1.0)


class Harmonic:
    """θ_k = 1/(2k), for the plain squared loss: the distance falls as 1/k, the change as 1/k²."""

    def step(self, iteration: int) -> float:
        return 0.5 / iteration

    def momentum(self, iteration: int) -> float:
        return 0.0

    def distance(self, changes: Sequence[float]) -> float | None:
        # Early on it may fall more slowly than that, which the trend of the changes shows.
        usual = (len(changes) + 1) * changes[-1]
        return min(max(path_left(changes) or 0.0, usual), 2 * usual)


@dataclass(frozen=True)
class Accelerated:
    """For masked and hinge losses, which are flat in some directions.

    Steps of 1/(Lk) would never cross those. So the step falls later, or not at all if there is
    only one prox, and momentum makes up for what it loses.
    """

    first: float
    diminishes: bool

    def step(self, iteration: int) -> float:
        return self.first * (SLOW_DECAY / (SLOW_DECAY + iteration - 1) if self.diminishes else 1)

    def momentum(self, iteration: int) -> float:
        return max(1 - 2 / math.sqrt(iteration + 2), 0.0)

    def distance(self, changes: Sequence[float]) -> float | None:
        return path_left(changes)


def choose_schedule(problem: Problem, step: float | None) -> Schedule:
    """Give the constant step that was asked for, or else the schedule that suits the loss."""
    if step is not None:
        return Constant(step, problem.fit.is_plain)
    if problem.fit.is_plain:
        return Harmonic()
    return Accelerated(problem.long_step, not problem.is_one_prox)


def path_left(changes: Sequence[float]) -> float | None:
    """Extrapolate the length of the path still to go, which bounds the distance to the limit.

    Two stretches of the run, the later longer by a fixed factor, are continued as a geometric
    series. That is exact if the changes fall as a power of k, and too long if they fall faster.
    """
    count = len(changes)
    if count >= 2 and not changes[-1] and not changes[-2]:
        return 0.0
    if count < 6:
        return None
    behind = np.concatenate([[0.0], np.cumsum(changes[: count // 3 - 1 : -1])])
    longest = 0.0
    for share in (0.9, 0.7):
        marks = count * (1 - share), count * (1 - share**2)
        last, both = np.interp(marks, np.arange(len(behind)), behind)
        slowing = max(both - 2 * last, last / LONGEST_TAIL)
        longest = max(longest, float(last * last / slowing) if last else 0.0)
    return longest
