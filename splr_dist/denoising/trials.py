"""Cross-validation on the observed graph alone: hide some edges, plant some, and sample pairs."""

from dataclasses import dataclass, replace
from enum import IntEnum
from operator import attrgetter

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.noise import corrupt
from splr_dist.denoising.pairs import (
    contains,
    count_pairs,
    distinct,
    orient,
    pair_keys,
    sample_pairs,
)
from splr_dist.kernels.neighbours import shared_neighbours
from splr_dist.runtime.workers import Handle

# A trial's graph is noisier than the one that the model will be used on, which makes the model
# overconfident. So a trial changes little, and small graphs get many trials.
CHANGED_SHARE = 0.04
MOST_EXAMPLES, MOST_TRIALS = 50_000, 12
# The hidden edges that are enough for each purpose.
TUNING_EXAMPLES, TRAINING_EXAMPLES = 3000, 24_000
OTHERS_PER_EXAMPLE = 3


class Kind(IntEnum):
    """What a pair of a trial is. The first three are absent from the trial's graph."""

    HIDDEN = 0
    RANDOM = 1
    NEARBY = 2
    PLANTED = 3
    KEPT = 4


@dataclass(frozen=True, eq=False)
class Sample:
    """Pairs of one trial, oriented for its graph.

    Attributes
    ----------
    weights : ndarray, shape (pairs,)
        For an edge of the observed graph, how many of its edges the pair stands for; for a
        non-edge, how many of its non-edges.
    offsets : ndarray, shape (pairs,)
        What the sampling adds to the log-odds that a pair like this is an observed edge.
    classic : ndarray, shape (pairs, 3)
        Common neighbours, Adamic–Adar and resource allocation in the trial's graph.
    """

    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    classic: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Sample":
        return Sample(*(values[index] for values in vars(self).values()))

    @classmethod
    def join(cls, samples: list["Sample"]) -> "Sample":
        """Put samples end to end."""
        return cls(*map(np.concatenate, zip(*(vars(s).values() for s in samples), strict=True)))

    @property
    def observed(self) -> np.ndarray:
        """Which pairs are edges of the observed graph."""
        return (self.kinds == Kind.HIDDEN) | (self.kinds == Kind.KEPT)

    @property
    def present(self) -> np.ndarray:
        """Which pairs are edges of the trial's graph."""
        return self.kinds >= Kind.PLANTED


@dataclass(frozen=True)
class Trial:
    """A corrupted copy of the observed graph, and a handle to its ``Sample``."""

    graph: HeldGraph
    sample: Handle


@dataclass(frozen=True, eq=False)
class _Drawn:
    adjacency: sp.csr_array
    sample: Sample


def count_changes(nodes: int, edges: int) -> int:
    """Give the number of edges that a trial hides, which is also the number that it plants."""
    fewer = min(edges, count_pairs(nodes) - edges)
    return max(round(CHANGED_SHARE * fewer), min(fewer // 10, 10))


def count_trials(graph: HeldGraph, examples: int) -> int:
    """Say how many trials hide about so many edges."""
    return min(max(round(examples / count_changes(graph.nodes, graph.edges)), 1), MOST_TRIALS)


def draw_trials(graph: HeldGraph, seed: int, examples: int) -> list[Trial]:
    """Start the trials. With one seed, a shorter list is the beginning of a longer one."""
    submit, trials = graph.workers.submit, []
    for number in range(count_trials(graph, examples)):
        drawn = submit(_draw, graph.adjacency, seed, number, home=number)
        corrupted = replace(graph, adjacency=submit(attrgetter("adjacency"), drawn))
        trials.append(Trial(corrupted, submit(attrgetter("sample"), drawn)))
    return trials


def random_walks(adjacency: sp.csr_array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Give the keys of the ends of two-step walks, less those that return to their start.

    A walk ends at a pair with chance (its resource allocation) / (the number of edges).
    """
    starts, entries = adjacency.indptr, np.sort(rng.integers(adjacency.nnz, size=count))
    middle = np.searchsorted(starts, entries, side="right") - 1
    first = adjacency.indices[entries]
    second = adjacency.indices[rng.integers(starts[middle], starts[middle + 1])]
    return pair_keys(first, second, adjacency.shape[0])[first != second]


def _draw(adjacency: sp.csr_array, seed: int, number: int) -> _Drawn:
    """Most non-edges are plainly false, so half of those drawn are the ends of short walks."""
    n, edges = adjacency.shape[0], adjacency.nnz // 2
    rng, changes = np.random.default_rng((seed, 1, number)), count_changes(n, edges)
    noise = corrupt(adjacency, changes, changes, rng)
    graph, taken = noise.adjacency, distinct(noise.kept, noise.removed, noise.added)
    examples = min(changes, MOST_EXAMPLES)
    others, free = OTHERS_PER_EXAMPLE * examples, count_pairs(n) - edges
    nearby = random_walks(graph, others, rng)
    groups = [
        rng.choice(noise.removed, examples, replace=False),
        sample_pairs(n, others, rng, taken),
        nearby[~contains(taken, nearby)],
        rng.choice(noise.added, examples, replace=False),
        rng.choice(noise.kept, others, replace=False),
    ]
    rows, columns, order = orient(graph, *np.divmod(np.concatenate(groups), n))
    kinds = np.repeat(np.array(list(Kind), np.int8), [*map(len, groups)])[order]
    classic = shared_neighbours(graph.indptr, graph.indices, rows, columns)

    # The expected number of times that a pair is drawn, were it an observed edge or were it not.
    present = kinds >= Kind.PLANTED
    as_edge = np.where(present, others, examples) / edges
    by_walks = others / edges * classic[:, 2] * (1 - changes / free)
    as_non_edge = np.where(present, examples / free, others / free + by_walks)
    weights = 1 / np.where((kinds == Kind.HIDDEN) | (kinds == Kind.KEPT), as_edge, as_non_edge)
    offsets = np.log(as_edge / as_non_edge).astype(np.float32)
    return _Drawn(graph, Sample(rows, columns, kinds, weights, offsets, classic))
