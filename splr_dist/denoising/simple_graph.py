"""Denoising works on a simple graph: undirected, unweighted and without self-loops."""

import numpy as np

from splr_dist.denoising.pairs import count_pairs, distinct, edge_keys, from_keys
from splr_dist.errors import InputError
from splr_dist.graph import Graph

# Fewer edges, or fewer non-edges, than this leave nothing to hold out.
FEWEST_PAIRS = 20
FEW_EDGES = 1000


def simplify(graph: Graph) -> Graph:
    """Give the simple graph, with notes on what was left out; refuse one too small to validate."""
    if graph.column_labels is not None:
        raise InputError(
            "Denoising needs one set of nodes, and this matrix is bipartite or rectangular; "
            "use splr solve for it."
        )
    matrix, notes = graph.adjacency, list(graph.notes)
    n, edges = matrix.shape[0], edge_keys(matrix)
    if graph.directed:
        edges = distinct(edges, edge_keys(matrix.T.tocsr()))
        notes.append("Direction was ignored: a link either way counts as one edge.")
    if (matrix.data != 1).any():
        signs = ", even a negative one," if (matrix.data < 0).any() else ""
        notes.append(f"Weights were ignored: every nonzero entry{signs} counts as one edge.")
    if loops := np.count_nonzero(matrix.diagonal()):
        notes.append(f"Self-loops were left out ({loops:,} of them).")
    free = count_pairs(n) - len(edges)
    if min(len(edges), free) < FEWEST_PAIRS:
        raise InputError(
            f"The graph is too small to validate on: it has {len(edges):,} edges and {free:,} "
            f"non-edges, and denoising needs {FEWEST_PAIRS} of each; splr solve takes any size."
        )
    if min(len(edges), free) < FEW_EDGES:
        notes.append("The graph is small, so its validation and its probabilities are rough.")
    simple = from_keys(edges, n)
    if isolated := np.count_nonzero(np.diff(simple.indptr) == 0):
        notes.append(f"Isolated nodes were kept ({isolated:,}); nothing tells where they belong.")
    return Graph(simple, graph.labels, None, 0, tuple(notes))
