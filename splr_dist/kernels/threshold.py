"""Soft thresholding and clipping of a dense tile, in place or straight into CSR."""

import math
from dataclasses import dataclass

import numpy as np

from splr_dist.kernels.compiled import kernel


@dataclass(frozen=True)
class Threshold:
    """The entrywise map ``clip(ST_level(x), lower, upper)``, with ``lower ≤ 0 ≤ upper``."""

    level: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def is_identity(self) -> bool:
        """Whether the map changes nothing."""
        return self == Threshold()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Apply the map to a C-contiguous array, in place."""
        threshold_in_place(values.reshape(-1), self.level, self.lower, self.upper)
        return values


@kernel(fastmath={"nnan", "nsz"})
def threshold_in_place(values: np.ndarray, level: float, lower: float, upper: float) -> int:
    """Threshold a vector, and count the entries that are left."""
    real = values.dtype.type
    cut, low, high = real(level), real(lower), real(upper)
    count = 0
    for i in range(len(values)):
        value = min(max(values[i] - min(max(values[i], -cut), cut), low), high)
        values[i] = value
        count += value != 0
    return count


@kernel()
def compress(tile: np.ndarray, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> None:
    """Write a dense tile as CSR. ``indices`` and ``data`` need one spare entry."""
    count = np.uint64(0)
    indptr[0] = 0
    for i in range(tile.shape[0]):
        row, first = tile[i], count
        # Without a branch: which entries survive is as good as random.
        for j in range(len(row)):
            indices[count] = j
            count += np.uint64(row[j] != 0)
        for p in range(first, count):
            data[p] = row[np.uint32(indices[p])]
        indptr[i + 1] = count


@kernel()
def transpose(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    out_indptr: np.ndarray,
    out_indices: np.ndarray,
    out_data: np.ndarray,
) -> None:
    """Transpose a CSR tile by counting sort."""
    out_indptr[:] = 0
    for p in range(indptr[-1]):
        out_indptr[np.uint32(indices[p] + 1)] += 1
    for j in range(1, len(out_indptr)):
        out_indptr[j] += out_indptr[j - 1]
    cursor = out_indptr[:-1].astype(np.uint32)
    for i in range(len(indptr) - 1):
        for q in range(np.uint32(indptr[i]), np.uint32(indptr[i + 1])):
            column = np.uint32(indices[q])
            out_indices[cursor[column]] = i
            out_data[cursor[column]] = data[q]
            cursor[column] += 1
