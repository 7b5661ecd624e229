"""An order of the nodes that puts communities side by side, in time linear in the nodes."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

# A picture of a few hundred cells a side cannot show more groups than this.
MOST_GROUPS, NODES_PER_GROUP = 128, 6
COLUMNS, SAMPLE, ROUNDS, BLOCK = 64, 12_000, 10, 2**15


def community_order(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Cluster the rows of a factor by direction, and line the clusters up by likeness.

    Parameters
    ----------
    vectors : ndarray, shape (n, rank)
    weights : ndarray, shape (rank,)
        The eigenvalues, by falling size.

    Returns
    -------
    ndarray, shape (n,)
        The nodes in order. Those that the factor says nothing of come last.
    """
    weights = np.abs(weights[:COLUMNS], dtype=np.float32)
    points = vectors[:, : len(weights)] * np.sqrt(weights)
    lengths = np.sqrt(np.einsum("ij,ij->i", points, points))
    # The row of an isolated node is rounding error, which has a direction too.
    known = lengths > 1e-6 * lengths.max()
    nodes = np.flatnonzero(known)
    if len(nodes) < 2:
        return np.argsort(~known, kind="stable")
    points /= np.where(known, lengths, 1)[:, None]
    rng = np.random.default_rng(0)
    centres = _centres(points[rng.choice(nodes, min(SAMPLE, len(nodes)), replace=False)])
    if len(centres) > 2:
        centres = centres[leaves_list(linkage(centres, "average", optimal_ordering=True))]
    blocks = [_place(points[top : top + BLOCK], centres) for top in range(0, len(points), BLOCK)]
    return np.argsort(np.where(known, np.concatenate(blocks), np.inf), kind="stable")


def _centres(points: np.ndarray) -> np.ndarray:
    """Run spherical k-means on shuffled unit rows, dropping the clusters that empty."""
    centres = points[: min(MOST_GROUPS, len(points) // NODES_PER_GROUP + 2)]
    for _ in range(ROUNDS):
        nearest = (points @ centres.T).argmax(axis=1)
        sums = (np.unique(nearest)[:, None] == nearest).astype(points.dtype) @ points
        centres = sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-12)
    return centres


def _place(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Give each row its cluster's number, moved toward the neighbour that it is more like."""
    likeness, rows = points @ centres.T, np.arange(len(points))
    nearest = likeness.argmax(axis=1)
    before, after = (likeness[rows, (nearest + i).clip(0, len(centres) - 1)] for i in (-1, 1))
    return nearest + (after - before) / 5
