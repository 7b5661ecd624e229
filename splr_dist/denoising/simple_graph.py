"""Denoising works on a simple graph: unweighted, without self-loops, and by default undirected."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import distinct, edge_keys
from splr_dist.errors import InputError
from splr_dist.graph import Graph

# Fewer edges, or fewer non-edges, than this leave nothing to hold out.
FEWEST_PAIRS = 20
FEW_EDGES = 1000


@dataclass(frozen=True)
class Census:
    """The number of a matrix's edges, and what simplifying it leaves out."""

    space: PairSpace
    edges: int
    merged: bool
    weighted: bool
    negative: bool
    loops: int
    isolated: int

    def notes(self) -> list[str]:
        """Say what was left out; refuse a graph that is too small to validate on."""
        free, notes = self.space.count - self.edges, []
        if min(self.edges, free) < FEWEST_PAIRS:
            raise InputError(
                f"The graph is too small to validate on: it has {self.edges:,} edges and {free:,} "
                f"non-edges, and denoising needs {FEWEST_PAIRS} of each; splr solve takes any size."
            )
        if self.merged:
            notes.append(
                "Direction was ignored: a link either way counts as one edge; "
                "--direction keep denoises ordered pairs."
            )
        if self.weighted:
            signs = ", even a negative one," if self.negative else ""
            notes.append(f"Weights were ignored: every nonzero entry{signs} counts as one edge.")
        if self.loops:
            notes.append(f"Self-loops were left out ({self.loops:,} of them).")
        if min(self.edges, free) < FEW_EDGES:
            notes.append("The graph is small, so its validation and its probabilities are rough.")
        if self.isolated:
            notes.append(
                f"Isolated nodes were kept ({self.isolated:,}); no edge tells where they belong."
            )
        return notes


def simple_edges(
    matrix: sp.csr_array, space: PairSpace, directed: bool
) -> tuple[np.ndarray, Census]:
    """Give the sorted keys of a matrix's edges, and their census."""
    edges, merged = space.edge_keys(matrix), directed and space.symmetric
    if merged:
        edges = distinct(edges, edge_keys(matrix.T.tocsr()))
    linked = np.zeros(space.size, bool)
    for end in np.divmod(edges, space.size):
        linked[end % space.nodes] = True
    loops = 0 if space.kind == "two-sided" else int(np.count_nonzero(matrix.diagonal()))
    weights = bool((matrix.data != 1).any()), bool((matrix.data < 0).any())
    return edges, Census(
        space, len(edges), merged, *weights, loops, space.nodes - int(linked.sum())
    )


def simplify(graph: Graph, direction: str = "ignore") -> Graph:
    """Give the simple graph, with notes on what was left out; refuse one too small to validate."""
    space = PairSpace.of(graph, direction)
    edges, census = simple_edges(graph.adjacency, space, graph.directed)
    notes = (*graph.notes, *census.notes())
    return replace(graph, adjacency=space.matrix(edges), duplicates=0, notes=notes)
