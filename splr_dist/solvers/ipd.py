"""Incremental proximal descent: Algorithm 2 of Richard, Savalle and Vayatis (2012)."""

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
from splr_dist.solvers.problem import Gradient, Problem
from splr_dist.solvers.schedule import Extrapolation, Schedule
from splr_dist.solvers.state import Move, State

GRADIENT, THRESHOLD, PROJECTION = range(3)


def first_move(problem: Problem, svd: Target, start: Factors | None) -> Move:
    """Take the first step of either algorithm, at θ = 1/L. It sets τ if a rank was given."""
    step = problem.long_step
    moved = problem.fit.gradient_step(None, step)
    level = None if problem.tau is None else step * problem.tau
    shrunk = shrink_singular_values(moved, replace(svd, level=level), start)
    estimate = Thresholded(shrunk.factors, problem.constraint.after_threshold(step * problem.gamma))
    return Move(estimate, shrunk, step)


@dataclass(frozen=True)
class Descent:
    """The algorithm's loop, one pass at a time."""

    problem: Problem
    schedule: Schedule
    shuffled: bool
    seed: int

    def advance(self, state: State, svd: Target) -> Move:
        """Do one pass after the first."""
        problem, number = self.problem, len(state.outcome.history) + 1
        steps, tau, gamma = state.outcome.steps, state.outcome.tau, problem.gamma
        step = state.outcome.next_step or self.schedule.step(steps, None)
        estimate = self._extrapolate(state, self.schedule.extrapolation([*steps, step]))

        moved = self._gradient_step(estimate, step, number)
        shrunk = shrink_singular_values(
            moved, replace(svd, level=step * tau), start=state.estimate.factors
        )
        estimate = Thresholded(shrunk.factors, problem.constraint.after_threshold(step * gamma))

        return self._measure(state, Move(estimate, shrunk, step), number)

    def _gradient_step(self, estimate: Thresholded, step: float, number: int) -> Operator:
        """In random order, shuffle the three updates that lie between two trace-norm proxes."""
        fit = self.problem.fit
        if not self.shuffled:
            return fit.gradient_step(estimate, step)
        order = np.random.default_rng([self.seed, number]).permutation(3).tolist()
        updates = partial(_in_order, order, estimate.threshold, fit.gradient, step)
        return Mapped(estimate.factors, updates, fit.explicit)

    def _measure(self, state: State, move: Move, number: int) -> Move:
        """Find the change and the distance left, and keep what the next pass needs."""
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
        if number.bit_count() == 1:
            distance = 3 * relative_change(anchor, move.estimate, self.seed)
            anchor = move.estimate
        else:
            distance = last.distance and last.distance * move.step / last.step
        return replace(move, distance=distance, earlier=earlier | {"anchor": anchor})

    def _extrapolate(self, state: State, ahead: Extrapolation | None) -> Thresholded:
        """Give the matrix that a pass starts from, which has at most twice the rank."""
        if ahead is None:
            return state.estimate
        new, old = state.estimate.factors, state.earlier["previous"].factors
        weights = np.concatenate(
            [(1 + ahead.momentum) * new.weights, -ahead.momentum * old.weights]
        )
        left = new.left.map(_join, new.rank, old.left, old.rank, width=len(weights))
        right = left
        if new.right is not new.left:
            right = new.right.map(_join, new.rank, old.right, old.rank, width=len(weights))
        threshold = self.problem.constraint.after_threshold(ahead.step * self.problem.gamma)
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
