"""Node features: what each node's edges are typically like, against which a pair is measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import from_keys, pair_keys
from splr_dist.kernels.neighbours import neighbourhood_features, shared_neighbours
from splr_dist.runtime.workers import Handle


@dataclass(frozen=True, eq=False)
class NodeFeatures:
    """A graph whose edges are weighted by trust: about the cosine of their ends' neighbourhoods.

    ``inverses`` (n × 2) holds 1/degree and 1/(total trust), and ``table`` (n × 7) the features.
    """

    trust: sp.csr_array
    inverses: np.ndarray
    table: np.ndarray

    def walks(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give the ``neighbourhood_features`` of oriented pairs."""
        graph = self.trust
        return neighbourhood_features(
            graph.indptr, graph.indices, graph.data, self.inverses, rows, columns
        )


def node_features(graph: HeldGraph) -> Handle:
    """Start to work out a graph's ``NodeFeatures``, blockwise."""
    parts = graph.by_rows(_edge_overlaps, graph.adjacency, graph.space)
    return graph.workers.submit(_summarise, graph.adjacency, parts)


def _edge_overlaps(span: slice, cover: sp.csr_array, space: PairSpace) -> tuple[np.ndarray, ...]:
    rows, columns = space.owned_edges(cover, span)
    if not space.symmetric:
        # Such a cover has no triangles.
        return rows, columns, *np.zeros((2, len(rows)), np.float32)
    shared = shared_neighbours(cover.indptr, cover.indices, rows, columns)
    return rows, columns, shared[:, 0].copy(), shared[:, 2].copy()


def _summarise(cover: sp.csr_array, parts: Sequence[tuple[np.ndarray, ...]]) -> NodeFeatures:
    rows, columns, common, allocation = map(np.concatenate, zip(*parts, strict=True))
    n, degrees = cover.shape[0], np.diff(cover.indptr).astype(np.float32)
    # The constants keep an edge between two nodes of low degree from being trusted blindly.
    weights = (common + 0.3) / np.sqrt(degrees[rows] * degrees[columns] + 25)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(rows, values, n) + np.bincount(columns, values, n)) / (degrees + 1)

    strengths = mean(weights) * (degrees + 1) + 0.1
    table = [
        np.log1p(degrees),
        np.log(strengths),
        mean(common == 0),
        np.log(mean(common) / (degrees + 1) + 0.01),
        np.log(mean(allocation) + 0.01),
        mean(np.log(allocation + 0.01)),
        np.log1p(cover @ degrees / (degrees + 1)),
    ]
    inverses = 1 / np.stack([np.maximum(degrees, 1), strengths], axis=1, dtype=np.float32)
    trust = from_keys(pair_keys(rows, columns, n), n, weights)
    return NodeFeatures(trust, inverses, np.stack(table, axis=1, dtype=np.float32))
