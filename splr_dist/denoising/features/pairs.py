"""Pair features: all that the graph says about a pair. A stored model depends on their order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.features.attributes import AttributeFeatures
from splr_dist.denoising.features.direction import (
    DIRECTED_WALKS,
    DirectionFeatures,
    direction_features,
)
from splr_dist.denoising.features.estimator import STEP, Settings, degree_scale
from splr_dist.denoising.features.nodes import NodeFeatures, node_features
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.kernels.neighbours import NEIGHBOURHOOD_FEATURES
from splr_dist.kernels.threshold import Threshold
from splr_dist.runtime.workers import Handle

# Entries of the estimate count linearly below about this size, and by their logarithm above it.
SMALL_ENTRY = 0.02
# The columns that hold resource allocation along walks of two steps and of three.
TWO_STEPS, THREE_STEPS = 1, 3


def count_skewed(space: PairSpace) -> int:
    """Say how many of the first features count walks, and so span many orders of magnitude."""
    return NEIGHBOURHOOD_FEATURES + DIRECTED_WALKS * (space.kind == "ordered")


@dataclass(frozen=True, eq=False)
class PairFeatures:
    """Everything that the features of any pair need, but for the estimate's own entries."""

    space: PairSpace
    nodes: NodeFeatures
    direction: DirectionFeatures | None
    attributes: AttributeFeatures | None
    scale: np.ndarray
    norms: np.ndarray
    ends: np.ndarray
    gamma: float

    def __call__(self, rows: np.ndarray, columns: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Describe oriented pairs, given their entries along the features' ``Path``."""
        entries = entries * (self.scale[rows] * self.scale[columns])[:, None]
        cosines = entries / (self.norms.take(rows, axis=0) * self.norms.take(columns, axis=0))
        sizes = np.copysign(np.log(1 + np.abs(entries) / SMALL_ENTRY), entries)
        skewed = [self.nodes.walks(rows, columns)]
        rest = [sizes, cosines, self.ends.take(rows, axis=0), self.ends.take(columns, axis=0)]
        if self.direction is not None:
            walks, others = self.direction.features(self.nodes.trust, rows, columns)
            skewed, rest = [*skewed, walks], [*rest, others]
        if self.attributes is not None:
            rest.append(self.attributes.features(self.nodes.trust, rows, columns))
        return np.concatenate(skewed + rest, axis=1)

    def scores(self, rows: np.ndarray, columns: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Give the sparse estimate of pairs, with the normalisation undone."""
        return sparse_scores(entries, self.gamma) * self.scale[rows] * self.scale[columns]


def sparse_scores(entries: np.ndarray, gamma: float) -> np.ndarray:
    """Threshold the last of the entries along a ``Path``."""
    return Threshold(STEP * gamma)(entries[:, -1].copy())


def pair_features(
    graph: HeldGraph, settings: Settings, norms: list[Handle], attributes: Handle | None
) -> Handle:
    """Start to work out a graph's ``PairFeatures``, from the norms of its embedding's blocks."""
    workers, space = graph.workers, graph.space
    direction = direction_features(graph) if space.kind == "ordered" else None
    parts = node_features(graph), direction, attributes
    return workers.share(workers.submit(_collect, space, settings, norms, *parts))


def _collect(
    space: PairSpace,
    settings: Settings,
    blocks: Sequence[np.ndarray],
    nodes: NodeFeatures,
    direction: DirectionFeatures | None,
    attributes: AttributeFeatures | None,
) -> PairFeatures:
    scale = degree_scale(nodes.trust, space, settings.normalisation)
    norms = np.concatenate(blocks) * scale[:, None] + 1e-3
    ends = np.concatenate([nodes.table, np.log(norms)], axis=1)
    return PairFeatures(space, nodes, direction, attributes, scale, norms, ends, settings.gamma)
