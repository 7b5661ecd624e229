"""Unordered pairs of distinct nodes, each held as one integer: ``low * n + high``.

Sorted keys make sets of pairs cheap to search and to merge, and no n × n array is needed.
"""

import numpy as np
import scipy.sparse as sp


def count_pairs(n: int) -> int:
    """Count the unordered pairs of ``n`` nodes."""
    return n * (n - 1) // 2


def pair_keys(rows: np.ndarray, columns: np.ndarray, n: int) -> np.ndarray:
    """Give each pair's key; ``np.divmod(keys, n)`` gives the nodes back."""
    return np.minimum(rows, columns).astype(np.int64) * n + np.maximum(rows, columns)


def edge_keys(adjacency: sp.csr_array) -> np.ndarray:
    """Give the sorted keys of the entries above the diagonal of a canonical CSR matrix."""
    n = adjacency.shape[0]
    rows = np.repeat(np.arange(n, dtype=adjacency.indices.dtype), np.diff(adjacency.indptr))
    upper = rows < adjacency.indices
    return rows[upper].astype(np.int64) * n + adjacency.indices[upper]


def from_keys(keys: np.ndarray, n: int, values: np.ndarray | None = None) -> sp.csr_array:
    """Build the symmetric matrix with ``values``, or ones, at the given distinct pairs."""
    rows, columns = (part.astype(np.int32) for part in np.divmod(keys, n))
    data = np.ones(len(keys), np.float32) if values is None else values
    upper = sp.csr_array((data, (rows, columns)), shape=(n, n))
    return upper + upper.T


def contains(sorted_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Say which of ``keys`` are in ``sorted_keys``."""
    if not len(sorted_keys):
        return np.zeros(len(keys), bool)
    return sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip") == keys


def distinct(*parts: np.ndarray) -> np.ndarray:
    """Give the sorted union. ``np.unique`` hashes, which is many times slower on such keys."""
    keys = np.sort(np.concatenate(parts))
    return keys[np.diff(keys, prepend=-1) != 0]


def sample_pairs(
    n: int, count: int, rng: np.random.Generator, excluded: np.ndarray | None = None
) -> np.ndarray:
    """Draw distinct pairs evenly from outside the sorted keys ``excluded``; all, if too few.

    The keys come back sorted.
    """
    starts = np.concatenate([[0], np.cumsum(np.arange(n - 1, 0, -1))])
    # Pairs are numbered along the upper triangle; the draw is of positions among the free ones.
    low, high = np.divmod(np.empty(0, np.int64) if excluded is None else excluded, n)
    free_before = starts[low] + high - low - 1 - np.arange(len(low))
    free = count_pairs(n) - len(low)
    drawn = np.sort(rng.choice(free, min(count, free), replace=False, shuffle=False))
    drawn += np.searchsorted(free_before, drawn, side="right")
    rows = np.searchsorted(starts, drawn, side="right") - 1
    return rows * n + drawn - starts[rows] + rows + 1


def best_first(scores: np.ndarray, count: int) -> np.ndarray:
    """Give the positions of the ``count`` highest scores; ties keep their order."""
    if not 0 < count < len(scores):
        return np.argsort(-scores, kind="stable")[:count]
    kept = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return kept[np.argsort(-scores[kept], kind="stable")[:count]]


def orient(
    adjacency: sp.csr_array, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Put each pair's node of higher (degree, index) first, and group the pairs by that node.

    The neighbourhood kernels are fastest that way round, and what they compute then does not
    depend on how a pair was written. The third array gives each pair's old position.
    """
    degrees = np.diff(adjacency.indptr)
    first, second = degrees[rows], degrees[columns]
    swap = (first < second) | ((first == second) & (rows < columns))
    rows, columns = np.where(swap, columns, rows), np.where(swap, rows, columns)
    order = np.argsort(rows, kind="stable")
    return rows[order].astype(np.int32), columns[order].astype(np.int32), order


def oriented_edges(adjacency: sp.csr_array, span: slice) -> tuple[np.ndarray, np.ndarray]:
    """Give the edges that ``orient`` would put in the rows of ``span``."""
    degrees = np.diff(adjacency.indptr)
    rows = np.repeat(np.arange(span.start, span.stop, dtype=np.int32), degrees[span])
    columns = adjacency.indices[adjacency.indptr[span.start] : adjacency.indptr[span.stop]]
    first, second = degrees[rows], degrees[columns]
    keep = (first > second) | ((first == second) & (rows > columns))
    return rows[keep], columns[keep].astype(np.int32)
