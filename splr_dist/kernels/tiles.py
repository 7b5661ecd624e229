"""Thresholded products of two factor blocks, one cache-sized tile at a time.

With rows weighted by √|s|, ``|L_ij| ≤ ‖u_i‖‖v_j‖``. Rows are sorted by that norm, so whole tiles
are known to be zero and are never computed. This is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import scipy.sparse as sp

from splr_dist.kernels.simd import CACHE_LINE
from splr_dist.kernels.sparse_product import Csr, add_product, aligned_zeros
from splr_dist.kernels.threshold import Threshold, compress, threshold_in_place, transpose

TILE = 512
# Above this share of nonzeros, BLAS multiplies a tile faster than the sparse kernel does.
DENSE_SHARE = 0.22

# Which of how many tasks this is. They take turns at the strips of tiles, to and fro.
Turn = tuple[int, int]
ALONE: Turn = (0, 1)


@dataclass(frozen=True)
class SortedRows:
    """Rows of a factor, times √|s| and by falling norm; ``order`` gives their own positions."""

    rows: np.ndarray
    norms: np.ndarray
    order: np.ndarray


def row_norms(factor: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the norms of the rows of ``factor[:, :len(weights)]``, weighted by √|weights|."""
    kept = factor[:, : len(weights)]
    return np.sqrt(np.einsum("ij,ij,j->i", kept, kept, np.abs(weights).astype(kept.dtype)))


def sort_rows(factor: np.ndarray, weights: np.ndarray) -> SortedRows:
    """Prepare a factor block, shape (n, ≥ rank), for tiling."""
    norms = row_norms(factor, weights)
    order = np.argsort(-norms, kind="stable")
    rows = factor[order, : len(weights)]
    rows *= np.sqrt(np.abs(weights)).astype(rows.dtype)
    return SortedRows(rows, norms[order], order)


