"""Sparse × dense products, without the GIL."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from splr_dist.kernels.compiled import kernel
from splr_dist.kernels.simd import CACHE_LINE, row_times_strip

HUGE_PAGE = 2 * 2**20

_strip_256, _strip_128, _strip_64 = (row_times_strip(size) for size in (256, 128, 64))
_strip_16, _strip_single = row_times_strip(16), row_times_strip(1)


class Csr(NamedTuple):
    """The three arrays of a CSR matrix."""

    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike) -> np.ndarray:
    """Allocate zeros that start on a cache line, so that no vector load straddles two.

    A large array gets whole huge pages, which spare the gathers most of their TLB misses.
    """
    size = rows * columns * np.dtype(dtype).itemsize
    boundary = HUGE_PAGE if size >= HUGE_PAGE else CACHE_LINE
    raw = np.empty(size + 2 * boundary, np.uint8)
    skip = -raw.ctypes.data % boundary
    raw[skip : skip + size] = 0
    return raw[skip : skip + size].view(dtype).reshape(rows, columns)


def strip_bytes(rows: int) -> int:
    """Choose how wide a panel of ``rows`` rows to multiply at once.

    256 bytes fill eight AVX2 registers. Half that wins where it lets the panel stay in cache.
    """
    return 128 if 4 * 2**20 < 256 * rows <= 32 * 2**20 else 256


@kernel()
def add_product(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    x: np.ndarray,
    scale: float,
    out: np.ndarray,
) -> None:
    """Add ``scale`` × (CSR matrix, n × m) @ (``x``, m × k) to ``out`` (n × k).

    ``x`` and ``out`` are C-contiguous and of ``data``'s dtype. Indices are not checked.
    """
    column = 0
    while column < x.shape[1]:
        left = (x.shape[1] - column) * x.itemsize
        size = 256 if left >= 256 else 128 if left >= 128 else 64 if left >= 64 else 16
        if left < 16:
            size = x.itemsize
        for row in range(len(indptr) - 1):
            start, stop = indptr[row], indptr[row + 1]
            if start == stop:
                continue
            if size == 256:
                _strip_256(indices, data, start, stop, x, column, scale, out, row)
            elif size == 128:
                _strip_128(indices, data, start, stop, x, column, scale, out, row)
            elif size == 64:
                _strip_64(indices, data, start, stop, x, column, scale, out, row)
            elif size == 16:
                _strip_16(indices, data, start, stop, x, column, scale, out, row)
            else:
                _strip_single(indices, data, start, stop, x, column, scale, out, row)
        column += size // x.itemsize


@kernel(fastmath={"contract"})
def combine(a: float, x: np.ndarray, b: float, out: np.ndarray) -> None:
    """Set ``out`` to ``a * x + b * out``, for C-contiguous arrays of one shape."""
    source, target = x.reshape(-1), out.reshape(-1)
    first, second = out.dtype.type(a), out.dtype.type(b)
    for i in range(len(target)):
        target[i] = first * source[i] + second * target[i]
