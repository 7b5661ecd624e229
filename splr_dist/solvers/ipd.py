"""Incremental proximal descent: Algorithm 2 of Richard, Savalle and Vayatis (2012)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.change import relative_change
from splr_dist.linalg.entrywise import Mapped
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.shrink import shrink_singular_values
from splr_dist.linalg.target import Target
from splr_dist.solvers.problem import Constraint, Fit, Gradient, Problem
from splr_dist.solvers.schedule import Extrapolation, Schedule
from splr_dist.solvers.state import Move, Position, State

GRADIENT, THRESHOLD, PROJECTION = range(3)


@dataclass(frozen=True)
class Pass:
    """One pass of the loop: from ``estimate``, or from zero, by ``step``.

    A ``tau`` of None is set so as to leave the rank that ``svd`` asks for.
    """

    gradient_step: Callable[[Thresholded | None, float], Operator]
    estimate: Thresholded | None
    step: float
    tau: float | None
    svd: Target
    start: Factors | None


def descend(schedule: Iterable[Pass], gamma: float, constraint: Constraint) -> Iterator[Move]:
    """Algorithm 2. Each pass is asked for only once the move before it has been taken in."""
    for now in schedule:
        moved = now.gradient_step(now.estimate, now.step)
        level = None if now.tau is None else now.step * now.tau
        shrunk = shrink_singular_values(moved, replace(now.svd, level=level), now.start)
        estimate = Thresholded(shrunk.factors, constraint.after_threshold(now.step * gamma))
        yield Move(estimate, shrunk, now.step)
        # The workers keep whatever is still named here.
        del now, moved, shrunk, estimate


def first_pass(at: Position) -> Pass:
    """Begin either algorithm, from zero at θ = 1/L."""
    problem = at.problem
    return Pass(problem.fit.gradient_step, None, problem.long_step, problem.tau, at.svd, at.start)


@dataclass(frozen=True)
class Descent:
    """What surrounds the loop: each pass's step and starting point, and the distance left."""

    schedule: Schedule
    shuffled: bool
    seed: int

    def plan(self, at: Position) -> Pass:
        """Give the pass that begins at a position."""
        if (state := at.state) is None:
            return first_pass(at)
        problem, steps = at.problem, state.outcome.steps
        step = state.outcome.next_step or self.schedule.step(steps, None)
        estimate = _extrapolate(problem, state, self.schedule.extrapolation([*steps, step]))
        gradient_step = partial(self._gradient_step, problem.fit, len(steps) + 1)
        return Pass(gradient_step, estimate, step, state.outcome.tau, at.svd, at.start)

    def _gradient_step(
        self, fit: Fit, number: int, estimate: Thresholded | None, step: float
    ) -> Operator:
        """In random order, shuffle the three updates that lie between two trace-norm proxes."""
        if not self.shuffled or estimate is None:
            return fit.gradient_step(estimate, step)
        order = np.random.default_rng([self.seed, number]).permutation(3).tolist()
        updates = partial(_in_order, order, estimate.threshold, fit.gradient, step)
        return Mapped(estimate.factors, updates, fit.explicit)

    def measure(self, state: State | None, move: Move) -> Move:
        """Find the change from ``state`` and the distance left; keep what the next pass needs."""
        if state is None:
            return move
        change = relative_change(state.estimate, move.estimate, self.seed)
        steps = [*state.outcome.steps, move.step]
        distance = self.schedule.distance(steps, [*state.outcome.changes, change])
        following = self.schedule.step(steps, distance)
        extrapolates = self.schedule.extrapolation([*steps, following])
        earlier = {"previous": state.estimate} if extrapolates else {}
        move = replace(move, change=change, distance=distance, earlier=earlier, next_step=following)
        if not self.shuffled:
            return move
        # Changes are mostly noise here. The distance falls as the step does, or somewhat more
        # slowly, so it is a small multiple of the move since half as many iterations.
        last, anchor = state.outcome.history[-1], state.earlier.get("anchor", state.estimate)
        if len(steps).bit_count() == 1:
            distance = 3 * relative_change(anchor, move.estimate, self.seed)
            anchor = move.estimate
        else:
            distance = last.distance and last.distance * move.step / last.step
        return replace(move, distance=distance, earlier=earlier | {"anchor": anchor})


def _extrapolate(problem: Problem, state: State, ahead: Extrapolation | None) -> Thresholded:
    """Give the matrix that a pass starts from, which has at most twice the rank."""
    if ahead is None:
        return state.estimate
    new, old = state.estimate.factors, state.earlier["previous"].factors
    weights = np.concatenate([(1 + ahead.momentum) * new.weights, -ahead.momentum * old.weights])
    left = new.left.map(_join, new.rank, old.left, old.rank, width=len(weights))
    right = left
    if new.right is not new.left:
        right = new.right.map(_join, new.rank, old.right, old.rank, width=len(weights))
    threshold = problem.constraint.after_threshold(ahead.step * problem.gamma)
    return Thresholded(Factors(left, weights, right), threshold)


def _join(new: np.ndarray, new_rank: int, old: np.ndarray, old_rank: int) -> np.ndarray:
    return np.concatenate([new[:, :new_rank], old[:, :old_rank]], axis=1)


def _in_order(
    order: list[int],
    threshold: Threshold,
    gradient: Gradient,
    step: float,
    s: np.ndarray,
    *explicit: np.ndarray,
) -> np.ndarray:
    for update in order:
        if update == GRADIENT:
            s -= step * gradient(s, *explicit)
        elif update == THRESHOLD:
            Threshold(threshold.level)(s)
        elif update == PROJECTION:
            replace(threshold, level=0.0)(s)
    return s
