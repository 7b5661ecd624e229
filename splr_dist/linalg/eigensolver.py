"""The randomized eigensolver: a block of vectors is refined, and widened, until it serves a target.

How it is refined is the ``Method``'s affair, how wide it is ``Width``'s, and when to stop
``Progress``'s.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from splr_dist.linalg.operator import Mixture, Operator
from splr_dist.linalg.reading import Reading, read_pairs
from splr_dist.linalg.subspace import Subspace
from splr_dist.linalg.tall import Tall, random_tall
from splr_dist.linalg.target import Target
from splr_dist.linalg.width import Width

# Give up on the accuracy, and report what was reached, after this many rounds without progress.
PATIENCE = 8
# A round is slow if it leaves this share of the error, and makes no progress if it leaves that.
SLOW, STALLED = 0.8, 0.97
# Random columns need this many Krylov steps to find the top of what is left. Only then can they
# vouch that nothing above the level is left.
SEARCH_DEGREE = 4
# The result is trimmed or extended if its usual width is outside these multiples of its own.
TRIM_BELOW, EXTEND_ABOVE = 0.85, 1.05


@dataclass(frozen=True)
class Round:
    """A refined subspace, the products that it took, and how many Krylov steps it is worth."""

    subspace: Subspace
    products: int
    degree: int


class Method(Protocol):
    """A way to refine a subspace of a symmetric operator; of ``MᵀM``, if ``squared``."""

    @property
    def operator(self) -> Operator: ...

    @property
    def target(self) -> Target: ...

    @property
    def squared(self) -> bool: ...

    def likely_rank(self) -> int | None:
        """Guess how many values lie above the target's level."""

    def begin(self, x: Tall, fresh: int) -> Round:
        """Find Ritz pairs from any columns, of which the last ``fresh`` are random."""

    def improve(self, subspace: Subspace, reading: Reading, width: int, stuck: bool) -> Round:
        """Find up to ``width`` better pairs; ``stuck`` if a high degree has just gained little."""

    def finish(self, subspace: Subspace, products: int) -> tuple[Tall, np.ndarray, int]:
        """Give the final vectors and values, and how many more products they took."""


@dataclass(frozen=True)
class Eigenpairs:
    """Eigenvalues, their orthonormal vectors (then any spare ones), the error and the cost."""

    vectors: Tall
    values: np.ndarray
    error: float
    products: int


@dataclass(frozen=True)
class Progress:
    """How the error has fallen, and the degree that random columns are still ``owed``."""

    error: float = 1.5
    best: float = math.inf
    stalled: int = 0
    owed: int = 0
    slow: bool = False

    def after(self, error: float, degree: int, fresh: bool) -> "Progress":
        """Take in a round, which may have begun with ``fresh`` columns."""
        best, owed = (math.inf, SEARCH_DEGREE) if fresh else (self.best, self.owed)
        best, stalled = (error, 0) if error < STALLED * best else (best, self.stalled + 1)
        # While random columns still search, a small error means that little has been seen.
        best = math.inf if owed > degree else best
        return Progress(error, best, stalled, owed - degree, error > SLOW * self.error)

    def is_over(self, accuracy: float) -> bool:
        """Whether the accuracy is reached, or out of reach."""
        return self.owed <= 0 and (self.error <= accuracy or self.stalled >= PATIENCE)


def leading_eigenpairs(method: Method, start: Tall | None, widest: int) -> Eigenpairs | None:
    """Refine ``start``, or a random block. Give None if that needs over ``widest`` columns."""
    target, progress, products = method.target, Progress(), 0
    width = Width.first(target, start.width if start else 0, method.likely_rank())
    x, last, reading = start, None, None
    while width.columns <= widest:
        target.reserve(width.columns)
        if width.fresh or last is None or reading is None:
            # Its residuals would stay on the workers meanwhile.
            last = None
            last = method.begin(_widened(method, x, width.fresh, products), width.fresh)
        else:
            stuck = progress.slow and last.degree > 1
            last = method.improve(last.subspace, reading, width.columns, stuck)
        x, products = last.subspace.vectors, products + last.products
        pairs = last.subspace.strengths, last.subspace.residual_norms
        reading = read_pairs(*pairs, target, method.squared)
        progress = progress.after(reading.error, last.degree, width.fresh > 0)
        slow = progress.slow and last.degree == 1
        width = width.following(target, x.width, reading.rank, slow, widest)
        if not width.fresh and progress.is_over(target.accuracy):
            vectors, values, more = method.finish(last.subspace, products)
            found = Eigenpairs(vectors, values, progress.error, products + more)
            return _fit_width(found, last.subspace, method, widest)
    return None


def _widened(method: Method, x: Tall | None, fresh: int, products: int) -> Tall:
    """Add random columns. The count of ``products`` makes each draw differ from those before."""
    if x is not None and not fresh:
        return x
    operator, seed = method.operator, (method.target.seed, products, fresh)
    extra = random_tall(operator.workers, operator.rows, fresh, operator.dtype, seed)
    return extra if x is None else x.beside(extra)


def _fit_width(found: Eigenpairs, last: Subspace, method: Method, widest: int) -> Eigenpairs:
    """Leave the next decomposition the usual number of spare columns."""
    vectors, strengths = found.vectors, replace(last, values=found.values).strengths
    width = method.target.width(strengths.clip(0) ** (0.5 if method.squared else 1))
    if width < TRIM_BELOW * vectors.width:
        return replace(found, vectors=vectors.columns(0, width), values=found.values[:width])
    creeps = isinstance(method.operator, Mixture)
    if creeps and last.residual and widest >= width > EXTEND_ABOVE * vectors.width:
        # The rank creeps up from step to step. Residuals make better new columns than random ones.
        method.target.reserve(width)
        count = last.residual.width
        extra = last.residual.columns(max(count - (width - vectors.width), 0), count)
        return replace(found, vectors=vectors.beside(extra))
    return found
