"""Chosen entries of a low-rank matrix."""

import numpy as np

from splr_dist.kernels.compiled import kernel


@kernel(fastmath={"reassoc", "contract"})
def factor_entries(
    left: np.ndarray, weights: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give ``Σ_k left[rows, k] weights[k] right[columns, k]``. Indices are not checked."""
    out = np.empty(len(rows), left.dtype)
    for p in range(len(rows)):
        first, second, total = left[rows[p]], right[columns[p]], left.dtype.type(0)
        for k in range(len(weights)):
            total += first[k] * second[k] * weights[k]
        out[p] = total
    return out
