"""Reading both rates from one graph, by mixture proportion estimation.

Whatever the rest of the graph says of a pair, its chance of being observed lies between ε and
1 − m. So the density of edges among the least likely pairs bounds ε, and that of non-edges among
the likeliest bounds m. A bound is the rate itself where the density has levelled off, which a
second band of pairs, next to the first, tells.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

STANDARD_ERRORS = 1.8
# True structure adds to the first band's density: at most this share of the rise to the second
# band, as it would if it grew linearly, and likely these shares.
MOST_RISE, SPURIOUS_RISE, MISSING_RISE = 0.5, 0.1, 0.3
# The bands for the spurious rate each hold this share of the planted edges.
SPURIOUS_BAND = 0.2
# Those for the missing rate hold this share of the edges, and twice as many.
MISSING_BAND = 0.04
# They are taken from the part of the graph whose non-edges are sampled most densely, which holds
# this share of the edges.
WELL_SAMPLED = 0.4
# Even in a complete record, this share of the likeliest pairs may not be friends.
STRANGERS = 0.005
# Near-certain pairs must be plentiful. The pairs between these shares of the edges may be false
# this often, given the rate; what they are beyond that lowers the interval, this many times over.
PLATEAU, MOST_DOUBT, DOUBT_WEIGHT = (0.08, 0.16), 0.15, 1.5
# A node may have this many true edges that nothing else in the graph bears out.
UNSUPPORTED_EDGES = 0.1
# A level above this is taken for a graph without structure, and not for noise.
HIGHEST_RATE = 0.45
# A rate is measured if its interval starts above this share of its top.
LEAST_LOW, LEAST_LOW_BY_DEGREE = 0.1, 0.35
# A bound with no lower end is used at this share of it: too little to edit, and enough to rank.
CAUTION = 0.05


@dataclass(frozen=True)
class Measured:
    """A rate's interval, and the value to use: the cautious end, if the rate is only bounded."""

    value: float
    low: float
    high: float
    bounded: bool

    @classmethod
    def of(cls, estimate: float, low: float, high: float) -> "Measured":
        """Judge an estimate by its interval."""
        high = min(max(float(high), 1e-4), 1.0)
        low = 0.0 if estimate > HIGHEST_RATE else min(max(0.0, float(low)), high)
        if low > LEAST_LOW * high:
            return cls(min(max(float(estimate), low), high), low, high, False)
        return cls(max(low, CAUTION * min(high, 0.02)), low, high, True)

    def as_bound(self, edges: int) -> "Measured":
        """Give up the lower end, and use a rate too low for one edit among so many edges."""
        return Measured(min(CAUTION * self.high, 0.4 / edges), 0.0, self.high, True)


@dataclass(frozen=True)
class Measurement:
    """What trials show: the two rates, and the part of the second that follows degree."""

    missing: Measured
    spurious: Measured
    by_degree: float

    @classmethod
    def from_json(cls, facts: dict[str, Any]) -> "Measurement":
        """Invert ``asdict``."""
        return cls(Measured(**facts["missing"]), Measured(**facts["spurious"]), facts["by_degree"])


@dataclass(frozen=True, eq=False)
class Judged:
    """Sampled pairs: their log-odds, whether they are edges, and how many they stand for."""

    log_odds: np.ndarray
    observed: np.ndarray
    weights: np.ndarray


def measure_missing(pairs: Judged, offsets: np.ndarray) -> Measured:
    """Measure the missing rate from hidden edges and non-edges, sampled with these offsets."""
    order = np.argsort(-pairs.log_odds, kind="stable")
    dense = order[offsets[order] <= np.quantile(offsets[pairs.observed], WELL_SAMPLED)]
    everything = pairs.weights[pairs.observed].sum()

    def density(among: np.ndarray, start: float, stop: float) -> tuple[float, float]:
        """Give the share of non-edges in a band, and its variance."""
        observed, weights = pairs.observed[among], pairs.weights[among]
        place = np.cumsum(weights * observed) / everything
        band = slice(*np.searchsorted(place, (start, stop)))
        (edges, edge_noise), (others, other_noise) = (
            _count(weights[band][side]) for side in (observed[band], ~observed[band])
        )
        if not edges:
            return 1.0, 1.0
        total = edges + others
        return others / total, (edges**2 * other_noise + others**2 * edge_noise) / total**4

    bands = density(dense, 0, MISSING_BAND), density(dense, MISSING_BAND, 3 * MISSING_BAND)
    estimate, low, high = _level(*bands, MISSING_RISE)
    doubt = (density(order, *PLATEAU)[0] - bands[0][0]) / max(1 - bands[0][0], 1e-9)
    low -= STRANGERS + DOUBT_WEIGHT * max(doubt - MOST_DOUBT, 0)
    return Measured.of(estimate - STRANGERS, low, high)


