"""What direction adds to the features of an ordered pair."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.features.nodes import NodeFeatures, node_features
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, edge_keys
from splr_dist.kernels.neighbours import NEIGHBOURHOOD_FEATURES, shared_neighbours
from splr_dist.runtime.workers import Handle

# The first so many of these features are counts of walks.
DIRECTED_WALKS = NEIGHBOURHOOD_FEATURES + 4


@dataclass(frozen=True, eq=False)
class DirectionFeatures:
    """The graph with its direction ignored, the keys of its links, and each node's two roles.

    ``partners`` is the cover's indices as nodes of the graph, and ``roles`` (n × 3) holds the
    logarithms of the links out, in, and both ways.
    """

    space: PairSpace
    merged: NodeFeatures
    links: np.ndarray
    partners: np.ndarray
    roles: np.ndarray

    def features(
        self, cover: sp.csr_array, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the counts of walks of pairs of the cover, and their other features.

        The last of those says whether the reverse link is there.
        """
        n = np.int32(self.space.offset)
        targets = columns - n
        triads = [
            shared_neighbours(cover.indptr, self.partners, first, second)[:, :1]
            for first in (rows, rows + n)
            for second in (targets, columns)
        ]
        walks = np.concatenate([self.merged.walks(rows, targets), *triads], axis=1)
        tables = [
            table[end] for table in (self.merged.table, self.roles) for end in (rows, targets)
        ]
        back = contains(self.links, self.space.keys(targets, rows))
        return walks, np.column_stack([*tables, back.astype(np.float32)])


def direction_features(graph: HeldGraph) -> Handle:
    """Start to work out the ``DirectionFeatures`` of a graph of ordered pairs."""
    submit, space = graph.workers.submit, graph.space
    merged = submit(PairSpace.merged, space, graph.adjacency)
    undirected = replace(graph, adjacency=merged, space=replace(space, kind="unordered"))
    return submit(_collect, space, graph.adjacency, node_features(undirected))


def _collect(space: PairSpace, cover: sp.csr_array, merged: NodeFeatures) -> DirectionFeatures:
    out, into = np.diff(cover.indptr).reshape(2, -1)
    roles = np.log1p(np.stack([out, into, out + into - np.diff(merged.trust.indptr)], axis=1))
    partners = cover.indices % cover.indices.dtype.type(space.offset)
    return DirectionFeatures(space, merged, edge_keys(cover), partners, roles.astype(np.float32))
