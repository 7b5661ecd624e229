"""The randomized eigensolver: a block of vectors is refined, and widened, until it serves a target.

A social graph's spectrum is flat near the threshold, so plain power iteration crawls. Products
with a sparse matrix are cheap, and it is refined by Chebyshev filters of as high a degree as the
precision allows. Products with any other operator are dear, and it is refined by Krylov steps,
which make the most of each one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.kernels.chebyshev import Filter
from splr_dist.linalg.density import Density
from splr_dist.linalg.operator import Mixture, Operator
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.subspace import (
    Subspace,
    krylov_step,
    orthogonalise,
    power_step,
    rayleigh_ritz,
)
from splr_dist.linalg.tall import Tall, random_tall
from splr_dist.linalg.target import Target, width_for

MAX_DEGREE = 16
# The error of the prox falls by about this exponent per degree. It only plans the filters: the
# residuals decide when to stop.
DECAY = 0.42
# Give up on the accuracy, and report what was reached, after this many rounds without progress.
PATIENCE = 8
FIRST_GUESS = 40


@dataclass(frozen=True)
class Eigenpairs:
    """Eigenvalues, their orthonormal vectors (then any spare ones), the error and the cost."""

    vectors: Tall
    values: np.ndarray
    error: float
    products: int


class Eigensolver:
    """Finds the leading eigenpairs of a symmetric operator.

    If ``squared``, the operator is ``MᵀM`` and the target speaks of the singular values of ``M``.
    """

    def __init__(self, operator: Operator, target: Target, squared: bool) -> None:
        self.operator, self.target, self.squared = operator, target, squared
        self.positive = target.positive or squared
        self.density: Density | None = None
        self.products = self.draws = self.degrees = 0
        self.error = 1.5
        # A filter may amplify the top eigenvector only so much more than the rest before the
        # columns become dependent. Ritz vectors hold little of it, and can take far more.
        precision = float(np.finfo(operator.dtype).eps)
        self.random_gain, self.ritz_gain = 4 * precision**-0.5, precision**-0.9

    def solve(self, start: Tall | None, widest: int) -> Eigenpairs | None:
        """Refine ``start``, or a random block. Give None if that needs over ``widest`` columns."""
        width, x, subspace = self._first_width(start), start, None
        # A Krylov space holds no more copies of a repeated eigenvalue than it had seed columns.
        seeds = 0 if start is None else start.width
        lacking, owed, best, stalled, mixed = width - seeds, 0, math.inf, 0, False
        while width <= widest:
            self.target.reserve(width)
            if lacking > 0:
                x, subspace, seeds = self._widen(x, lacking), None, seeds + lacking
                # Random columns must find the top of what is left before they can vouch that
                # nothing above the level is left.
                owed, best = 4, math.inf
            assert x is not None
            subspace, progress = self._refine(x, subspace, lacking > 0, width, mixed)
            x, owed, before = subspace.vectors, owed - progress, self.error
            strengths, residuals, edge = self._singular(subspace)
            rank = self.target.count(strengths)
            self.error = error = self.target.error(strengths, residuals, edge)
            best, stalled = (error, 0) if error < 0.97 * best else (best, stalled + 1)
            if owed > 0:
                # While random columns still search, a small error means little has been seen.
                best = math.inf
            mixed = progress > 1 and error > 0.8 * before and not self.positive
            # Columns that were dropped as dependent are gone, and a full block hides the rank.
            seeds, lacking = min(seeds, x.width), 0
            if seeds - rank < max(0.15 * (width_for(rank) - rank), 2):
                guess = 2 * rank if rank == x.width >= width else rank
                lacking = max(width_for(self.target.capped(guess)) - seeds, 16)
                width = x.width + lacking
            elif owed <= 0 and (error <= self.target.accuracy or stalled >= PATIENCE):
                return self._finish(subspace, error, widest)
            else:
                # More columns beyond the rank speed up a slow convergence.
                slow = progress == 1 and error > 0.8 * before and x.width < 1.5 * width_for(rank)
                width = min(max(x.width + 16 * slow, width_for(rank)), max(widest, x.width))
        return None

    def _first_width(self, start: Tall | None) -> int:
        target, rank = self.target, self.target.rank
        if isinstance(self.operator, SparseBlocks):
            self.density = Density(self.operator.survey(target.seed), self.positive)
        if start is not None and (target.level is not None or start.width >= (rank or 0) + 2):
            return start.width
        if target.level is not None and self.density is not None:
            rank = round(self.density.count(target.level ** (1 + self.squared)))
        return width_for(target.capped(FIRST_GUESS if rank is None else rank))

    def _widen(self, x: Tall | None, missing: int) -> Tall:
        self.draws += 1
        operator, seed = self.operator, (self.target.seed, self.draws, missing)
        extra = random_tall(operator.workers, operator.rows, missing, operator.dtype, seed)
        return extra if x is None else x.map(_side_by_side, extra, width=x.width + missing)

    def _refine(
        self, x: Tall, subspace: Subspace | None, fresh: bool, width: int, mixed: bool
    ) -> tuple[Subspace, int]:
        """Do one round, and say how many Krylov steps it was worth.

        No filter parts the eigenvectors of λ and −λ, which trees and bipartite graphs have in
        pairs. Where they may be ``mixed``, a Krylov step does.
        """
        if (fresh or not mixed) and (polynomial := self._choose_filter(subspace, fresh, x.width)):
            before = self.degrees
            found = self._filter(x, polynomial, cold=not self.products and self.draws > 0)
            if found.vectors.width < x.width:
                self.random_gain, self.ritz_gain = self.random_gain / 4, self.ritz_gain / 30
            return found, self.degrees - before
        self.products += 1
        if subspace is None:
            return rayleigh_ritz(x, self.operator.multiply(x), self.positive), 0
        return krylov_step(self.operator, subspace, width), 1

    def _filter(self, x: Tall, polynomial: Filter, cold: bool) -> Subspace:
        """Filter, and find the Ritz pairs.

        A ``cold`` start needs several filters for certain, and between those it is enough to
        orthogonalise, at under half the cost.
        """
        assert isinstance(self.operator, SparseBlocks)
        assert self.density is not None
        left, strong = self._planned_degree() if cold else 0, None
        most = _safe_degree(polynomial, self.ritz_gain / 5)
        while most >= 3 and (left := left - polynomial.degree) > 0:
            x = orthogonalise(self.operator.filter(x, polynomial, False)[0], strong)
            self.products += polynomial.degree
            self.degrees += polynomial.degree
            if strong is None:
                # The filters to come can let only eigenvalues above this swamp the others.
                radius = (polynomial.high - polynomial.low) / 2
                beyond = radius * (math.cosh(math.acosh(self.random_gain / 8) / left) - 1)
                strong = min(round(1.1 * self.density.count(polynomial.high + beyond)) + 8, x.width)
            polynomial = replace(polynomial, degree=math.ceil(left / math.ceil(left / most)))
        self.products += polynomial.degree + 1
        self.degrees += polynomial.degree
        filtered, product = self.operator.filter(x, polynomial, True)
        return rayleigh_ritz(filtered, product, self.positive)

    def _planned_degree(self) -> int:
        excess = min(self.error, 1.5) / self.target.accuracy
        return min(int(math.log(max(excess, 1)) / DECAY), MAX_DEGREE)

    def _choose_filter(self, subspace: Subspace | None, fresh: bool, width: int) -> Filter | None:
        """Damp all but the leading ``width`` eigenvalues; None if no useful degree is safe."""
        if self.density is None or (subspace is None and not fresh):
            return None
        top, high = self.density.top, self.density.level(width)
        if self.target.level is not None:
            high = min(high, 0.98 * self.target.level ** (1 + self.squared))
        if subspace is not None:
            strengths, _, edge = self._singular(subspace)
            if self.degrees > 8:
                # By now the Ritz values know better than the survey.
                high = min(high, 0.95 * self.target.level_for(strengths) ** (1 + self.squared))
            high = max(high, max(edge, 0) ** (1 + self.squared))
        low = min(self.density.lowest, 0.0) if self.positive else -high
        if high - low <= 1e-6 * top or top <= high * (1 + 1e-4):
            return None
        polynomial = Filter(0, low, high, top)
        degree = _safe_degree(polynomial, self.random_gain if fresh else self.ritz_gain)
        if degree < (1 if fresh else 3):
            return None
        return replace(polynomial, degree=min(degree, self._planned_degree() + 3))

    def _singular(self, subspace: Subspace) -> tuple[np.ndarray, np.ndarray, float]:
        """Give singular values, their residuals, and where the rest of the spectrum begins."""
        strengths, residuals = subspace.strengths, subspace.residual_norms
        # A mix of the eigenvectors of λ and −λ has a Ritz value near zero, and a long image.
        lengths = strengths if self.positive else np.sort(np.hypot(strengths, residuals))[::-1]
        if self.squared:
            strengths = lengths = np.sqrt(np.maximum(strengths, 0))
            level = self.target.level_for(strengths)
            residuals = residuals / np.maximum(strengths + level, np.sqrt(residuals) + 1e-30)
        spare = len(strengths) - self.target.count(strengths)
        return strengths, residuals, float(lengths[-1 - spare // 4])

    def _finish(self, subspace: Subspace, error: float, widest: int) -> Eigenpairs:
        """Move a warm start even if it was good enough, or the outer iteration would stall."""
        vectors, values = subspace.vectors, subspace.values
        if not isinstance(self.operator, SparseBlocks):
            if (shift := self._middle_of_the_rest(subspace)) is not None:
                level = self.target.level_for(subspace.strengths)
                vectors, values = power_step(subspace, shift, level)
            elif self.products == 1:
                moved = krylov_step(self.operator, subspace, vectors.width)
                vectors, values, self.products = moved.vectors, moved.values, 2
        strengths = replace(subspace, values=values).strengths
        rank = self.target.count(np.sqrt(strengths.clip(0)) if self.squared else strengths)
        if (width := width_for(rank)) < 0.85 * vectors.width:
            vectors, values = vectors.map(_first_columns, width, width=width), values[:width]
        elif widest >= width > 1.05 * vectors.width and isinstance(self.operator, Mixture):
            # The rank is creeping up. Residuals make far better new columns than random ones.
            self.target.reserve(width)
            extra = min(width - vectors.width, subspace.residual.width)
            vectors = vectors.map(
                _append_last, subspace.residual, extra, width=vectors.width + extra
            )
        return Eigenpairs(vectors, values, error, self.products)

    def _middle_of_the_rest(self, subspace: Subspace) -> float | None:
        """Give the middle of the eigenvalues that the subspace leaves out, where it is known."""
        operator = self.operator
        if not self.positive:
            return 0.0
        if isinstance(operator, Mixture) and isinstance(operator.data, SparseBlocks):
            lowest = operator.share * Density(operator.data.survey(self.target.seed), True).lowest
            return float(min(lowest + subspace.values[-1], 0) / 2)
        return None


def _safe_degree(polynomial: Filter, gain: float) -> int:
    """Give the highest degree that amplifies the top by no more than ``gain``."""
    low, high = polynomial.low, polynomial.high
    rate = math.acosh((2 * polynomial.top - high - low) / (high - low))
    return min(int(math.acosh(max(gain, 1.0)) / rate), MAX_DEGREE)


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second], axis=1)


def _append_last(block: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([block, other[:, -count:]], axis=1)


def _first_columns(block: np.ndarray, width: int) -> np.ndarray:
    return np.ascontiguousarray(block[:, :width])