def measure_spurious(
    pairs: Judged, sociability: np.ndarray, mean_degree: float
) -> tuple[Measured, float]:
    """Measure the spurious rate from kept and planted edges, and its part that follows degree.

    Each kind of false edge has its own least likely pairs, where it outweighs the other kind.
    """
    kept, planted = pairs.observed, ~pairs.observed
    if not (kept.any() and planted.any()):
        return Measured.of(1, 0, 1), 0.0
    edges = pairs.weights[kept].sum()
    kinds = np.stack([pairs.weights * planted, pairs.weights * planted * sociability])
    kinds /= kinds.sum(axis=1, keepdims=True)
    scores = pairs.log_odds, pairs.log_odds - np.log(sociability)
    bands = [_lowest(score, kind) for score, kind in zip(scores, kinds, strict=True)]

    def level(kind: int, other: float) -> tuple[float, float, float]:
        """Read one kind's share, given the other's."""
        densities = []
        for band in bands[kind]:
            (seen, noise), masses = _count(pairs.weights[band & kept]), kinds[kind][band]
            if not (mass := masses.sum()):
                return 1.0, 0.0, 1.0
            share = (seen / edges - other * kinds[1 - kind][band].sum()) / mass
            variance = (noise + (seen / mass) ** 2 * (masses @ masses)) / (edges * mass) ** 2
            densities.append((share, variance))
        return _level(densities[0], densities[1], SPURIOUS_RISE)

    allowance, alone = UNSUPPORTED_EDGES / mean_degree, level(0, 0.0)
    even, by_degree = alone, (0.0, 0.0, 0.0)
    for _ in range(8):
        by_degree = level(1, max(even[0], 0))
        even = level(0, max(by_degree[0], 0))
    # True edges follow degree too, so this kind must show more clearly.
    estimate, low, high = by_degree
    if low - allowance < LEAST_LOW_BY_DEGREE * high or estimate > HIGHEST_RATE:
        even, by_degree = alone, (0.0, 0.0, 0.0)
    estimate, low, high = np.maximum(even, 0) + by_degree
    rate = Measured.of(estimate, low - allowance, high)
    return rate, float(rate.value * by_degree[0] / estimate) if by_degree[0] else 0.0


def with_located(diffuse: Measured, seen: float, located: float) -> Measured:
    """Add the false edges that screening located to a rate measured on the share ``seen``."""
    low, high = diffuse.low * seen + 0.85 * located, min(diffuse.high * seen + 1.15 * located, 1)
    return Measured(diffuse.value * seen + located, low, high, low <= LEAST_LOW * high)


def _lowest(scores: np.ndarray, mass: np.ndarray) -> list[np.ndarray]:
    """Mark the two bands of lowest scores."""
    order = np.argsort(scores, kind="stable")
    places = np.searchsorted(np.cumsum(mass[order]), SPURIOUS_BAND * np.array([1, 2]))
    first, second = scores[order.take(places, mode="clip")]
    return [scores <= first, (scores > first) & (scores <= second)]


def _count(weights: np.ndarray) -> tuple[float, float]:
    """Give a weighted count, and its variance from the trials' sampling and from the noise's own.

    Two more pairs than were seen are allowed for, so that a count of none is not taken as sure.
    """
    typical = max(float(np.median(weights)), 1.0) if len(weights) else 1.0
    return float(weights.sum()), float(weights @ weights + weights.sum() + 2 * typical**2)


def _level(
    first: tuple[float, float], second: tuple[float, float], likely_rise: float
) -> tuple[float, float, float]:
    """Give an estimate and an interval, from the densities of two bands and their variances."""
    rise = max(second[0] - first[0], 0)
    error = STANDARD_ERRORS * first[1] ** 0.5
    return first[0] - rise * likely_rise, first[0] - rise * MOST_RISE - error, first[0] + error
