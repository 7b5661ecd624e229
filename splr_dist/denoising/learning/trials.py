"""Cross-validation on the observed graph alone: hide some edges, plant some, and sample pairs."""

from dataclasses import dataclass, replace
from enum import IntEnum
from operator import itemgetter

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, distinct, edge_keys, from_keys, pair_keys
from splr_dist.denoising.walks import walk_ends
from splr_dist.runtime.workers import Handle

# A trial's graph is noisier than the one that the model will be used on, which makes the model
# overconfident. So a trial changes little, and small graphs get many trials.
CHANGED_SHARE = 0.04
MOST_EXAMPLES, MOST_TRIALS = 50_000, 12
# The hidden edges that are enough for each purpose.
TUNING_EXAMPLES, TRAINING_EXAMPLES = 3000, 24_000
OTHERS_PER_EXAMPLE = 3
# This share of the planted edges follows degree, and the rest fall evenly.
BY_DEGREE = 0.4


class Kind(IntEnum):
    """What a pair of a trial is. The first three are absent from the trial's graph."""

    HIDDEN = 0
    RANDOM = 1
    NEARBY = 2
    PLANTED = 3
    KEPT = 4


@dataclass(frozen=True)
class Design:
    """The sizes of a trial on a graph of so many ``edges``.

    It hides ``changes`` edges and plants about as many. It samples ``examples`` of each, and
    ``others`` of every other kind of pair.
    """

    space: PairSpace
    edges: int

    @property
    def free(self) -> int:
        return self.space.count - self.edges

    @property
    def changes(self) -> int:
        fewer = min(self.edges, self.free)
        return max(round(CHANGED_SHARE * fewer), min(fewer // 10, 10))

    @property
    def examples(self) -> int:
        return min(self.changes, MOST_EXAMPLES)

    @property
    def others(self) -> int:
        return OTHERS_PER_EXAMPLE * self.examples

    def trials(self, examples: int) -> int:
        """Say how many trials hide about so many edges."""
        return min(max(round(examples / self.changes), 1), MOST_TRIALS)

    def draws(
        self,
        kinds: np.ndarray,
        allocation: np.ndarray,
        reverse: np.ndarray,
        sociability: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give how often a pair would be drawn were it an observed edge, and were it not.

        That depends on its resource allocation, whether it has a reverse link, and its share of
        the pairs that follow degree.
        """
        present, free = kinds >= Kind.PLANTED, self.free
        planted = self.changes * ((1 - BY_DEGREE) / free + BY_DEGREE * sociability)
        planted = -np.expm1(-planted)
        nearby = (self.others * allocation + self.examples * reverse) / self.edges
        absent = (self.others / free + nearby) * (1 - self.changes / free)
        as_edge = np.where(present, self.others, self.examples) / self.edges
        return as_edge, np.where(present, planted * self.examples / self.changes, absent)


@dataclass(frozen=True, eq=False)
class Sample:
    """Pairs of one trial, oriented for its graph, and their kinds."""

    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray

    def __getitem__(self, index: np.ndarray | slice) -> "Sample":
        return Sample(self.rows[index], self.columns[index], self.kinds[index])


@dataclass(frozen=True)
class Trial:
    """A corrupted copy of the observed graph, and a handle to its ``Sample``."""

    graph: HeldGraph
    sample: Handle


def draw_trials(graph: HeldGraph, seed: int, examples: int) -> list[Trial]:
    """Start the trials. With one seed, a shorter list is the beginning of a longer one."""
    workers, design, trials = graph.workers, Design(graph.space, graph.edges), []
    for number in range(design.trials(examples)):
        drawn = workers.submit(_draw, graph.adjacency, design, seed, number, home=number)
        cover, sample = (workers.submit(itemgetter(part), drawn, home=number) for part in (0, 1))
        trials.append(Trial(replace(graph, adjacency=workers.share(cover)), sample))
    return trials


def sociability(
    degrees: np.ndarray, space: PairSpace, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give each edge's share of the pairs that are drawn in proportion to degree plus one."""
    degrees = degrees.astype(np.float32)
    sides = degrees[: space.shape[0]] + 1, degrees[space.offset :] + 1
    total = float(sides[0].sum(dtype=np.float64) * sides[1].sum(dtype=np.float64))
    # The edge itself is the one that is added.
    return degrees[rows].clip(1) * degrees[columns].clip(1) * ((1 + space.symmetric) / total)


def _draw(
    cover: sp.csr_array, design: Design, seed: int, number: int
) -> tuple[sp.csr_array, Sample]:
    """Most non-edges are plainly false, so half of those drawn are the ends of short walks."""
    space, edges, rng = design.space, edge_keys(cover), np.random.default_rng((seed, 1, number))
    gone = np.zeros(len(edges), bool)
    gone[rng.choice(len(edges), design.changes, replace=False)] = True
    kept, planted = edges[~gone], _plant(cover, edges, design, rng)
    graph, taken = from_keys(distinct(kept, planted), space.size), distinct(edges, planted)
    first, last = walk_ends(graph, design.others, 2 if space.symmetric else 3, rng)
    nearby = pair_keys(first, last, space.size)[first != last]
    if space.kind == "ordered":
        nearby = np.append(nearby, space.reverse(rng.choice(kept, design.examples)))
    share = design.examples / design.changes
    groups = [
        rng.choice(edges[gone], design.examples, replace=False),
        space.sample(design.others, rng, taken),
        nearby[~contains(taken, nearby) & ~space.loops(*space.ends(nearby))],
        rng.choice(planted, round(share * len(planted)), replace=False),
        rng.choice(kept, design.others, replace=False),
    ]
    rows, columns, order = space.orient(graph, np.concatenate(groups))
    kinds = np.repeat(np.array(list(Kind), np.int8), [*map(len, groups)])[order]
    return graph, Sample(rows, columns, kinds)


def _plant(
    cover: sp.csr_array, edges: np.ndarray, design: Design, rng: np.random.Generator
) -> np.ndarray:
    space, count = design.space, round(BY_DEGREE * design.changes)
    masses = np.diff(cover.indptr) * (1 - CHANGED_SHARE) + 1
    sides = masses[: space.shape[0]], masses[space.offset :]
    ends = [rng.choice(len(side), count, p=side / side.sum()) for side in sides]
    social = space.keys(*ends)[~space.loops(*ends)]
    even = space.sample(design.changes - count, rng, edges)
    return distinct(even, social[~contains(edges, social)])
