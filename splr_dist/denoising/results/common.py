"""The neighbours that the two ends of a pair have in common."""

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, edge_keys, orient
from splr_dist.kernels.neighbours import shared_neighbours, three_step_walks


def count_common(cover: sp.csr_array, space: PairSpace, keys: np.ndarray) -> np.ndarray:
    """Count common neighbours in either direction; between two sides, paths of three steps."""
    counts = np.empty(len(keys), np.int64)
    if space.kind != "two-sided":
        graph = cover if space.symmetric else space.merged(cover)
        rows, columns, order = orient(graph, *space.ends(keys))
        counts[order] = shared_neighbours(graph.indptr, graph.indices, rows, columns)[:, 0]
        return counts
    rows, columns, order = space.orient(cover, keys)
    degrees, linked = np.diff(cover.indptr), contains(edge_keys(cover), keys[order])
    walks = three_step_walks(cover.indptr, cover.indices, rows, columns)
    counts[order] = walks - linked * (degrees[rows] + degrees[columns] - 1)
    return counts


def list_common(cover: sp.csr_array, space: PairSpace, row: int, column: int) -> np.ndarray:
    """Give the rows that link to both ends; between two sides, the column's rows like this row."""

    def near(*nodes: int) -> np.ndarray:
        return cover[list(nodes)].indices

    if space.kind == "two-sided":
        peers = np.setdiff1d(near(space.offset + column), [row])
        return peers[np.isin(peers, near(*np.setdiff1d(near(row), [space.offset + column])))]
    ends = (near(node, node + space.offset) % space.nodes for node in (row, column))
    return np.intersect1d(*ends)
