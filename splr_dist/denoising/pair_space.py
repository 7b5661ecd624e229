"""The three kinds of pair, treated alike.

Every graph is worked on as an undirected one, its *cover*. An undirected graph is its own cover.
That of a two-sided graph has the rows and then the columns as its nodes, and that of a directed
graph the senders and then the receivers. A pair is the key of its two nodes in the cover.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pairs import (
    count_pairs,
    from_keys,
    orient,
    oriented_edges,
    pair_keys,
    sample_pairs,
)
from splr_dist.graph import Graph

PairKind = Literal["unordered", "ordered", "two-sided"]


@dataclass(frozen=True)
class PairSpace:
    """The pairs that could be edges of a graph whose matrix has this ``shape``."""

    kind: PairKind
    shape: tuple[int, int]

    @classmethod
    def of(cls, graph: Graph, direction: str = "ignore") -> "PairSpace":
        """Give a graph's pairs. A symmetric matrix has no direction to keep."""
        rows, columns = map(int, graph.adjacency.shape)
        if graph.column_labels is not None:
            return cls("two-sided", (rows, columns))
        ordered = direction == "keep" and graph.directed
        return cls("ordered" if ordered else "unordered", (rows, columns))

    @property
    def symmetric(self) -> bool:
        """Whether the matrix is its own cover."""
        return self.kind == "unordered"

    @property
    def offset(self) -> int:
        """The first column's node in the cover."""
        return 0 if self.symmetric else self.shape[0]

    @property
    def size(self) -> int:
        """The number of nodes of the cover."""
        return self.offset + self.shape[1]

    @property
    def nodes(self) -> int:
        """The number of nodes of the graph itself."""
        return self.size if self.kind == "two-sided" else self.shape[0]

    @property
    def count(self) -> int:
        """The number of pairs."""
        rows, columns = self.shape
        return count_pairs(rows) if self.symmetric else rows * (columns - (self.kind == "ordered"))

    def loops(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Say which entries of the matrix join a node to itself, and so are no pair."""
        return (rows == columns) & (self.kind != "two-sided")

    def keys(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give the keys of entries of the matrix."""
        return pair_keys(rows, columns.astype(np.int64) + self.offset, self.size)

    def ends(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the rows and the columns of the matrix that keys stand for."""
        rows, columns = np.divmod(keys, self.size)
        return rows, columns - self.offset

    def edge_keys(self, matrix: sp.csr_array, top: int = 0) -> np.ndarray:
        """Give the sorted keys of a canonical matrix's entries, less its loops.

        It may be the rows from ``top`` on. Of unordered pairs, only the upper triangle is read.
        """
        rows = np.arange(top, top + matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))
        kept = rows < matrix.indices if self.symmetric else ~self.loops(rows, matrix.indices)
        return rows[kept].astype(np.int64) * self.size + self.offset + matrix.indices[kept]

    def degrees(self, keys: np.ndarray) -> np.ndarray:
        """Count pairs at both their nodes of the cover."""
        return np.add(
            *(np.bincount(end, minlength=self.size) for end in np.divmod(keys, self.size))
        )

    def matrix(self, keys: np.ndarray) -> sp.csr_array:
        """Build the matrix with ones at the given distinct pairs."""
        if self.symmetric:
            return from_keys(keys, self.size)
        ends = tuple(end.astype(np.int32) for end in self.ends(keys))
        return sp.csr_array((np.ones(len(keys), np.float32), ends), shape=self.shape)

    def orient(
        self, cover: sp.csr_array, keys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give pairs as nodes of the cover, grouped by the first; and each one's old position.

        The first node owns the pair. It is the row, or of an unordered pair the busier node.
        """
        first, second = np.divmod(keys, self.size)
        if self.symmetric:
            return orient(cover, first, second)
        order = np.argsort(first, kind="stable")
        return first[order].astype(np.int32), second[order].astype(np.int32), order

    def owned_edges(self, cover: sp.csr_array, span: slice) -> tuple[np.ndarray, np.ndarray]:
        """Give the edges that the rows of ``span`` own."""
        if self.symmetric:
            return oriented_edges(cover, span)
        starts = cover.indptr[span.start : span.stop + 1]
        rows = np.repeat(np.arange(span.start, span.stop, dtype=np.int32), np.diff(starts))
        return rows, cover.indices[starts[0] : starts[-1]].astype(np.int32)

    def precedence(self, cover: sp.csr_array) -> np.ndarray:
        """Rank the nodes of the cover so that the higher of a pair's two owns it."""
        nodes = np.arange(self.size)
        return np.diff(cover.indptr) * np.int64(self.size) + nodes if self.symmetric else -nodes

    def reverse(self, keys: np.ndarray) -> np.ndarray:
        """Turn ordered pairs round."""
        return self.keys(*self.ends(keys)[::-1])

    def merged(self, cover: sp.csr_array) -> sp.csr_array:
        """Give a directed graph with its direction ignored."""
        links = cover[: self.offset, self.offset :]
        return (links + links.T).sign()

    def sample(
        self, count: int, rng: np.random.Generator, excluded: np.ndarray | None = None
    ) -> np.ndarray:
        """Draw distinct pairs evenly from outside the sorted keys ``excluded``; all, if too few.

        The keys come back sorted.
        """
        if self.symmetric:
            return sample_pairs(self.size, count, rng, excluded)
        # Pairs are numbered row by row; the draw is of positions among the free ones.
        skips = self.kind == "ordered"
        width = self.shape[1] - skips
        rows, columns = self.ends(np.empty(0, np.int64) if excluded is None else excluded)
        free_before = rows * width + columns - (skips & (columns > rows)) - np.arange(len(rows))
        free = self.count - len(rows)
        drawn = np.sort(rng.choice(free, min(count, free), replace=False, shuffle=False))
        rows, columns = np.divmod(drawn + np.searchsorted(free_before, drawn, side="right"), width)
        return self.keys(rows, columns + (skips & (columns >= rows)))
