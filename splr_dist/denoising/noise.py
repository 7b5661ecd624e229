"""Seeded noise models on the unordered pairs of an undirected graph, and the top-degree filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pairs import (
    best_first,
    contains,
    count_pairs,
    distinct,
    edge_keys,
    from_keys,
    sample_pairs,
)
from splr_dist.errors import InputError
from splr_dist.graph import Graph

Seed = int | np.random.Generator


@dataclass(frozen=True, eq=False)
class Corruption:
    """A noisy copy of a graph of ``n`` nodes. The three sets of pairs are sorted keys."""

    n: int
    kept: np.ndarray
    removed: np.ndarray
    added: np.ndarray

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The noisy graph."""
        return from_keys(distinct(self.kept, self.added), self.n)

    @property
    def missing_rate(self) -> float:
        """The share of the true edges that were removed."""
        return len(self.removed) / max(len(self.kept) + len(self.removed), 1)

    @property
    def spurious_rate(self) -> float:
        """The share of the noisy graph's edges that were added."""
        return len(self.added) / max(len(self.kept) + len(self.added), 1)


def corrupt(adjacency: sp.csr_array, remove: int, add: int, seed: Seed = 0) -> Corruption:
    """Remove so many edges and add so many non-edges, all chosen evenly."""
    n, edges, rng = adjacency.shape[0], edge_keys(adjacency), np.random.default_rng(seed)
    if add > (free := count_pairs(n) - len(edges)):
        raise InputError(f"The noise adds {add:,} edges, and only {free:,} pairs are free.")
    gone = np.zeros(len(edges), bool)
    gone[rng.choice(len(edges), remove, replace=False)] = True
    return Corruption(n, edges[~gone], edges[gone], sample_pairs(n, add, rng, edges))


def swap(adjacency: sp.csr_array, fraction: float, seed: Seed = 0) -> Corruption:
    """Remove a fraction of the edges, and add as many."""
    count = _share(len(edge_keys(adjacency)), fraction)
    return corrupt(adjacency, count, count, seed)


def drop(adjacency: sp.csr_array, fraction: float, seed: Seed = 0) -> Corruption:
    """Remove a fraction of the edges."""
    return corrupt(adjacency, _share(len(edge_keys(adjacency)), fraction), 0, seed)


def flip(adjacency: sp.csr_array, fraction: float, seed: Seed = 0) -> Corruption:
    """Flip a fraction of all pairs, edges or not."""
    n, edges = adjacency.shape[0], edge_keys(adjacency)
    flipped = sample_pairs(n, _share(count_pairs(n), fraction), np.random.default_rng(seed))
    gone = contains(flipped, edges)
    return Corruption(n, edges[~gone], edges[gone], flipped[~contains(edges, flipped)])


NOISE_MODELS = {"swap": swap, "drop": drop, "flip": flip}


def uniform_noise(
    adjacency: sp.csr_array, fraction: float, amplitude: float, seed: Seed = 0
) -> sp.csr_array:
    """Add noise from U(0, ``amplitude``) to a fraction of all pairs of a weighted graph."""
    n, rng = adjacency.shape[0], np.random.default_rng(seed)
    chosen = sample_pairs(n, _share(count_pairs(n), fraction), rng)
    return adjacency + from_keys(chosen, n, rng.uniform(0, amplitude, len(chosen)))


def top_degree(graph: Graph, fraction: float) -> Graph:
    """Keep the given share of the nodes, those of highest weighted degree, in their own order."""
    degrees = graph.adjacency.sum(axis=1, dtype=np.float64)
    nodes = np.sort(best_first(degrees, max(_share(len(degrees), fraction), 1)))
    return Graph(graph.adjacency[nodes][:, nodes], graph.labels[nodes], notes=graph.notes)


def _share(total: int, fraction: float) -> int:
    if not 0 <= fraction <= 1:
        raise InputError(f"The fraction must lie between 0 and 1, and is {fraction}.")
    return round(total * fraction)
