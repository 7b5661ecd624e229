"""How well scores part two kinds of pair."""

import math

import numpy as np


def auc(positives: np.ndarray, negatives: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Give the chance that a positive outscores a negative; NaN if either kind is absent.

    ``weights`` says how many negatives each stands for.

    Examples
    --------
    >>> auc(np.array([1, 2]), np.array([0, 1]))
    0.875
    """
    if not len(positives) or not len(negatives):
        return math.nan
    ordered = None if weights is None else weights[np.argsort(negatives)]
    return float(np.average(wins(positives, negatives), weights=ordered))


def wins(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """Give the share of the positives above each negative, sorted by it. Ties count half."""
    ranked, others = np.sort(positives), np.sort(negatives)
    below = np.searchsorted(ranked, others, "left") + np.searchsorted(ranked, others, "right")
    return 1 - below / (2 * len(ranked))
