"""A low-rank matrix as a scorer, and its decomposition on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.evaluation.search import HeldMatrix, Selection
from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.sparse_product import Csr
from splr_dist.kernels.tiles import TILE, row_norms
from splr_dist.linalg.partition import slots_for
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.tall import Rows
from splr_dist.runtime.workers import Handle
from splr_dist.solvers.driver import run_descent
from splr_dist.solvers.options import SolveOptions


@dataclass(frozen=True, eq=False)
class LowRank:
    """``left diag(weights) rightᵀ``, less ``cuts[0][i] × cuts[1][j]`` if there are cuts.

    ``level`` is what was taken off the magnitudes of the graph's own values to give ``weights``.
    """

    left: np.ndarray
    weights: np.ndarray
    right: np.ndarray
    level: float = 0.0
    cuts: tuple[np.ndarray, np.ndarray] | None = None

    def at(self, rank: int) -> "LowRank":
        """Shrink the values further, until ``rank`` are left."""
        if rank >= len(self.weights):
            return self
        more, kept = abs(self.weights[rank]), self.weights[:rank]
        return replace(self, weights=kept - np.sign(kept) * more, level=self.level + float(more))

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        entries = factor_entries(self.left, self.weights, self.right, rows, columns)
        return self._cut(entries, rows, columns)

    def offer(self, span: slice, best: Selection) -> None:
        """``|L_ij| ≤ ‖u_i‖‖v_j‖`` rules out whole tiles of rows that are sorted by norm."""
        rank, symmetric = len(self.weights), best.space.symmetric
        row_order, row_norm = _by_norm(self.left, self.weights)
        column_order, column_norm = _by_norm(self.right, self.weights)
        for top in range(span.start, span.stop, TILE):
            rows = row_order[top : min(top + TILE, span.stop)]
            strip = self.left[rows, :rank] * self.weights
            for first in range(top if symmetric else 0, len(column_order), TILE):
                # The margin covers rounding in the norms and in the product.
                if row_norm[top] * column_norm[first] * (1 + 1e-4) < best.level:
                    break
                columns = column_order[first : first + TILE]
                tile = strip @ self.right[columns, :rank].T
                i, j = np.divmod(np.flatnonzero(tile >= best.level), len(columns))
                if symmetric:
                    i, j = np.compress(top + i < first + j, [i, j], axis=1)
                best.offer(rows[i], columns[j], self._cut(tile[i, j], rows[i], columns[j]))

    def _cut(self, entries: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if self.cuts is None:
            return entries
        cut = self.cuts[0][rows] * self.cuts[1][columns]
        return entries - entries.clip(-cut, cut)


def decompose(graph: HeldMatrix, rank: int, seed: int) -> Handle:
    """Start the ``LowRank`` minimiser under the trace norm alone, with ``rank`` values left."""
    workers, space, entries = graph.workers, graph.space, graph.entries
    slots = slots_for(workers, max(space.shape), entries, rank)
    rows, columns = (Rows.for_slots(side, slots) for side in space.shape)
    blocks = [
        workers.submit(_rows, span, graph.matrix, home=i) for i, span in enumerate(rows.spans)
    ]
    data = SparseBlocks(workers, rows, columns, [blocks], np.dtype(np.float32), space.symmetric)
    state = run_descent(data, entries, SolveOptions(rank=rank, seed=seed), None)
    factors = state.estimate.factors
    right = None if factors.right is factors.left else factors.right.blocks
    return workers.submit(_join, factors.left.blocks, factors.weights, right, state.outcome.tau / 2)


def _by_norm(factor: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    norms = row_norms(factor, weights)
    order = np.argsort(-norms, kind="stable")
    return order, norms[order]


def _rows(span: slice, matrix: sp.csr_array) -> Csr:
    block = matrix[span]
    return Csr(block.indptr, block.indices, block.data.astype(np.float32))


def _join(
    left: Sequence[np.ndarray],
    weights: np.ndarray,
    right: Sequence[np.ndarray] | None,
    level: float,
) -> LowRank:
    def joined(blocks: Sequence[np.ndarray]) -> np.ndarray:
        return np.ascontiguousarray(np.concatenate([b[:, : len(weights)] for b in blocks]))

    vectors = joined(left)
    other = vectors if right is None else joined(right)
    return LowRank(vectors, weights.astype(np.float32), other, level)
