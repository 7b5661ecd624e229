"""Setting stated probabilities beside those that the held-out pairs' counted odds imply."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.calibration.posterior import Posterior

BIN_EDGES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
# A bin with fewer held-out pairs than this says nothing.
FEWEST_IN_BIN = 20


@dataclass(frozen=True)
class Bin:
    """Pairs whose probability of being wrong lies between ``low`` and ``high``."""

    low: float
    high: float
    predicted: float
    observed: float
    pairs: int


def check_calibration(
    counts: Sequence[Sequence[float]], posterior: Posterior, present: bool
) -> list[Bin]:
    """Bin rows of log-odds, edges, non-edges and pairs, for noise that falls evenly."""

    def wrong(log_odds: np.ndarray, smooth: bool) -> np.ndarray:
        if present:
            return posterior.diffuse(log_odds, 0.0, smooth)
        return posterior.missing(log_odds, smooth)

    log_odds, edges, others, pairs = np.reshape(counts, (-1, 4)).T
    predicted, bins = wrong(log_odds, True), []
    numbers = np.digitize(predicted, BIN_EDGES[1:-1])
    for number in np.unique(numbers):
        if pairs[inside := numbers == number].sum() >= FEWEST_IN_BIN:
            counted = np.log((edges[inside].sum() + 1e-9) / (others[inside].sum() + 1e-9))
            mean = np.average(
                predicted[inside], weights=(edges if present else others)[inside] + 1e-9
            )
            low, high = BIN_EDGES[number : number + 2]
            observed = float(wrong(counted, False))
            bins.append(Bin(low, high, float(mean), observed, int(pairs[inside].sum())))
    return bins
