"""Generalized forward-backward: Algorithm 1 of the paper, with the update of Raguet et al.

Two auxiliary matrices serve every constraint: the PSD cone joins the trace-norm prox (Lemma 1),
and bounds on the entries join the ℓ1 prox. Both are dense, and ``S`` is their mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import getitem

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.entrywise import Block, as_dense, low_rank_rows
from splr_dist.linalg.factors import Thresholded
from splr_dist.linalg.row_blocks import DenseBlocks
from splr_dist.linalg.shrink import shrink_singular_values
from splr_dist.linalg.tall import Tall
from splr_dist.linalg.target import Target
from splr_dist.runtime.workers import Handle
from splr_dist.solvers.problem import Gradient, Problem
from splr_dist.solvers.schedule import path_left
from splr_dist.solvers.state import Move, State

# The default step, as a share of 1/L: where it starts, and the least that it may become.
FIRST_SHARE, LEAST_SHARE = 0.4, 1e-3
# It changes by this factor when one residual is that many times the other.
STEP_FACTOR = 1.5


@dataclass(frozen=True)
class ForwardBackward:
    """The algorithm's loop, one pass at a time. Without a ``constant`` step it adapts its own."""

    problem: Problem
    constant: float | None

    def advance(self, state: State, svd: Target) -> Move:
        """Do one pass after the first."""
        problem, data = self.problem, self.problem.fit.data.matrix
        z1, z2, step = self._auxiliaries(state)
        tau, gamma = state.outcome.tau, problem.gamma
        fit = (problem.fit.gradient, *(matrix.rows for matrix in problem.fit.explicit))

        moved = DenseBlocks(z1.map(_reflect, z2, step, *fit), data.columns, data.symmetric)
        shrunk = shrink_singular_values(
            moved, replace(svd, level=2 * step * tau), start=state.estimate.factors
        )
        low_rank, threshold = shrunk.factors, problem.constraint.after_threshold(2 * step * gamma)
        factors = low_rank.left, low_rank.weights, low_rank.right.blocks
        updated = z1.each(_update, z2, moved.entries, *factors, threshold)

        z1, z2, scores = (_pick(z1, updated, part) for part in range(3))
        sums = np.sum(z1.workers.gather(_pick(z1, updated, 3).blocks), axis=0)
        change, disagreement = _relative(sums, float(np.finfo(z1.dtype).eps))
        left = path_left([*state.outcome.changes, change])
        next_step = self._balance(step, len(state.outcome.history), change, disagreement)
        if next_step != step:
            z1, z2 = z1.map(_rescale, z2, next_step / step), z2.map(_rescale, z1, next_step / step)
        distance = None if left is None else 2 * (left + disagreement)
        dense = {"z1": z1, "z2": z2, "scores": scores}
        estimate = Thresholded(low_rank, Threshold())
        return Move(estimate, shrunk, step, change, distance, dense=dense, next_step=next_step)

    def _auxiliaries(self, state: State) -> tuple[Tall, Tall, float]:
        """Give ``Z₁``, ``Z₂`` and θ. They start from the subgradients that the first step found.

        From ``Z₁ = Z₂ = A``, the first decompositions would have nearly full rank.
        """
        if state.outcome.next_step is not None:
            return state.dense["z1"], state.dense["z2"], state.outcome.next_step
        problem, factors = self.problem, state.estimate.factors
        step = self.constant or FIRST_SHARE * problem.long_step
        both = factors.left.each(
            _begin,
            factors.weights,
            factors.right.blocks,
            state.estimate.threshold,
            step,
            problem.fit.gradient,
            *(matrix.rows for matrix in problem.fit.explicit),
        )
        like = problem.fit.data.rows
        return _pick(like, both, 0), _pick(like, both, 1), step

    def _balance(self, step: float, number: int, change: float, disagreement: float) -> float:
        """A long step moves ``S`` quickly, and a short one brings the two proxes to agree.

        The step changes ever more rarely, because convergence is proved for a constant one.
        """
        if self.constant is not None or number % (4 << (number.bit_length() // 3)):
            return step
        if disagreement > STEP_FACTOR * change:
            return max(step / STEP_FACTOR, LEAST_SHARE * self.problem.long_step)
        if change > STEP_FACTOR * disagreement:
            return min(step * STEP_FACTOR, self.problem.long_step)
        return step


def _reflect(
    z1: np.ndarray, z2: np.ndarray, step: float, gradient: Gradient, *explicit: Block
) -> np.ndarray:
    """Give ``2S − Z₁ − θG``, in which ``2S − Z₁ = Z₂``."""
    return z2 - step * gradient((z1 + z2) / 2, *map(as_dense, explicit))


def _update(
    z1: np.ndarray,
    z2: np.ndarray,
    moved: np.ndarray,
    left: np.ndarray,
    weights: np.ndarray,
    right: Sequence[np.ndarray],
    threshold: Threshold,
) -> tuple[np.ndarray, ...]:
    """Do ``Z_i ← Z_i + prox_i(2S − Z_i − θG) − S`` for a row block, and measure the move.

    The scores are the new ``S``, within the bounds and with the ℓ1 prox's zeros made exact.
    """
    s = (z1 + z2) / 2
    low_rank = low_rank_rows(left, weights, right)
    sparse = threshold(moved + (z1 - z2))
    z1, z2 = z1 + (low_rank - s), z2 + (sparse - s)
    new = (low_rank + sparse) / 2
    squares = [_squares(new - s), _squares(new - sparse), _squares(new), _squares(moved)]
    new[sparse == 0] = 0
    return z1, z2, replace(threshold, level=0.0)(new), np.array(squares)


def _begin(
    left: np.ndarray,
    weights: np.ndarray,
    right: Sequence[np.ndarray],
    threshold: Threshold,
    step: float,
    gradient: Gradient,
    *explicit: Block,
) -> tuple[np.ndarray, np.ndarray]:
    """At the solution ``Z₁, Z₂ = S ± θ (ℓ1 subgradient − trace-norm subgradient)``."""
    low_rank = low_rank_rows(left, weights, right)
    s = threshold(low_rank.copy())
    spread = gradient(np.zeros_like(s), *map(as_dense, explicit))
    spread += gradient.loss.lipschitz * (2 * low_rank - s)
    spread *= step
    return s + spread, s - spread


def _relative(sums: np.ndarray, precision: float) -> tuple[float, float]:
    """Give the change of ``S`` and half the gap between the proxes, relative to ``S``."""
    change, disagreement, size, scale = map(math.sqrt, sums)
    if max(change, disagreement, size) <= 8 * precision * scale:
        return 0.0, 0.0
    size = max(size, change, disagreement)
    return change / size, disagreement / size


def _rescale(own: np.ndarray, other: np.ndarray, ratio: float) -> np.ndarray:
    """``Z_i − S`` is θ times a subgradient, and so follows θ."""
    return (own + other) / 2 + (own - other) * (ratio / 2)


def _squares(block: np.ndarray) -> float:
    return float(np.vdot(block, block))


def _pick(like: Tall, tuples: list[Handle], part: int) -> Tall:
    return replace(like, blocks=tuples).map(getitem, part)
