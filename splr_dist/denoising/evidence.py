"""What the graph says about a pair: the estimate at several ranks, and the pair's surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.estimator import Embedding, Settings
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pairs import from_keys, oriented_edges, pair_keys
from splr_dist.kernels.neighbours import (
    NEIGHBOURHOOD_FEATURES,
    neighbourhood_features,
    shared_neighbours,
)
from splr_dist.kernels.tiles import row_norms
from splr_dist.runtime.workers import Handle

# The estimate is also read at these shares of its rank.
RANK_SHARES = (1 / 32, 1 / 8, 1 / 3, 1)
# Entries of the estimate count linearly below about this size, and by their logarithm above it.
SMALL_ENTRY = 0.02
# The first columns of the features span many orders of magnitude; the model takes their logs.
SKEWED_FEATURES = NEIGHBOURHOOD_FEATURES


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A graph with a trust in each edge: about the cosine between its ends' neighbourhoods.

    ``inverses`` (n × 2) holds 1/degree and 1/(total trust), and ``nodes`` (n × 7) describes each
    node and its typical edge, against which a pair is measured.
    """

    trust: sp.csr_array
    inverses: np.ndarray
    nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Evidence:
    """Everything that the features of any pair need. A stored model depends on their order."""

    trust: sp.csr_array
    inverses: np.ndarray
    nodes: np.ndarray
    estimates: Sequence[Embedding]
    norms: np.ndarray

    def features(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Describe oriented pairs; shape (pairs, 45)."""
        graph = self.trust
        local = neighbourhood_features(
            graph.indptr, graph.indices, graph.data, self.inverses, rows, columns
        )
        entries = np.stack([each.scores(rows, columns) for each in self.estimates], axis=1)
        cosines = entries / (self.norms.take(rows, axis=0) * self.norms.take(columns, axis=0))
        sizes = np.copysign(np.log(1 + np.abs(entries) / SMALL_ENTRY), entries)
        ends = self.nodes.take(rows, axis=0), self.nodes.take(columns, axis=0)
        return np.concatenate([local, sizes, cosines, *ends], axis=1)


def survey(graph: HeldGraph) -> Handle:
    """Start to work out a graph's ``Surroundings``, blockwise."""
    parts = graph.by_rows(_edge_overlaps, graph.adjacency)
    return graph.workers.submit(_surroundings, graph.adjacency, parts)


def combine(surroundings: Surroundings, embedding: Embedding, rank: int) -> Evidence:
    """Put the two kinds of evidence together; ``rank`` is the one that was asked for."""
    estimates = [embedding.at(Settings(max(round(rank * share), 1))) for share in RANK_SHARES]
    norms = np.stack([row_norms(each.vectors, each.weights) for each in estimates], axis=1)
    norms = norms * embedding.scale[:, None] + 1e-3
    nodes = np.concatenate([surroundings.nodes, np.log(norms)], axis=1)
    return Evidence(surroundings.trust, surroundings.inverses, nodes, estimates, norms)


def _edge_overlaps(span: slice, adjacency: sp.csr_array) -> tuple[np.ndarray, ...]:
    rows, columns = oriented_edges(adjacency, span)
    shared = shared_neighbours(adjacency.indptr, adjacency.indices, rows, columns)
    return rows, columns, shared[:, 0].copy(), shared[:, 2].copy()


def _surroundings(adjacency: sp.csr_array, parts: Sequence[tuple[np.ndarray, ...]]) -> Surroundings:
    rows, columns, common, allocation = map(np.concatenate, zip(*parts, strict=True))
    n, degrees = adjacency.shape[0], np.diff(adjacency.indptr).astype(np.float32)
    # The constants keep an edge between two nodes of low degree from being trusted blindly.
    weights = (common + 0.3) / np.sqrt(degrees[rows] * degrees[columns] + 25)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(rows, values, n) + np.bincount(columns, values, n)) / (degrees + 1)

    strengths = mean(weights) * (degrees + 1) + 0.1
    nodes = [
        np.log1p(degrees),
        np.log(strengths),
        mean(common == 0),
        np.log(mean(common) / (degrees + 1) + 0.01),
        np.log(mean(allocation) + 0.01),
        mean(np.log(allocation + 0.01)),
        np.log1p(adjacency @ degrees / (degrees + 1)),
    ]
    inverses = 1 / np.stack([np.maximum(degrees, 1), strengths], axis=1, dtype=np.float32)
    trust = from_keys(pair_keys(rows, columns, n), n, weights)
    return Surroundings(trust, inverses, np.stack(nodes, axis=1, dtype=np.float32))
