"""The duality gap of the unconstrained squared loss.

For any ``W`` with ``|W_ij| ≤ γ/2``, ``‖A‖² − ‖SHR_{τ/2}(A − W)‖²`` is a lower bound on the
objective. The objective is 2-strongly convex, so ``‖L − S*‖² ≤ objective(L) − bound``.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.entrywise import Block, Sum, as_dense, sum_over_entries
from splr_dist.linalg.factors import Thresholded
from splr_dist.linalg.operator import Gram, Operator
from splr_dist.linalg.row_blocks import DenseBlocks
from splr_dist.linalg.shrink import shrink_singular_values
from splr_dist.linalg.subspace import rayleigh_ritz
from splr_dist.linalg.tall import Tall
from splr_dist.linalg.target import Target
from splr_dist.solvers.problem import Problem
from splr_dist.solvers.state import Certificate, State

# The gap is a small difference of large terms, each taken to be off by this many roundings.
ROUNDINGS = 32
# The SVD is made so many times more accurate, until its residuals are a small part of the gap.
REFINEMENTS = (10, 100, 1000)
# Pairs are found down to this share of the level, so that those just below it converge too.
REACH = 0.95


def certify(problem: Problem, state: State, svd: Target) -> Certificate:
    """Bound the distances from the low-rank iterate ``L``, and from ``S``, to the minimiser."""
    data, factors = problem.fit.data, state.estimate.factors
    tau, gamma, weights = state.outcome.tau, problem.gamma, factors.weights
    left, right = (_gather(side, _gram, factors.rank) for side in (factors.left, factors.right))
    squares = float(weights @ (left * right) @ weights)
    # This bounds the trace norm even though rounding leaves the factors not quite orthonormal.
    trace = float(np.abs(weights) @ np.sqrt(np.diag(left) * np.diag(right)))
    along = _gather(factors.left, _dots, data.matrix.multiply(factors.right))
    cross = float(weights @ along[: factors.rank])
    absolute, apart = _entry_sums(state, gamma)
    primal = squares - 2 * cross + tau * trace + gamma * absolute

    matrix, start = _less_dual(problem, state), factors
    precision = float(np.finfo(matrix.dtype).eps)
    for tighter in REFINEMENTS:
        accuracy = max(svd.accuracy / tighter, 100 * precision)
        target = replace(svd, level=REACH * tau / 2, rank=None, max_rank=None, accuracy=accuracy)
        start = shrink_singular_values(matrix, target, start).factors
        found, allowance, top = _bound_shrunk_norm(matrix, start.right, tau / 2)
        if allowance <= max(primal + found, svd.accuracy**2 * squares) / 5:
            break

    shrunk = found + allowance
    magnitude = squares + 2 * abs(cross) + (tau + top) * trace + gamma * absolute + shrunk
    gap = max(primal + shrunk, 0.0) + ROUNDINGS * precision * magnitude
    objective, distance = float(_gather(data.rows, _squared_norm)) + primal, math.sqrt(gap)
    relative = distance / math.sqrt(squares) if squares > 0 else None
    return Certificate(max(objective, 0.0), gap, distance, distance + math.sqrt(apart), relative)


def _less_dual(problem: Problem, state: State) -> Operator:
    """Give ``A − W``, with ``W`` half the ℓ1 subgradient that the iterate implies."""
    data, gamma = problem.fit.data.matrix, problem.gamma
    if not gamma:
        return data
    if state.dense:
        z1, z2, step = state.dense["z1"], state.dense["z2"], state.outcome.next_step
        rows = z1.map(_less_dense_dual, z2, problem.fit.data.rows, step, gamma)
        return DenseBlocks(rows, data.columns, data.symmetric)
    level = state.estimate.threshold.level
    clipped = Thresholded(state.estimate.factors, Threshold(0.0, -level, level))
    return Sum((1.0, -gamma / (2 * level)), (data, clipped))


def _bound_shrunk_norm(matrix: Operator, right: Tall, level: float) -> tuple[float, float, float]:
    """Give ``‖SHR(matrix)‖²`` within a span, the most that it can exceed that, and ``‖matrix‖``.

    Ritz values are too small, and would flatter the gap. Without its residuals ``R`` the matrix
    is block-diagonal, and as ``‖SHR‖²`` is 2-smooth, putting them back adds at most ``‖R‖²``.
    Every pair within ``REACH`` that might cross the level is counted; the rest of the spectrum is
    taken to lie below it, as the randomized solver found.
    """
    # Squared even if symmetric: a mix of the eigenvectors of λ and −λ is a fine singular vector.
    ritz = rayleigh_ritz(right, Gram(matrix).multiply(right), positive=True)
    rounding = 8 * float(np.finfo(matrix.dtype).eps) * max(ritz.values[0], 0.0)
    values = np.sqrt(ritz.values.clip(0) + rounding + 1e-300)
    residuals = ritz.residual_norms / values
    excess = values - level
    counted = (excess + residuals > 0) & (values > REACH * level)
    return float(np.sum(excess.clip(0) ** 2)), float(np.sum(residuals[counted] ** 2)), values[0]


def _entry_sums(state: State, gamma: float) -> tuple[float, float]:
    """Give ``‖L‖₁`` and ``‖S − L‖²``. Without γ the first is not needed, and ``S = L``."""
    if not gamma:
        return 0.0, 0.0
    scores = [state.dense["scores"]] if state.dense else []
    measure = partial(_measure_tile, state.estimate.threshold)
    absolute, apart = sum_over_entries(state.estimate.factors, measure, *scores)
    return float(absolute), float(apart)


def _gather(tall: Tall, function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
    return np.asarray(tall.workers.gather([tall.total(function, *args)])[0])


def _measure_tile(
    threshold: Threshold, tile: np.ndarray, scores: np.ndarray | None = None
) -> np.ndarray:
    apart = tile - (threshold(tile.copy()) if scores is None else scores)
    return np.array([np.abs(tile).sum(), np.square(apart, out=apart).sum()], np.float64)


def _less_dense_dual(
    z1: np.ndarray, z2: np.ndarray, data: Block, step: float, gamma: float
) -> np.ndarray:
    """The two subgradients add up to −G, and differ by ``(Z₁ − Z₂) / 2θ``."""
    entries = as_dense(data)
    dual = (z1 - z2) / (8 * step) + (entries - (z1 + z2) / 2) / 2
    return entries - dual.clip(-gamma / 2, gamma / 2)


def _gram(block: np.ndarray, rank: int) -> np.ndarray:
    kept = block[:, :rank].astype(np.float64)
    return kept.T @ kept


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", first, second, dtype=np.float64)


def _squared_norm(block: Block) -> np.ndarray:
    values = block if isinstance(block, np.ndarray) else block.data
    return np.square(values, dtype=np.float64).sum()
