"""Operators that combine a low-rank matrix with explicit ones, entry by entry. None is stored."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.sparse_product import Csr
from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import TILE
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.operator import Derived, Operator
from splr_dist.linalg.row_blocks import DenseBlocks, RowBlocks, SparseBlocks
from splr_dist.linalg.tall import Tall

Block: TypeAlias = sp.csr_array | np.ndarray
# Takes equally shaped arrays of entries, and may overwrite the first.
EntryMap = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Sum(Derived):
    """``Σ scale × operator``, for operators of one shape and symmetry."""

    scales: tuple[float, ...]
    operators: tuple[Operator, ...]

    @property
    def like(self) -> Operator:
        return self.operators[0]

    def multiply(self, x: Tall) -> Tall:
        first, *rest = (operator.multiply(x) for operator in self.operators)
        return first.map(_weighted_sum, self.scales, *rest)

    def transpose(self) -> "Sum":
        return Sum(self.scales, tuple(operator.transpose() for operator in self.operators))


@dataclass(frozen=True)
class Explicit:
    """A stored matrix whose entries are wanted, and not only its products."""

    matrix: RowBlocks

    @cached_property
    def rows(self) -> Tall:
        """The row blocks, as SciPy or NumPy arrays."""
        matrix = self.matrix
        if isinstance(matrix, DenseBlocks):
            return matrix.entries
        (blocks,), width = matrix.chain, matrix.columns.size
        return Tall.build(matrix.workers, matrix.rows, width, matrix.dtype, _rows, blocks, width)

    @cached_property
    def transposed(self) -> "Explicit":
        return self if self.matrix.symmetric else Explicit(self.matrix.transpose())

    def sample(self, other: Thresholded, function: EntryMap) -> SparseBlocks:
        """Give ``function(other_ij, self_ij)`` wherever this sparse matrix stores an entry."""
        assert isinstance(self.matrix, SparseBlocks)
        left, weights, right = other.factors.left, other.factors.weights, other.factors.right
        blocks = self.rows.each(_sample, left, weights, right.blocks, other.threshold, function)
        return replace(self.matrix, chain=[blocks])


@dataclass(frozen=True)
class Mapped(Derived):
    """``function(L_ij, *explicit_ij)`` for low-rank ``L``; a product rebuilds it tile by tile."""

    factors: Factors
    function: EntryMap
    explicit: tuple[Explicit, ...]

    @property
    def like(self) -> Operator:
        return self.explicit[0].matrix

    def multiply(self, x: Tall) -> Tall:
        left, weights, right = self.factors.left, self.factors.weights, self.factors.right
        rows = (matrix.rows for matrix in self.explicit)
        return left.map(
            _times, weights, right.blocks, self.function, x.blocks, *rows, width=x.width
        )

    def transpose(self) -> "Mapped":
        flipped = tuple(matrix.transposed for matrix in self.explicit)
        return Mapped(self.factors.transpose(), self.function, flipped)


def sum_over_entries(factors: Factors, function: EntryMap, *explicit: Tall) -> np.ndarray:
    """Add up ``function(tile, *explicit tiles)``, a vector, over the tiles of a low-rank matrix."""
    left, weights, right = factors.left, factors.weights, factors.right
    total = left.total(_total, weights, right.blocks, function, *explicit)
    return np.asarray(left.workers.gather([total])[0])


def low_rank_rows(left: np.ndarray, weights: np.ndarray, right: Sequence[np.ndarray]) -> np.ndarray:
    """Form one row block of ``left diag(weights) rightᵀ``."""
    rank = len(weights)
    scaled = left[:, :rank] * weights.astype(left.dtype)
    return scaled @ np.concatenate([block[:, :rank] for block in right]).T


def as_dense(block: Block) -> np.ndarray:
    """Give a block's entries, which must not be modified."""
    return block if isinstance(block, np.ndarray) else block.toarray()


def _tiles(
    left: np.ndarray, weights: np.ndarray, right: Sequence[np.ndarray], explicit: Sequence[Block]
) -> Iterator[tuple[slice, int, slice, list[np.ndarray]]]:
    """Yield the rows, the block of ``right`` and its rows, and that tile of every matrix."""
    rank = len(weights)
    for top in range(0, len(left), TILE):
        rows, offset = slice(top, top + TILE), 0
        scaled = left[rows, :rank] * weights.astype(left.dtype)
        strips = [_cut(block, rows, 0) for block in explicit]
        for number, block in enumerate(right):
            for first in range(0, len(block), TILE):
                own = slice(first, min(first + TILE, len(block)))
                columns = slice(offset + own.start, offset + own.stop)
                others = [as_dense(_cut(strip, columns, 1)) for strip in strips]
                yield rows, number, own, [scaled @ block[own, :rank].T, *others]
            offset += len(block)


def _cut(block: Block, span: slice, axis: int) -> Block:
    """Slicing a SciPy matrix costs more than the whole iteration of a small problem."""
    if span.start == 0 and span.stop >= block.shape[axis]:
        return block
    return block[:, span] if axis else block[span]


def _times(
    left: np.ndarray,
    weights: np.ndarray,
    right: Sequence[np.ndarray],
    function: EntryMap,
    x: Sequence[np.ndarray],
    *explicit: Block,
) -> np.ndarray:
    out = np.zeros((len(left), x[0].shape[1]), left.dtype)
    for rows, number, own, tiles in _tiles(left, weights, right, explicit):
        out[rows] += function(*tiles) @ x[number][own]
    return out


def _total(
    left: np.ndarray,
    weights: np.ndarray,
    right: Sequence[np.ndarray],
    function: EntryMap,
    *explicit: Block,
) -> np.ndarray:
    return np.sum([function(*tiles) for *_, tiles in _tiles(left, weights, right, explicit)], 0)


def _weighted_sum(first: np.ndarray, scales: Sequence[float], *rest: np.ndarray) -> np.ndarray:
    total = first * scales[0]
    for scale, term in zip(scales[1:], rest, strict=True):
        total += scale * term
    return total


def _rows(span: slice, blocks: Sequence[Csr], width: int) -> sp.csr_array:
    parts, top = [], 0
    for block in blocks:
        height = len(block.indptr) - 1
        if top < span.stop and span.start < top + height:
            whole = sp.csr_array(block[::-1], shape=(height, width))
            parts.append(whole[max(span.start - top, 0) : span.stop - top])
        top += height
    return sp.vstack(parts, format="csr")


def _sample(
    pattern: sp.csr_array,
    left: np.ndarray,
    weights: np.ndarray,
    right: Sequence[np.ndarray],
    threshold: Threshold,
    function: EntryMap,
) -> Csr:
    rows = np.repeat(np.arange(len(left)), np.diff(pattern.indptr))
    owners, columns = np.divmod(pattern.indices.astype(np.int64), len(right[0]))
    values, weights = np.empty(len(rows), left.dtype), weights.astype(left.dtype)
    for number, block in enumerate(right):
        (own,) = np.nonzero(owners == number)
        values[own] = factor_entries(left, weights, block, rows[own], columns[own])
    return Csr(pattern.indptr, pattern.indices, function(threshold(values), pattern.data))
