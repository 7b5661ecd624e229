"""The steps of incremental proximal descent, and the distance left under each of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import Problem

# Without strong convexity the step halves after this many iterations, not after one.
SLOW_DECAY = 4
# A run that shows no slowing is taken to have this many times its last stretch still to go.
LONGEST_TAIL = 50.0
# The harmonic distance falls a little more slowly than 1/t, and this allows for it.
MARGIN = 1.25
# A leap magnifies errors about t/2 times. Before the next one they get this share of t iterations
# to die down, and no fewer than this many.
WAIT_SHARE, FEWEST_BETWEEN_LEAPS = 1 / 6, 3


@dataclass(frozen=True)
class Extrapolation:
    """A pass starts from ``L + momentum (L − previous L)``, thresholded as after ``step``."""

    momentum: float
    step: float


class Schedule(Protocol):
    """Gives θ_k and the momentum, for k from 2; the first step is always 1/L.

    A small first step would need a decomposition of nearly full rank.
    """

    def step(self, steps: Sequence[float], distance: float | None) -> float:
        """Give the step to follow those so far, which have come within ``distance``."""

    def extrapolation(self, steps: Sequence[float]) -> Extrapolation | None:
        """Say where the last of these steps starts, unless that is the last iterate."""

    def distance(self, steps: Sequence[float], changes: Sequence[float]) -> float | None:
        """Turn the relative changes so far into a relative distance from the limit."""


@dataclass(frozen=True)
class Constant:
    """The paper's schedule. The plain squared loss contracts by ``|1 − 2θ|`` an iteration."""

    value: float
    contracts: bool

    def step(self, steps: Sequence[float], distance: float | None) -> float:
        return self.value

    def extrapolation(self, steps: Sequence[float]) -> Extrapolation | None:
        return None

    def distance(self, steps: Sequence[float], changes: Sequence[float]) -> float | None:
        if not self.contracts:
            return path_left(changes)
        contraction = abs(1 - 2 * self.value)
        return changes[-1] * max(contraction / (1 - contraction), 1.0)


@dataclass(frozen=True)
class Harmonic:
    """θ = 1/(2t) for t = 1, 2, …, on the plain squared loss.

    The iterate is close to ``S* + B/t``, so the distance is about t times the change, and two
    iterates predict a far later one. Given a ``tol`` to aim for, t therefore leaps. The passes
    after a leap correct the prediction, and their changes show how good it was.
    """

    tol: float | None

    def step(self, steps: Sequence[float], distance: float | None) -> float:
        t = _time(steps[-1])
        wait = max(FEWEST_BETWEEN_LEAPS, int(t * WAIT_SHARE))
        settled = len(steps) >= wait and t - _time(steps[-wait]) == wait - 1
        if self.tol is None or distance is None or not settled:
            return 0.5 / (t + 1)
        needed = t * distance / self.tol
        if needed < t + FEWEST_BETWEEN_LEAPS:
            return 0.5 / (t + 1)
        # Much beyond twice t, the errors take longer to die down than the leap saves.
        return 0.5 / math.ceil(min(MARGIN * needed, 2 * t + 3))

    def extrapolation(self, steps: Sequence[float]) -> Extrapolation | None:
        last, t = map(_time, steps[-2:])
        if t == last + 1:
            return None
        return Extrapolation((last - 1) * (1 - last / (t - 1)), 0.5 / (t - 1))

    def distance(self, steps: Sequence[float], changes: Sequence[float]) -> float | None:
        return None if self.extrapolation(steps) else MARGIN * _time(steps[-1]) * changes[-1]


@dataclass(frozen=True)
class Accelerated:
    """For masked and hinge losses, which are flat in some directions.

    Steps of 1/(Lk) would never cross those. So the step falls later, or not at all if there is
    only one prox, and momentum makes up for what it loses.
    """

    first: float
    diminishes: bool

    def step(self, steps: Sequence[float], distance: float | None) -> float:
        return self.first * (SLOW_DECAY / (SLOW_DECAY + len(steps)) if self.diminishes else 1)

    def extrapolation(self, steps: Sequence[float]) -> Extrapolation | None:
        momentum = 1 - 2 / math.sqrt(len(steps) + 2)
        return Extrapolation(momentum, steps[-2]) if momentum > 0 else None

    def distance(self, steps: Sequence[float], changes: Sequence[float]) -> float | None:
        return path_left(changes)


def choose_schedule(problem: Problem, options: SolveOptions) -> Schedule:
    """Give the constant step that was asked for, or else the schedule that suits the loss."""
    if options.step is not None:
        return Constant(options.step, problem.fit.is_plain)
    if problem.fit.is_plain:
        # In random order the iterates are too noisy to predict from.
        return Harmonic(options.tol if options.order == "cyclic" else None)
    return Accelerated(problem.long_step, not problem.is_one_prox)


def _time(step: float) -> int:
    return round(0.5 / step)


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
