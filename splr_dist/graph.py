"""A matrix with labelled nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True, eq=False)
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
    """

    adjacency: sp.csr_array
    labels: np.ndarray
    column_labels: np.ndarray | None = None
    duplicates: int = 0
    notes: tuple[str, ...] = ()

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


def is_symmetric(matrix: sp.csr_array | np.ndarray) -> bool:
    """Whether a dense or canonical CSR matrix equals its transpose."""
    if matrix.shape[0] != matrix.shape[1]:
        return False
    if isinstance(matrix, np.ndarray):
        return np.array_equal(matrix, matrix.T)
    other = matrix.tocsc()
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(matrix, part), getattr(other, part)) for part in parts)
