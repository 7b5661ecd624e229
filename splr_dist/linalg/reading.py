"""Ritz pairs read as singular values, and judged against a target."""

from dataclasses import dataclass

import numpy as np

from splr_dist.linalg.target import Target

# The eigenvalues that a subspace leaves out have mean zero, but singular values lie close by.
SQUARED_GAP = 1 / 3


@dataclass(frozen=True)
class Reading:
    """What a subspace would give: the level, the values kept, and the estimated relative error.

    ``edge`` is the singular value at which the spectrum outside the subspace begins.
    """

    level: float
    rank: int
    edge: float
    error: float


def read_pairs(
    strengths: np.ndarray, residuals: np.ndarray, target: Target, squared: bool
) -> Reading:
    """Judge Ritz values, best first, by their residual norms; those of ``MᵀM`` if ``squared``."""
    lengths = strengths
    if squared:
        strengths = lengths = np.sqrt(np.maximum(strengths, 0))
        sums = strengths + target.level_for(strengths)
        residuals = residuals / np.maximum(sums, np.sqrt(residuals) + 1e-30)
    elif not target.positive:
        # A mix of the eigenvectors of λ and −λ has a Ritz value near zero, and a long image.
        lengths = np.sort(np.hypot(strengths, residuals))[::-1]
    rank = target.count(strengths)
    edge = float(lengths[-1 - (len(strengths) - rank) // 4])
    error = target.error(strengths, residuals, edge, SQUARED_GAP if squared else 1.0)
    return Reading(target.level_for(strengths), rank, edge, error)
