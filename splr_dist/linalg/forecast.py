"""The Ritz pairs that filtering a random block will give, foreseen from the eigenvalue density.

After a filter ``p``, a random block of ``w`` columns holds about the share ``p(λ)² / (p(λ)² + μ)``
of the eigenvector of λ, where μ makes the shares add up to ``w``. The forecast only plans the
filters: the true residuals decide when to stop.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from splr_dist.kernels.chebyshev import Filter
from splr_dist.linalg.density import Density


def forecast_pairs(
    density: Density, filters: Sequence[Filter], width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the strengths, best first, and the residual norms of ``width`` Ritz pairs."""
    values, counts = density.histogram
    gains = np.sum([_log_gain(polynomial, values) for polynomial in filters], axis=0)
    columns, bars = (
        min(width, 0.9 * counts.sum()),
        np.arange(gains.max() + 9, gains.min() - 9, -0.02),
    )

    def held(bar: float) -> np.ndarray:
        return np.asarray(1 + np.tanh((gains - bar) / 2)) / 2

    shares = held(
        bars[bisect_left(bars, columns, hi=len(bars) - 1, key=lambda bar: counts @ held(bar))]
    )
    # What a Ritz vector lacks of its eigenvector, it has of those that are only partly held.
    leak = counts * shares * (1 - shares) + 1e-300
    mean, square = (np.average(values**power, weights=leak) for power in (1, 2))
    ritz = shares * values + (1 - shares) * mean
    residuals = np.sqrt((shares * values**2 + (1 - shares) * square - ritz**2).clip(0))
    strengths = ritz if density.positive else np.abs(ritz)
    order = np.argsort(-strengths)
    places = np.cumsum(counts[order]) - counts[order] / 2
    wanted = np.arange(width) + 0.5
    return np.interp(wanted, places, strengths[order]), np.interp(wanted, places, residuals[order])


def _log_gain(polynomial: Filter, values: np.ndarray) -> np.ndarray:
    """Give ``log p(λ)²``, up to a constant."""
    scaled = (2 * values - polynomial.high - polynomial.low) / (polynomial.high - polynomial.low)
    return 2 * np.log(np.abs(np.cosh(polynomial.degree * np.arccosh(scaled + 0j))) + 1e-2)
