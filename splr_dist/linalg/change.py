"""The relative Frobenius distance between two iterates, from a sample of their rows.

Rows are drawn in proportion to their weight in the factors, and the heaviest are always taken.
Up to ``SAMPLED_ROWS`` rows the result is exact. Differences are formed entry by entry, so
nothing cancels, even in float32.
"""

import math
from collections.abc import Sequence

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import TILE, row_norms
from splr_dist.linalg.factors import Thresholded

SAMPLED_ROWS = 256
Sample = tuple[np.ndarray, np.ndarray, np.ndarray]


def relative_change(old: Thresholded, new: Thresholded, seed: int) -> float:
    """Estimate ``‖new − old‖ / ‖new‖``; it is 0 if both are zero, and 1 if only ``new`` is."""
    before, after, workers = old.factors, new.factors, new.workers
    masses = after.left.each(_masses, after.weights, before.left, before.weights)
    chances = _chances(np.concatenate(workers.gather(masses)))
    # The same draws in every iteration keep the estimates comparable.
    taken = np.random.default_rng(seed).random(len(chances)) < chances
    pieces = []
    for i, span in enumerate(new.rows.spans):
        (rows,) = np.nonzero(taken[span])
        factors = before.left.blocks[i], before.weights, after.left.blocks[i], after.weights
        pieces.append(workers.submit(_take, rows, chances[span][rows], *factors, home=i))
    sample = workers.submit(_join, pieces)
    sums = after.right.each(_squares, before.right, sample, old.threshold, new.threshold)
    difference, size = np.sum(workers.gather(sums), axis=0)
    return math.sqrt(difference / size) if size else float(difference > 0)


def _chances(masses: np.ndarray) -> np.ndarray:
    if len(masses) <= SAMPLED_ROWS or not masses.any():
        return np.full(len(masses), min(SAMPLED_ROWS / len(masses), 1.0))
    chances = np.minimum(SAMPLED_ROWS * masses / masses.sum(), 1.0)
    chances[np.argpartition(masses, -16)[-16:]] = 1.0
    return chances


def _masses(
    new: np.ndarray, new_weights: np.ndarray, old: np.ndarray, old_weights: np.ndarray
) -> np.ndarray:
    return (row_norms(new, new_weights) + row_norms(old, old_weights)).astype(np.float64) ** 2


def _take(
    rows: np.ndarray,
    chances: np.ndarray,
    old: np.ndarray,
    old_weights: np.ndarray,
    new: np.ndarray,
    new_weights: np.ndarray,
) -> Sample:
    return (
        old[rows, : len(old_weights)] * old_weights.astype(old.dtype),
        new[rows, : len(new_weights)] * new_weights.astype(new.dtype),
        1 / chances,
    )


def _join(pieces: Sequence[Sample]) -> Sample:
    old, new, counts = map(np.concatenate, zip(*pieces, strict=True))
    return old, new, counts


def _squares(
    new: np.ndarray, old: np.ndarray, sample: Sample, before: Threshold, after: Threshold
) -> np.ndarray:
    old_rows, new_rows, counts = sample
    sums = np.zeros(2)
    for top in range(0, len(new), TILE):
        current = after(new_rows @ new[top : top + TILE, : new_rows.shape[1]].T)
        change = before(old_rows @ old[top : top + TILE, : old_rows.shape[1]].T)
        change -= current
        sums += [counts @ np.einsum("ij,ij->i", tile, tile) for tile in (change, current)]
    return sums
