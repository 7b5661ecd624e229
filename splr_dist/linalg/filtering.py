"""Refining a subspace by Chebyshev filters, for a sparse matrix, whose products are cheap.

A social graph's spectrum is flat near the threshold, so plain power iteration crawls. A filter
amplifies the top eigenvectors far more than those, until rounding would swamp them. So a high
degree is applied in stages, with the columns orthogonalised between them.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.kernels.chebyshev import Filter
from splr_dist.linalg.density import Density
from splr_dist.linalg.eigensolver import SEARCH_DEGREE, Round
from splr_dist.linalg.forecast import forecast_pairs
from splr_dist.linalg.krylov import Krylov
from splr_dist.linalg.reading import Reading, read_pairs
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.subspace import Subspace, orthogonalise, sketched_ritz
from splr_dist.linalg.tall import Tall
from splr_dist.linalg.target import Target

# Limits of one round, after which the residuals are looked at.
MOST_DEGREE, MOST_STAGES = 48, 6
# The error of the prox falls by about this exponent per degree.
DECAY = 0.5
# Random columns damp all but this many times as many eigenvalues as they are.
AMPLIFIED = 1.15
# The survey blurs the steep edge of a spectrum outward, by about this share of the distance
# between its nodes, and so counts too many eigenvalues.
BLUR, COUNTED_SHARE = 0.15, 0.9
# The true error over its forecast. What a vector holds of eigenvalues of the other sign shows
# large in its residual; where all have one sign, what it holds of those nearby hardly shows.
TWO_SIDED_ERROR, ONE_SIDED_ERROR = 0.5, 1.5
# A block that keeps less than this share of its columns is wider than the matrix's rank. No filter
# leaves the further columns anything then.
COLLAPSED = 0.25
# A Rayleigh–Ritz step costs about one product for each multiple that the block's entries are of
# the matrix's. To avoid a second one, filters go this share of that cost beyond the plan.
INSURANCE = 0.15


@dataclass(frozen=True)
class Gains:
    """By how much a filter may amplify the top eigenvector over the damped ones.

    Orthogonalising mends a gain of ``random`` in any columns, and Rayleigh–Ritz one of ``plain``.
    Columns that hold less of the top eigenvector can take so much more, up to ``most``.
    Orthogonalising leaves them no less of it than one part in ``cleanest``.
    """

    plain: float
    random: float
    most: float
    cleanest: float

    @classmethod
    def for_type(cls, dtype: np.dtype) -> "Gains":
        root = float(np.finfo(dtype).eps) ** -0.5
        return cls(plain=root / 100, random=4 * root, most=root**1.8, cleanest=root)

    def after_keeping(self, share: float) -> "Gains":
        """Give the limits to use after a filter left this share of the columns independent."""
        if share < COLLAPSED:
            return replace(self, most=1.0)
        return self if share == 1 else replace(self, random=self.random / 4, most=self.most / 30)


def split_degree(polynomial: Filter, gains: Gains, clean: float = 1.0) -> list[Filter]:
    """Cut a filter into safe stages, for columns with one part in ``clean`` of the top eigenvector.

    Their degrees may add up to less; there are none if not even one product is safe.
    """
    left, stages = polynomial.degree, list[Filter]()
    while left > 0 and len(stages) < MOST_STAGES:
        degree = left
        if left > polynomial.degree_for(min(clean * gains.plain, gains.most)):
            safe = polynomial.degree_for(min(clean * gains.random, gains.most))
            degree = min(safe, -(-left // 2))
        if degree < 1:
            break
        stages.append(replace(polynomial, degree=degree))
        # The shift that keeps Cholesky from failing leaves some of what the stage gained.
        left, clean = left - degree, min(clean * max(stages[-1].gain / 8, 1), gains.cleanest)
    return stages


class Filtering:
    """Refines by filters, and by Krylov steps where no filter is safe or helps."""

    def __init__(self, matrix: SparseBlocks, target: Target, squared: bool) -> None:
        self.operator, self.target, self.squared = matrix, target, squared
        self.survey = matrix.survey(target.seed)
        self.density = Density(self.survey.rules, target.positive or squared)
        self.gains, self.krylov = Gains.for_type(matrix.dtype), Krylov(matrix, target, squared)

    def likely_rank(self) -> int | None:
        return round(COUNTED_SHARE * self.density.count(self._eigenvalue(self.target.level or 0)))

    def begin(self, x: Tall, fresh: int) -> Round:
        if not (stages := self._first_stages(x.width, fresh)):
            return self.krylov.begin(x, fresh)
        filtered = self._filter(x, stages)
        # The workers keep whatever is still named here.
        del x
        return self._extract(*filtered, stages)

    def improve(self, subspace: Subspace, reading: Reading, width: int, stuck: bool) -> Round:
        """No filter parts the eigenvectors of λ and −λ, which trees and bipartite graphs have in
        pairs. So a Krylov step follows a filter that got ``stuck``.
        """
        x = subspace.vectors
        # The Ritz values bound the spectrum from below, and by now know better than the survey.
        high = min(self.density.level(x.width), 0.95 * self._eigenvalue(reading.level))
        damped = self._damping(max(high, self._eigenvalue(max(reading.edge, 0))))
        least = 2 if self.squared else 3
        mixed = stuck and not self.density.positive
        if mixed or damped is None or damped.degree_for(self.gains.most) < least:
            return self.krylov.improve(subspace, reading, width, stuck)
        damped = replace(damped, degree=max(self._degree(reading.error, x.width) + 1, least))
        # Ritz vectors hold next to nothing of the top eigenvector.
        stages = split_degree(damped, self.gains, self.gains.most)
        return self._extract(*self._filter(x, stages), stages)

    def finish(self, subspace: Subspace, products: int) -> tuple[Tall, np.ndarray, int]:
        return subspace.vectors, subspace.values, 0

    def _first_stages(self, width: int, fresh: int) -> list[Filter]:
        """Plan by the forecast for random columns, and by its expected error for a warm start."""
        high, error = self.density.level(round(AMPLIFIED * width)), self.target.start_error
        damped = self._damping(max(high - BLUR * self.density.spacing(high), high / 2))
        if damped is None:
            return []
        if fresh:
            degree = self._forecast_degree(self._damping(high) or damped, width)
            return split_degree(replace(damped, degree=degree), self.gains)
        return split_degree(
            replace(damped, degree=self._degree(error, width)), self.gains, 1 / error
        )

    def _filter(self, x: Tall, stages: list[Filter]) -> tuple[Tall, Tall]:
        """Give the filtered columns, and their product with the matrix."""
        for stage in stages[:-1]:
            x = orthogonalise(self.operator.filter(x, stage, False)[0])
        filtered, product = self.operator.filter(x, stages[-1], True)
        return filtered, product

    def _extract(self, x: Tall, product: Tall, stages: list[Filter]) -> Round:
        degree = sum(stage.degree for stage in stages)
        found = sketched_ritz(x, product, self.density.positive, self.target.seed)
        self.gains = self.gains.after_keeping(found.vectors.width / x.width)
        products, lengths = degree + 1, np.hypot(found.values, found.residual_norms)
        if lengths.min() < lengths.max() / self.gains.cleanest:
            # Beyond the matrix's rank, the values are rounding that the filter has magnified.
            found, products = self.krylov.begin(found.vectors, 0).subspace, products + 1
        return Round(found, products, degree=degree * (1 + self.squared))

    def _forecast_degree(self, damped: Filter, width: int) -> int:
        """Find the lowest degree that is forecast to bring random columns to the accuracy."""
        bias = ONE_SIDED_ERROR if self.density.positive else TWO_SIDED_ERROR

        def suffices(degree: int) -> bool:
            stages = split_degree(replace(damped, degree=degree), self.gains)
            if sum(stage.degree for stage in stages) < degree:
                # The precision allows no more.
                return True
            pairs = forecast_pairs(self.density, stages, width)
            error = read_pairs(*pairs, self.target, self.squared).error
            return bias * error <= self.target.accuracy

        least = SEARCH_DEGREE // (1 + self.squared)
        return self._insured(bisect_left(range(MOST_DEGREE), True, least, key=suffices), width)

    def _degree(self, error: float, width: int) -> int:
        """Give the degree that should bring ``error`` down to the accuracy."""
        excess = math.log(max(min(error, 1.5) / self.target.accuracy, 1))
        return self._insured(max(math.ceil(excess / DECAY / (1 + self.squared)), 1), width)

    def _insured(self, degree: int, width: int) -> int:
        cost = self.operator.rows.size * width / self.survey.entries
        return min(degree + min(int(INSURANCE * cost), max(degree // 2, 8)), MOST_DEGREE)

    def _damping(self, high: float) -> Filter | None:
        """Damp up to ``high``, and less than the level; None if that leaves nothing to gain."""
        top, level = self.density.top, self.target.level
        if level is not None:
            high = min(high, 0.98 * self._eigenvalue(level))
        low = min(self.density.lowest, 0.0) if self.density.positive else -high
        low = 0.0 if self.squared else low
        if high - low <= 1e-6 * top or top <= high * (1 + 1e-4):
            return None
        return Filter(0, low, high, top)

    def _eigenvalue(self, singular_value: float) -> float:
        return singular_value**2 if self.squared else singular_value