def factor_tiles(
    left: SortedRows, weights: np.ndarray, right: SortedRows, level: float, turn: Turn = ALONE
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Yield every tile of ``left diag(weights) rightᵀ`` that may hold an entry beyond ±level.

    The slices count sorted rows. When ``left is right``, only tiles on or above the diagonal are
    given. The tile's memory is reused for the next one.
    """
    signs = np.sign(weights).astype(left.rows.dtype)
    buffer = aligned_zeros(1, min(TILE, len(left.rows)) * TILE, left.rows.dtype)[0]
    rising = -right.norms.astype(np.float64)
    for top, whose in zip(range(0, len(left.rows), TILE), _to_and_fro(turn[1]), strict=False):
        if whose != turn[0]:
            continue
        # The margin covers rounding in the norms and in the product.
        reach = int(np.searchsorted(rising * float(left.norms[top]), -level * (1 - 1e-4)))
        strip = left.rows[top : top + TILE] * signs
        rows = slice(top, top + len(strip))
        for first in range(top if left is right else 0, reach, TILE):
            on_diagonal = left is right and first == top
            columns = rows if on_diagonal else slice(first, min(first + TILE, reach))
            other = right.rows[columns]
            tile = buffer[: len(strip) * len(other)].reshape(len(strip), len(other))
            yield rows, columns, np.matmul(strip, other.T, out=tile)


def thresholded_tiles(
    left: SortedRows,
    weights: np.ndarray,
    right: SortedRows,
    threshold: Threshold,
    turn: Turn = ALONE,
) -> Iterator[tuple[slice, slice, np.ndarray, int]]:
    """Yield the tiles that are nonzero after thresholding, each with its count of nonzeros."""
    for rows, columns, tile in factor_tiles(left, weights, right, threshold.level, turn):
        flat = tile.reshape(-1)
        if count := threshold_in_place(flat, threshold.level, threshold.lower, threshold.upper):
            yield rows, columns, tile, count


def thresholded_product(
    left: SortedRows,
    weights: np.ndarray,
    right: SortedRows,
    threshold: Threshold,
    x_right: np.ndarray,
    x_left: np.ndarray | None,
    turn: Turn = ALONE,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Give ``S @ x_right`` and ``Sᵀ @ x_left`` for the block ``S = threshold(left s rightᵀ)``.

    ``S`` is never stored. The second product is None without ``x_left``, or when ``left is right``.
    The products of all the turns add up to the whole.
    """
    width = x_right.shape[1]
    x = _padded(x_right, right.order)
    out = aligned_zeros(len(left.rows), x.shape[1], x.dtype)
    x_back, out_back = (x, out) if left is right else (None, None)
    if x_left is not None and left is not right:
        x_back, out_back = _padded(x_left, left.order), aligned_zeros(len(x), x.shape[1], x.dtype)
    straight, flipped = (_tile_buffer(x.dtype) for _ in range(2))
    # Under Dask's settings for malloc, a new array for each tile would be new pages each time.
    term = aligned_zeros(TILE, x.shape[1], x.dtype)
    for rows, columns, tile, count in thresholded_tiles(left, weights, right, threshold, turn):
        sparse = count < DENSE_SHARE * tile.size
        if sparse:
            csr = straight._replace(indptr=straight.indptr[: tile.shape[0] + 1])
            compress(tile, *csr)
            add_product(*csr, x[columns], 1.0, out[rows])
        else:
            out[rows] += np.matmul(tile, x[columns], out=term[: len(tile)])
        if x_back is None or out_back is None or (left is right and rows == columns):
            continue
        if sparse:
            back = flipped._replace(indptr=flipped.indptr[: tile.shape[1] + 1])
            transpose(*csr, *back)
            add_product(*back, x_back[rows], 1.0, out_back[columns])
        else:
            out_back[columns] += np.matmul(tile.T, x_back[rows], out=term[: tile.shape[1]])
    del x, x_back
    out = out[np.argsort(left.order), :width]
    if out_back is None or left is right:
        return out, None
    return out, out_back[np.argsort(right.order), :width]


def thresholded_pieces(
    left: SortedRows, weights: np.ndarray, right: SortedRows, threshold: Threshold
) -> Iterator[tuple[slice, slice, Csr]]:
    """Yield the nonzero tiles of ``threshold(left s rightᵀ)`` as CSR."""
    for rows, columns, tile, count in thresholded_tiles(left, weights, right, threshold):
        indptr, indices = np.empty(len(tile) + 1, np.int32), np.empty(count + 1, np.int32)
        data = np.empty(count, tile.dtype)
        compress(tile, indptr, indices, data)
        yield rows, columns, Csr(indptr, indices[:count], data)


def thresholded_matrix(
    left: SortedRows, weights: np.ndarray, right: SortedRows, threshold: Threshold
) -> sp.csr_array:
    """Give ``threshold(left s rightᵀ)`` in the rows' own order; symmetric if ``left is right``."""
    shape = len(left.rows), len(right.rows)
    row_ids, column_ids = left.order.astype(np.int32), right.order.astype(np.int32)
    entries = [(row_ids[:0], column_ids[:0], np.empty(0, left.rows.dtype))]
    for rows, columns, piece in thresholded_pieces(left, weights, right, threshold):
        i = np.repeat(row_ids[rows], np.diff(piece.indptr))
        j, values = column_ids[columns][piece.indices], piece.data
        if left is right:
            # One triangle is mirrored, because rounding differs between the two.
            keep = i <= j if rows == columns else slice(None)
            i, j, values = i[keep], j[keep], values[keep]
            mirror = i != j if rows == columns else slice(None)
            entries.append((j[mirror], i[mirror], values[mirror]))
        entries.append((i, j, values))
    i, j, values = map(np.concatenate, zip(*entries, strict=True))
    del entries
    return sp.csr_array((values, (i, j)), shape=shape)


def _to_and_fro(count: int) -> Iterator[int]:
    return cycle([*range(count), *reversed(range(count))])


def _tile_buffer(dtype: np.dtype) -> Csr:
    size = int(DENSE_SHARE * TILE * TILE) + 2
    return Csr(np.empty(TILE + 1, np.int32), np.zeros(size, np.int32), np.empty(size, dtype))


def _padded(x: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Reorder the rows, and pad each to a whole number of cache lines."""
    width = x.shape[1]
    out = aligned_zeros(len(x), width + -width % (CACHE_LINE // x.itemsize), x.dtype)
    for top in range(0, len(x), TILE):
        out[top : top + TILE, :width] = x[order[top : top + TILE]]
    return out
