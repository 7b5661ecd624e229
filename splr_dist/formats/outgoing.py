"""A graph that comes a block of rows at a time, so that it can be written without being held."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from splr_dist.graph import Graph, RowBlock, held_blocks, row_spans

if TYPE_CHECKING:
    import pandas as pd

# Opposite links are matched for this many blocks in each pass.
_BLOCKS_A_PASS = 8


@dataclass(frozen=True)
class Census:
    """``indptr`` is that of the whole matrix, and ``linked`` marks the columns with an entry."""

    indptr: np.ndarray
    linked: np.ndarray
    loops: int
    weighted: bool

    @property
    def entries(self) -> int:
        return int(self.indptr[-1])


@dataclass(frozen=True, eq=False)
class GraphStream:
    """As ``Graph``, but each call of ``blocks`` goes through the matrix from the top."""

    blocks: Callable[[], Iterator[RowBlock]]
    labels: np.ndarray
    column_labels: np.ndarray | None
    directed: bool
    attributes: "pd.DataFrame | None" = None

    @classmethod
    def of(cls, graph: Graph) -> "GraphStream":
        """Go through a graph that is held."""
        blocks = partial(held_blocks, graph.adjacency)
        return cls(blocks, graph.labels, graph.column_labels, graph.directed, graph.attributes)

    @property
    def sides(self) -> list[np.ndarray]:
        """The labels, and those of the columns if they are others."""
        return [self.labels] if self.column_labels is None else [self.labels, self.column_labels]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.labels), len(self.sides[-1])

    @property
    def kind(self) -> str:
        """``undirected``, ``directed`` or ``bipartite``."""
        if self.column_labels is not None:
            return "bipartite"
        return "directed" if self.directed else "undirected"

    @cached_property
    def census(self) -> Census:
        """What a file's header needs, from one pass."""
        lengths, linked = np.zeros(self.shape[0] + 1, np.int64), np.zeros(self.shape[1], bool)
        loops, weighted = 0, False
        for top, block in self.blocks():
            lengths[top + 1 : top + len(block.indptr)] = np.diff(block.indptr)
            linked[block.indices] = True
            weighted |= bool((block.data != 1).any())
            loops += int(np.count_nonzero(block.diagonal(top)))
        return Census(lengths.cumsum(), linked, loops * (self.column_labels is None), weighted)

    @property
    def isolated(self) -> int:
        """How many nodes have no edge."""
        rows, columns = np.diff(self.census.indptr) == 0, ~self.census.linked
        two_sided = self.column_labels is not None
        return int(rows.sum() + columns.sum() if two_sided else (rows & columns).sum())

    @property
    def listed(self) -> int:
        """How many rows ``edges`` gives."""
        census = self.census
        return (census.entries + census.loops) // 2 if self.kind == "undirected" else census.entries

    def edges(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield rows, columns and float64 weights in blocks, with each undirected edge once."""
        for top, block in self.blocks():
            rows = np.repeat(np.arange(top, top + block.shape[0]), np.diff(block.indptr))
            keep = rows <= block.indices if self.kind == "undirected" else slice(None)
            yield rows[keep], block.indices[keep], block.data[keep].astype(np.float64)

    def matrix(self) -> sp.csr_array:
        """Join the blocks."""
        return sp.vstack([block for _, block in self.blocks()], format="csr")

    def summary(self) -> dict[str, Any]:
        """Count as ``Graph.summary`` does."""
        census, twice = self.census, self._count_mutual() if self.directed else 0
        return {
            "nodes": sum(map(len, self.sides)),
            "edges": self.listed - census.loops - twice,
            "self_loops": census.loops,
            "duplicates": 0,
            "weighted": census.weighted,
            "directed": self.directed,
            "bipartite": self.column_labels is not None,
        }

    def _count_mutual(self) -> int:
        """Count the pairs of distinct nodes that are linked both ways."""
        spans, both = row_spans(self.census.indptr), 0
        for first in range(0, len(spans), _BLOCKS_A_PASS):
            chosen = spans[first : first + _BLOCKS_A_PASS]
            start, stop, sent, received = chosen[0].start, chosen[-1].stop, [], []
            for top, block in self.blocks():
                sent.append(block[max(start - top, 0) : max(stop - top, 0)] != 0)
                received.append(block[:, start:stop] != 0)
            both += sp.vstack(sent).multiply(sp.vstack(received).T).nnz
        return (both - self.census.loops) // 2
