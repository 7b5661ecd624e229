"""Explicit matrices, sparse or dense, in row blocks that the workers load for themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from splr_dist.kernels.chebyshev import (
    Chain,
    Filter,
    Survey,
    add_chain_product,
    apply_filter,
    count_rows,
    survey_spectrum,
)
from splr_dist.kernels.sparse_product import Csr, aligned_zeros, strip_bytes
from splr_dist.linalg.exchange import Piece, exchange, receive
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.runtime.workers import Handle, Workers
from splr_dist.store.matrix import MatrixSource

# Random probes in the survey of a spectrum.
PROBES = 4


@dataclass(frozen=True)
class SparseBlocks:
    """A sparse matrix, or a product of two, as lists of CSR row blocks.

    A sparse graph is far smaller than the dense matrix that multiplies it. So each task takes
    all the sparse blocks and a panel of the dense columns, and can then apply a whole polynomial
    of the matrix without exchanging anything.
    """

    workers: Workers
    rows: Rows
    columns: Rows
    chain: list[list[Handle]]
    dtype: np.dtype
    symmetric: bool
    _surveys: dict[int, Survey] = field(default_factory=dict, init=False, repr=False)

    def multiply(self, x: Tall) -> Tall:
        return self._by_panels(x, None, True)[0]

    def filter(self, x: Tall, polynomial: Filter, with_product: bool) -> list[Tall]:
        """Give ``p(M) x`` and, if asked, ``M p(M) x``."""
        return self._by_panels(x, polynomial, with_product)

    def survey(self, seed: int) -> Survey:
        """Estimate the density of the eigenvalues, once; see ``survey_spectrum``."""
        if seed not in self._surveys:
            workers, seeds = self.workers, [(seed, probe) for probe in range(PROBES)]
            # A pass takes nearly as long for one probe as for all, unless they outgrow the cache.
            tasks = PROBES if min(len(self.rows.spans), workers.slots) >= PROBES else 1
            parts = workers.gather(
                [
                    workers.submit(
                        survey_spectrum, self.chain, self.rows.size, seeds[i::tasks], home=i
                    )
                    for i in range(tasks)
                ]
            )
            rules = [rule for part in parts for rule in part.rules]
            self._surveys[seed] = Survey(rules, parts[0].entries)
        return self._surveys[seed]

    def transpose(self) -> "SparseBlocks":
        return self if self.symmetric else self._transposed

    def recut(self, rows: Rows, columns: Rows) -> "SparseBlocks":
        """Give the same matrix, for products in other blocks."""
        return replace(self, rows=rows, columns=columns)

    def gram(self) -> "SparseBlocks":
        """Give ``MᵀM``."""
        chain = self.chain + self.transpose().chain
        return replace(self, rows=self.columns, chain=chain, symmetric=True)

    @cached_property
    def _transposed(self) -> "SparseBlocks":
        (blocks,) = self.chain
        whole = self.workers.share(
            self.workers.submit(_transpose_sparse, blocks, self.columns.size)
        )
        other = replace(self, rows=self.columns, columns=self.rows, chain=[[whole]])
        other.__dict__["_transposed"] = self
        return other

    def _by_panels(self, x: Tall, polynomial: Filter | None, product: bool) -> list[Tall]:
        workers = self.workers
        lines = -(-x.width // 16)
        tasks = min(max(len(x.blocks), len(self.rows.spans)), workers.slots, lines)
        edges = [min(16 * (lines * j // tasks), x.width) for j in range(tasks + 1)]
        columns = exchange(workers, x.blocks, [np.s_[:, a:b] for a, b in pairwise(edges)])
        panels = [
            workers.submit(_panel_product, self.chain, pieces, polynomial, product, home=j)
            for j, pieces in enumerate(columns)
        ]
        rows, results = exchange(workers, panels, self.rows.spans), []
        for layer in range(bool(polynomial) + product):
            blocks = [
                workers.submit(_join_columns, pieces, layer, home=i)
                for i, pieces in enumerate(rows)
            ]
            results.append(replace(x, rows=self.rows, blocks=blocks))
        return results


@dataclass(frozen=True)
class DenseBlocks:
    """A dense matrix in row blocks."""

    entries: Tall
    columns: Rows
    symmetric: bool

    workers = property(lambda self: self.entries.workers)
    rows = property(lambda self: self.entries.rows)
    dtype = property(lambda self: self.entries.dtype)

    def multiply(self, x: Tall) -> Tall:
        return self.entries.map(_dense_product, x.blocks, width=x.width)

    def recut(self, rows: Rows, columns: Rows) -> "DenseBlocks":
        """Give the same matrix, for products in other blocks."""
        return DenseBlocks(self.entries.recut(rows), columns, self.symmetric)

    def transpose(self) -> "DenseBlocks":
        return self if self.symmetric else self._transposed

    @cached_property
    def _transposed(self) -> "DenseBlocks":
        workers, columns = self.workers, [np.s_[:, span] for span in self.columns.spans]
        blocks = [
            workers.submit(_transpose_dense, pieces, home=j)
            for j, pieces in enumerate(exchange(workers, self.entries.blocks, columns))
        ]
        entries = Tall(workers, self.columns, blocks, self.rows.size, self.dtype)
        other = DenseBlocks(entries, self.rows, False)
        other.__dict__["_transposed"] = self
        return other


RowBlocks = SparseBlocks | DenseBlocks


def load_blocks(
    workers: Workers,
    source: MatrixSource,
    dtype: np.dtype,
    block_rows: int | None = None,
    slots: int | None = None,
) -> RowBlocks:
    """Have ``slots`` threads, or all, read a stored matrix, each its own rows."""
    rows, columns = (Rows.for_slots(n, slots or workers.slots, block_rows) for n in source.shape)
    entries = Tall.build(workers, rows, columns.size, dtype, source.read_rows, dtype)
    if source.dense:
        return DenseBlocks(entries, columns, source.symmetric)
    blocks = [workers.share(block) for block in entries.blocks]
    return SparseBlocks(workers, rows, columns, [blocks], dtype, source.symmetric)


def _panel_product(
    chain: Chain, pieces: Sequence[Piece], polynomial: Filter | None, product: bool
) -> np.ndarray:
    """Work through the panel one strip at a time, so that the gathered rows stay in cache.

    The result has the shape (rows, layers, columns): the filtered panel, then its product.
    """
    blocks = receive(pieces)
    width, dtype = blocks[0].shape[1], blocks[0].dtype
    height, size = sum(map(len, blocks)), count_rows(chain[-1])
    result = np.empty((size, bool(polynomial) + product, width), dtype)
    lanes = strip_bytes(height) // dtype.itemsize
    x = out = np.empty((0, 0), dtype)
    for first in range(0, width, lanes):
        used = min(lanes, width - first)
        strip = np.s_[:, first : first + used]
        padded = 1 << (used - 1).bit_length()
        if x.shape[1] != padded:
            x, out = aligned_zeros(height, padded, dtype), aligned_zeros(size, padded, dtype)
        np.concatenate([block[strip] for block in blocks], out=x[:, :used])
        if polynomial:
            x, out = apply_filter(chain, x, out, polynomial)
            result[:, 0][strip] = x[:, :used]
        if product:
            out[:] = 0
            add_chain_product(chain, x, 1.0, out)
            result[:, -1][strip] = out[:, :used]
    return result


def _join_columns(pieces: Sequence[Piece], layer: int) -> np.ndarray:
    return np.concatenate([part[:, layer] for part in receive(pieces)], axis=1)


def _transpose_sparse(blocks: Sequence[Csr], width: int) -> Csr:
    stacked = [sp.csr_array(b[::-1], shape=(len(b.indptr) - 1, width)) for b in blocks]
    other = sp.vstack(stacked, format="csr").tocsc()
    return Csr(other.indptr, other.indices, other.data)


def _transpose_dense(pieces: Sequence[Piece]) -> np.ndarray:
    return np.ascontiguousarray(np.concatenate(receive(pieces)).T)


def _dense_product(block: np.ndarray, x: Sequence[np.ndarray]) -> np.ndarray:
    return block @ np.concatenate(x)
