"""The zero-one loss, by which link prediction is judged."""

from typing import Any

import numpy as np

from splr_dist.errors import InputError
from splr_dist.solvers.estimate import Estimate
from splr_dist.solvers.in_memory import check_binary
from splr_dist.solvers.source import as_source

STRIP_ENTRIES = 2**22


def zero_one_loss(estimate: Estimate, matrix: Any, pairs: Any = None, cut: float = 0.0) -> float:
    """Give the share of entries with ``(A − ½)(S − cut) ≤ 0``; a score at the cut is an error.

    Parameters
    ----------
    estimate : Estimate
    matrix : as for ``solve``, shape (n, m)
        The true zeros and ones, in the estimate's node order.
    pairs : as ``observed`` for ``solve``, optional
        The entries to judge; by default, all of them.
    cut : float
        0 suits the hinge loss, and ½ the squared loss.
    """
    source = as_source(matrix).loaded()
    if source.matrix.shape != estimate.shape:
        raise InputError(
            f"The matrix has shape {source.matrix.shape}, and the estimate {estimate.shape}."
        )
    check_binary(source.values, "The zero-one loss")
    mask = None if pairs is None else source.find_mask(pairs)

    def errors(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (source.matrix[rows, columns] - 0.5) * (estimate.scores(rows, columns) - cut) <= 0

    if mask is not None and not mask.background:
        return float(errors(*mask.exceptions.nonzero()).mean())
    count = estimate.shape[0] * estimate.shape[1]
    wrong = sum(
        int(
            errors(*np.divmod(np.arange(i, min(i + STRIP_ENTRIES, count)), estimate.shape[1])).sum()
        )
        for i in range(0, count, STRIP_ENTRIES)
    )
    if mask is None:
        return wrong / count
    return (wrong - int(errors(*mask.exceptions.nonzero()).sum())) / (count - mask.exceptions.nnz)
