"""The classic scores of a pair, each a ``Scorer``."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.evaluation.low_rank import LowRank
from splr_dist.denoising.evaluation.search import Selection
from splr_dist.denoising.pairs import orient
from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.neighbours import shared_neighbours, three_step_walks, two_hop_pairs
from splr_dist.kernels.sparse_product import add_product, aligned_zeros

NEIGHBOUR_SCORES = ("common neighbours", "Adamic-Adar", "resource allocation")
_PANEL = 64


@dataclass(frozen=True, eq=False)
class SharedNeighbours:
    """Σ 1, Σ 1/ln d or Σ 1/d over the common neighbours in an undirected graph."""

    adjacency: sp.csr_array
    name: str

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        graph, out = self.adjacency, np.empty(len(rows), np.float32)
        *pairs, order = orient(graph, rows, columns)
        sums = shared_neighbours(graph.indptr, graph.indices, *pairs)
        out[order] = sums[:, NEIGHBOUR_SCORES.index(self.name)]
        return out

    def offer(self, span: slice, best: Selection) -> None:
        """An ordered pair is offered both ways, and also where only its reverse is an edge."""
        graph = self.adjacency
        degrees = np.maximum(np.diff(graph.indptr), 2).astype(np.float32)
        choices = np.ones_like(degrees), 1 / np.log(degrees), 1 / degrees
        shares = choices[NEIGHBOUR_SCORES.index(self.name)]
        for top in range(span.start, span.stop, _PANEL):
            # The margin covers the rounding of the kernel's float32 sums.
            stop, level = min(top + _PANEL, span.stop), best.level * (1 - 1e-3)
            rows, columns = two_hop_pairs(graph.indptr, graph.indices, shares, top, stop, level)
            if not best.space.symmetric:
                i, j = graph[top:stop].nonzero()
                rows, columns = np.r_[rows, columns, i + top], np.r_[columns, rows, j]
            best.offer(rows, columns, self.scores(rows, columns))


@dataclass(frozen=True, eq=False)
class Katz:
    """``Σ_l (βA)^l / β²``. Walks of up to three steps are exact; longer ones use eigenpairs.

    An eigenvalue λ that is left out costs (βλ)⁴ / (1 − βλ), so a few leading ones are enough.
    ``strength`` is β times the largest eigenvalue; the series diverges at 1.
    """

    adjacency: sp.csr_array
    leading: LowRank
    strength: float

    @property
    def beta(self) -> float:
        return self.strength / (
            float(np.abs(self.leading.weights).max(initial=0)) + self.leading.level
        )

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        graph, vectors, out = self.adjacency, self.leading.left, np.empty(len(rows))
        *pairs, order = orient(graph, rows, columns)
        two = shared_neighbours(graph.indptr, graph.indices, *pairs)[:, 0]
        three = three_step_walks(graph.indptr, graph.indices, *pairs)
        out[order] = two + self.beta * three + factor_entries(vectors, self._tail, vectors, *pairs)
        return out + graph[rows, columns] / self.beta

    def offer(self, span: slice, best: Selection) -> None:
        """Offer the pairs whose higher node is in ``span``, a panel of columns at a time."""
        graph, vectors = self.adjacency, self.leading.left[:, : len(self._tail)]
        two = aligned_zeros(graph.shape[0], _PANEL, np.float32)
        for first in range(span.start, span.stop, _PANEL):
            last = min(first + _PANEL, span.stop)
            two[:, : last - first] = (graph[first:last] @ graph).toarray().T
            panel = two[:last].copy()
            add_product(graph.indptr[: last + 1], graph.indices, graph.data, two, self.beta, panel)
            panel = panel[:, : last - first]
            panel += vectors[:last] @ (vectors[first:last] * self._tail).T
            i, j = np.nonzero(panel >= best.level)
            above = i < j + first
            best.offer(i[above], j[above] + first, panel[i, j][above])

    @property
    def _tail(self) -> np.ndarray:
        values = self.leading.weights + np.sign(self.leading.weights) * self.leading.level
        return (self.beta**2 * values**4 / (1 - self.beta * values)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class ThreeStepWalks:
    """Walks forth, back and forth, each over the root of its two inner nodes' degrees."""

    matrix: sp.csr_array
    back: sp.csr_array

    @classmethod
    def of(cls, matrix: sp.csr_array) -> "ThreeStepWalks":
        rows, columns = (sp.diags_array(matrix.sum(axis).clip(1) ** -0.5) for axis in (1, 0))
        return cls(matrix, (columns @ matrix.T @ rows).tocsr())

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        order, out = np.argsort(rows), np.empty(len(rows), np.float32)
        for part in np.split(order, np.flatnonzero(np.diff(rows[order] // _PANEL)) + 1):
            top = rows[part[0]]
            out[part] = self._panel(top, rows[part[-1]] + 1)[rows[part] - top, columns[part]]
        return out

    def offer(self, span: slice, best: Selection) -> None:
        for top in range(span.start, span.stop, _PANEL):
            panel = self._panel(top, min(top + _PANEL, span.stop))
            i, j = np.nonzero(panel >= best.level)
            best.offer(i + top, j, panel[i, j])

    def _panel(self, top: int, stop: int) -> np.ndarray:
        return np.asarray((self.matrix[top:stop] @ self.back).toarray() @ self.matrix)


@dataclass(frozen=True, eq=False)
class ReverseLink:
    """A low-rank score, plus ``bonus`` where the reverse of an ordered pair is an edge."""

    matrix: sp.csr_array
    low_rank: LowRank
    bonus: float

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.low_rank.scores(rows, columns) + self.bonus * self.matrix[columns, rows]

    def offer(self, span: slice, best: Selection) -> None:
        sources, rows = self.matrix[span].nonzero()
        best.offer(rows, sources + span.start, self.scores(rows, sources + span.start))
        # Every reversed edge is offered above, by the span that holds its source.
        best.exclude(best.space.keys(*self.matrix.nonzero()[::-1]))
        self.low_rank.offer(span, best)


@dataclass(frozen=True, eq=False)
class L1Alone:
    """``ST_{γ/2}(A)``. Every γ below 2 ranks the pairs as the observed graph does."""

    matrix: sp.csr_array

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self.matrix[rows, columns])

    def offer(self, span: slice, best: Selection) -> None:
        """No non-edge has a positive score."""


def preferential_attachment(matrix: sp.csr_array) -> LowRank:
    """Score a pair by the product of its two degrees."""
    left, right = (matrix.sum(axis).astype(np.float32)[:, None] for axis in (1, 0))
    return LowRank(left, np.ones(1, np.float32), right)
