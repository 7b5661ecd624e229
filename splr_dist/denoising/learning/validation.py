"""Judging a network on the pairs that its training did not see."""

import math

import numpy as np

from splr_dist.denoising.learning.examples import Examples
from splr_dist.denoising.learning.record import OddsBin
from splr_dist.denoising.learning.trials import Kind
from splr_dist.denoising.ranks import auc

# The odds are counted in bins of this width on the logarithmic scale.
BIN_WIDTH = 0.25


def method_aucs(examples: Examples, log_odds: np.ndarray) -> list[float | None]:
    """Give each baseline's AUC, and then the network's, against evenly drawn non-edges."""
    edges = examples.observed
    others = ~edges & (examples.kinds != Kind.NEARBY)
    # Weights make the planted edges even again; the random non-edges already are.
    weights = np.where(examples.kinds == Kind.PLANTED, examples.weights, 1)[others]
    aucs = [auc(s[edges], s[others], weights) for s in (*examples.baselines.T, log_odds)]
    return [None if math.isnan(value) else value for value in aucs]


def count_odds(examples: Examples, log_odds: np.ndarray) -> list[OddsBin]:
    """Count what the odds came to, so that calibration can be checked under any rates."""
    numbers, which = np.unique(np.round(log_odds.clip(-20, 10) / BIN_WIDTH), return_inverse=True)
    edges, others = (
        np.bincount(which, examples.weights * side, len(numbers))
        for side in (examples.observed, ~examples.observed)
    )
    columns = numbers * BIN_WIDTH, edges, others, np.bincount(which, minlength=len(numbers))
    return [OddsBin(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
