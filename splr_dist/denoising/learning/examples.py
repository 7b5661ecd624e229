"""The pairs of the trials with their features, and what undoes their uneven sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.features.embedding import Embedding, Pairs, assemble
from splr_dist.denoising.features.pairs import THREE_STEPS, TWO_STEPS, PairFeatures
from splr_dist.denoising.learning.trials import Design, Kind, Sample, Trial, sociability
from splr_dist.denoising.pairs import contains, pair_keys
from splr_dist.kernels.neighbours import shared_neighbours
from splr_dist.runtime.workers import Handle

CLASSIC_METHODS = ("common neighbours", "Adamic-Adar", "resource allocation")
WALK_METHOD = "three-step walks"


@dataclass(frozen=True, eq=False)
class Examples:
    """Pairs that are all absent from their trials' graphs, or all present.

    Attributes
    ----------
    weights : ndarray, shape (pairs,)
        For an edge of the observed graph, how many of its edges the pair stands for in one trial;
        for a non-edge, how many of its non-edges.
    offsets : ndarray, shape (pairs,)
        What the sampling adds to the log-odds that a pair like this is an observed edge.
    sociability : ndarray, shape (pairs,)
        A present pair's share of the pairs that are drawn in proportion to degree.
    baselines : ndarray, shape (pairs, methods)
        The scores of the classic methods, and then the estimator's.
    """

    keys: np.ndarray
    kinds: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    sociability: np.ndarray
    baselines: np.ndarray
    features: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Examples":
        return Examples(*(values[index] for values in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[tuple["Examples", "Examples"]], present: bool) -> "Examples":
        """Put one side of what ``describe`` gave end to end."""
        columns = zip(*(vars(part[present]).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def observed(self) -> np.ndarray:
        """Which pairs are edges of the observed graph."""
        return (self.kinds == Kind.HIDDEN) | (self.kinds == Kind.KEPT)


def describe(trial: Trial, features: Handle, embedding: Embedding, home: int) -> list[Handle]:
    """Start on a trial's absent and present ``Examples``, by blocks of rows."""
    submit, design = embedding.workers.submit, Design(trial.graph.space, trial.graph.edges)
    parts = []
    for i, span in enumerate(trial.graph.spans(5 * design.examples), home):
        pairs = submit(_pairs_in, span, trial.sample, home=i)
        entries = embedding.entries(pairs, span, i)
        parts.append(submit(_describe, span, trial.sample, features, entries, design, home=i))
    return parts


def _within(span: slice, sample: Sample) -> Sample:
    return sample[slice(*np.searchsorted(sample.rows, np.array([span.start, span.stop], np.int32)))]


def _pairs_in(span: slice, sample: Sample) -> Pairs:
    part = _within(span, sample)
    return part.rows, part.columns


def _describe(
    span: slice, sample: Sample, features: PairFeatures, parts: list, design: Design
) -> tuple[Examples, Examples]:
    sample, entries = _within(span, sample), assemble(parts)
    pairs, space, graph = (sample.rows, sample.columns), design.space, features.nodes.trust
    table, keys = features(*pairs, entries), pair_keys(*pairs, space.size)
    allocation = table[:, TWO_STEPS if space.symmetric else THREE_STEPS]
    classic = allocation
    if space.symmetric:
        classic = shared_neighbours(graph.indptr, graph.indices, *pairs)
    reverse = np.zeros(len(keys), bool)
    if features.direction is not None:
        reverse = contains(features.direction.links, space.reverse(keys))
    social = sociability(np.diff(graph.indptr), space, *pairs)
    as_edge, as_non_edge = design.draws(sample.kinds, allocation, reverse, social)
    observed = (sample.kinds == Kind.HIDDEN) | (sample.kinds == Kind.KEPT)
    examples = Examples(
        keys,
        sample.kinds,
        1 / np.where(observed, as_edge, as_non_edge),
        np.log(as_edge / as_non_edge).astype(np.float32),
        social,
        np.column_stack([classic, features.scores(*pairs, entries)]),
        table,
    )
    present = sample.kinds >= Kind.PLANTED
    return examples[~present], examples[present]
