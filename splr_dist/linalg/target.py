"""What a truncated decomposition is for, and how far a subspace is from providing it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


def width_for(rank: int) -> int:
    """Give the columns to carry for a rank: a quarter more, which lie below the threshold."""
    return 16 * max(math.ceil((1.25 * rank + 8) / 16 - 0.5), 1)


@dataclass(frozen=True)
class Target:
    """The shrinkage that is wanted.

    Attributes
    ----------
    level, rank
        Shrink by ``level``; or, if that is None, by as much as leaves ``rank`` values.
    accuracy
        The relative Frobenius error allowed in the result.
    positive
        Keep positive eigenvalues only, which also projects onto the PSD cone (Lemma 1).
    max_rank
        Keep no more values than this, even if more are above the level.
    noise
        Values below this share of the largest are rounding error, even if the level is lower.
    start_error
        The error to expect of a warm start. It is refined as if it had that much.
    reserve
        Called with a number of columns before they are allocated; it may refuse by raising.
    """

    level: float | None
    rank: int | None = None
    accuracy: float = 1e-2
    positive: bool = False
    max_rank: int | None = None
    seed: int = 0
    noise: float = 0.0
    start_error: float = 0.1
    reserve: Callable[[int], None] = lambda width: None

    def level_for(self, strengths: np.ndarray) -> float:
        """Give the level, from singular values in falling order if a rank was asked for."""
        if self.level is not None or self.rank is None:
            return self.level or 0.0
        return max(float(strengths[self.rank]), 0.0) if self.rank < len(strengths) else 0.0

    def count(self, strengths: np.ndarray) -> int:
        """Count the values that are kept."""
        return self.capped(self.above(strengths))

    def width(self, strengths: np.ndarray) -> int:
        """Give the columns to keep. They include the level's own, even if ties lower the rank."""
        return width_for(self.rank if self.level is None and self.rank else self.count(strengths))

    def above(self, strengths: np.ndarray) -> int:
        """Count the values that would be kept without a rank limit."""
        return int((strengths > max(self.level_for(strengths), self.noise * strengths[0])).sum())

    def capped(self, rank: int) -> int:
        """Apply the rank limit."""
        return rank if self.max_rank is None else min(rank, self.max_rank)

    def error(
        self, strengths: np.ndarray, residuals: np.ndarray, edge: float, gap: float = 1.0
    ) -> float:
        """Estimate the relative error of shrinking with approximate singular pairs.

        To first order, a pair (σ, residual r) is turned by r / (σ − μ) toward the part of the
        spectrum, near μ, that the subspace leaves out; that part begins at ``edge``. The turn
        counts in proportion to the shrunk value, so pairs near the level hardly matter.
        What those pairs hold of that part lies, on average, the share ``gap`` below them.
        """
        level, count = self.level_for(strengths), self.count(strengths)
        if count == len(strengths):
            return math.inf
        shrunk = strengths[:count] - level
        cut = max(level, float(strengths[count]), self.noise * strengths[0], 1e-30)
        rest = cut - min(max(1.5 * (cut - edge), 0.02 * cut), 0.25 * cut)
        squares = 2 * np.sum((residuals[:count] * shrunk / (strengths[:count] - rest)) ** 2)
        # The first value left out may yet rise above the level. Where kept values crowd the level,
        # their residuals already tell of that.
        crowd = np.count_nonzero(shrunk < residuals[count])
        squares += max(strengths[count] + residuals[count] - cut, 0) ** 2 * 4 / (1 + crowd)
        if self.level is None:
            # The level is itself a Ritz value, and moves every kept value as it converges.
            near = np.mean(residuals[max(count - 4, 0) : count + 1] ** 2)
            squares += count * min(near / (gap * cut), math.sqrt(near)) ** 2
        size = np.sum(shrunk**2)
        return math.sqrt(squares / size) if size else (math.inf if squares > 1e-12 * cut**2 else 0)
