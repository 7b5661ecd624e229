"""A matrix with labelled nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

# Consecutive rows of a matrix, after the number of the first.
RowBlock = tuple[int, sp.csr_array]
BLOCK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A sparse adjacency matrix and the names of its nodes.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array, shape (n, m)
        Sorted indices, no repeated entries and no stored zeros. Symmetric when undirected.
    labels : ndarray, shape (n,)
        Distinct names of the rows: int64, or ``str`` objects.
    column_labels : ndarray, shape (m,), or None
        Names of the columns of a bipartite matrix; None when they are the rows' nodes.
    duplicates : int
        Rows of the source file that were merged into an earlier one.
    notes : tuple of str
        What the reader found, guessed, merged or dropped.
    attributes : pandas.DataFrame with n rows, or None
        What is known about the rows' nodes, in their order. A column is ``category`` or float,
        and a blank is NaN.
    default_attributes : tuple of str
        The columns of `attributes` that `denoise` uses unasked.
    """

    adjacency: sp.csr_array
    labels: np.ndarray
    column_labels: np.ndarray | None = None
    duplicates: int = 0
    notes: tuple[str, ...] = ()
    attributes: "pd.DataFrame | None" = None
    default_attributes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        about = self.summary()
        nodes = " × ".join(f"{n:,}" for n in self.adjacency.shape[: 1 + about["bipartite"]])
        parts = [f"{nodes} nodes", f"{about['edges']:,} edges"]
        parts += [kind for kind in ("directed", "bipartite", "weighted") if about[kind]]
        if self.attributes is not None:
            parts.append(f"{self.attributes.shape[1]} attributes")
        return f"<Graph: {', '.join(parts)}>"

    @cached_property
    def directed(self) -> bool:
        """Whether some pair of nodes has different entries in its two directions."""
        return self.column_labels is None and not is_symmetric(self.adjacency)

    def summary(self) -> dict[str, Any]:
        """Count the nodes, the edges (distinct pairs, without self-loops) and the rest."""
        matrix = self.adjacency
        if self.column_labels is not None:
            nodes, loops, edges = sum(matrix.shape), 0, matrix.nnz
        else:
            nodes, loops = matrix.shape[0], int(np.count_nonzero(matrix.diagonal()))
            pairs = abs(matrix) + abs(matrix.T) if self.directed else matrix
            edges = (pairs.nnz - loops) // 2
        return {
            "nodes": int(nodes),
            "edges": int(edges),
            "self_loops": int(loops),
            "duplicates": int(self.duplicates),
            "weighted": bool((matrix.data != 1).any()),
            "directed": self.directed,
            "bipartite": self.column_labels is not None,
        }

    def to_networkx(self) -> "nx.Graph":
        """Give a ``networkx.Graph``, or a ``DiGraph`` if directed, whose nodes are the labels.

        Edges have a ``weight`` unless all are 1, and nodes have their `attributes`. The nodes of
        a two-sided graph have ``bipartite`` 0 (rows) or 1; if the two sides share a label, every
        node is a pair ``(bipartite, label)``.
        """
        import networkx as nx

        network = nx.DiGraph() if self.directed else nx.Graph()
        rows = columns = self.labels.tolist()
        if self.column_labels is None:
            network.add_nodes_from(rows)
        else:
            columns = self.column_labels.tolist()
            if not set(rows).isdisjoint(columns):
                rows, columns = [(0, row) for row in rows], [(1, column) for column in columns]
            network.add_nodes_from(rows, bipartite=0)
            network.add_nodes_from(columns, bipartite=1)
        for name, values in () if self.attributes is None else self.attributes.items():
            known = values.set_axis(range(len(rows))).dropna().items()
            nx.set_node_attributes(network, {rows[row]: value for row, value in known}, name)
        once = self.column_labels is None and not self.directed
        entries = sp.triu(self.adjacency, format="coo") if once else self.adjacency.tocoo()
        sources = (rows[row] for row in entries.row.tolist())
        targets = (columns[column] for column in entries.col.tolist())
        if (entries.data == 1).all():
            network.add_edges_from(zip(sources, targets, strict=True))
        else:
            weights = entries.data.tolist()
            network.add_weighted_edges_from(zip(sources, targets, weights, strict=True))
        return network


def row_spans(indptr: np.ndarray) -> list[slice]:
    """Cut the rows of a CSR matrix into runs of about ``BLOCK_ENTRIES`` entries."""
    cuts = np.searchsorted(indptr, np.arange(BLOCK_ENTRIES, indptr[-1], BLOCK_ENTRIES))
    tops = np.unique(cuts[cuts < len(indptr) - 1]).tolist()
    return [slice(*span) for span in pairwise([0, *tops, len(indptr) - 1])]


def held_blocks(matrix: sp.csr_array) -> Iterator[RowBlock]:
    """Go through a matrix by those runs."""
    return ((span.start, matrix[span]) for span in row_spans(matrix.indptr))


def is_symmetric(matrix: sp.csr_array | np.ndarray) -> bool:
    """Whether a dense or canonical CSR matrix equals its transpose."""
    if matrix.shape[0] != matrix.shape[1]:
        return False
    if isinstance(matrix, np.ndarray):
        return np.array_equal(matrix, matrix.T)
    other = matrix.tocsc()
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(matrix, part), getattr(other, part)) for part in parts)
