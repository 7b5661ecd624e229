"""Seeded noise on any kind of pair: true edges are lost evenly, and false ones come in kinds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, distinct
from splr_dist.errors import InputError
from splr_dist.graph import Graph

Seed = int | np.random.Generator
Ends = tuple[np.ndarray, np.ndarray]
SPAMMER_SHARE = 0.01
# False edges fill about this share of a ring's free pairs.
RING_DENSITY = 0.25
# Rounds of proposals, after which a kind of false edge is taken to have run out of pairs.
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Corruption:
    """How an observed graph differs from the truth.

    The three sets of pairs are sorted keys of ``space``, and ``spammers`` are rows of the matrix.
    """

    space: PairSpace
    kept: np.ndarray
    removed: np.ndarray
    added: np.ndarray
    spammers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @cached_property
    def observed(self) -> np.ndarray:
        """The sorted keys of the noisy graph's edges."""
        return distinct(self.kept, self.added)

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The noisy graph."""
        return self.space.matrix(self.observed)

    @property
    def missing_rate(self) -> float:
        """The share of the true edges that were removed."""
        return len(self.removed) / max(len(self.kept) + len(self.removed), 1)

    @property
    def spurious_rate(self) -> float:
        """The share of the noisy graph's edges that were added."""
        return len(self.added) / max(len(self.kept) + len(self.added), 1)

    def graph(self, clean: Graph) -> Graph:
        """Give the noisy graph the labels and the attributes of the clean one."""
        return replace(clean, adjacency=self.adjacency, notes=())


def corrupt(
    clean: sp.csr_array,
    drop: float = 0.0,
    seed: Seed = 0,
    space: PairSpace | None = None,
    **add: float,
) -> Corruption:
    """Remove a share of the edges, and add false ones of any kinds.

    The kinds are ``uniform``, ``degree``, ``triadic``, ``ring`` and ``spam``. Each is given as a
    share of the clean edges, as in ``corrupt(clean, 0.1, uniform=0.05, spam=0.05)``.
    """
    space, rng = space or PairSpace("unordered", clean.shape), np.random.default_rng(seed)
    edges = space.edge_keys(clean)
    counts = {kind: round(share * len(edges)) for kind, share in add.items()}
    if (wanted := sum(counts.values())) > (free := space.count - len(edges)):
        raise InputError(f"The noise adds {wanted:,} edges, and only {free:,} pairs are free.")
    gone = np.zeros(len(edges), bool)
    gone[rng.choice(len(edges), round(drop * len(edges)), replace=False)] = True
    forger = _Forger(space, clean, rng, edges)
    for kind, count in counts.items():
        if count:
            forger.taken = distinct(forger.taken, getattr(forger, kind)(count))
    added = forger.taken[~contains(edges, forger.taken)]
    return Corruption(space, edges[~gone], edges[gone], added, forger.spammers)


def flip(
    clean: sp.csr_array, fraction: float, seed: Seed = 0, space: PairSpace | None = None
) -> Corruption:
    """Flip a fraction of all pairs, edges or not."""
    space, rng = space or PairSpace("unordered", clean.shape), np.random.default_rng(seed)
    edges, flipped = space.edge_keys(clean), space.sample(round(fraction * space.count), rng)
    gone = contains(flipped, edges)
    return Corruption(space, edges[~gone], edges[gone], flipped[~contains(edges, flipped)])


def draw_noise(
    clean: sp.csr_array, space: PairSpace, options: EvaluateOptions, repeat: int
) -> Corruption:
    """Corrupt a graph as one repeat of an evaluation does."""
    rng, kind = np.random.default_rng((options.seed, 3, repeat)), options.noise
    drop = options.fraction if options.drop_fraction is None else options.drop_fraction
    add = options.fraction if options.add_fraction is None else options.add_fraction
    kinds = {"swap": {"uniform": add}, "drop": {}, "flip": {}}.get(kind, {kind: add})
    if kind == "flip":
        noise = flip(clean, drop, rng, space)
    else:
        noise = corrupt(clean, drop, rng, space, **kinds)
    if (asked := max([drop, *kinds.values()])) and not len(noise.removed) + len(noise.added):
        raise InputError(f"A fraction of {asked:g} changes no pair; raise --fraction.")
    return noise


@dataclass(eq=False)
class _Forger:
    """Draws false edges of each kind, from outside the sorted keys ``taken``."""

    space: PairSpace
    clean: sp.csr_array
    rng: np.random.Generator
    taken: np.ndarray
    spammers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    def uniform(self, count: int) -> np.ndarray:
        return self.space.sample(count, self.rng, self.taken)

    def degree(self, count: int) -> np.ndarray:
        """Join the start of one random edge to the end of another."""
        return self._draw(count, "degree", lambda k: (self._edges(k)[0], self._edges(k)[1]))

    def triadic(self, count: int) -> np.ndarray:
        """Join the ends of a walk of two steps, or of three between two sides."""
        two_sided = self.space.kind == "two-sided"
        steps = [self.clean.T.tocsr(), self.clean] if two_sided else [self.clean]

        def walk(size: int) -> Ends:
            start, end = self._edges(size)
            for matrix in steps:
                onward = matrix.indptr[end] < matrix.indptr[end + 1]
                start, end = start[onward], end[onward]
                end = matrix.indices[self.rng.integers(matrix.indptr[end], matrix.indptr[end + 1])]
            return start, end

        return self._draw(count, "triadic", walk)

    def ring(self, count: int) -> np.ndarray:
        """Join pairs inside one random group, which is no larger than they need."""
        space, pick = self.space, self.rng.choice
        pairs = count / RING_DENSITY / (1 - len(self.taken) / space.count)
        size = math.ceil(math.sqrt(pairs * (1 + space.symmetric))) + 1
        rows = pick(space.shape[0], min(size, space.shape[0]), replace=False)
        columns = rows
        if space.kind == "two-sided":
            columns = pick(space.shape[1], min(math.ceil(pairs / len(rows)), space.shape[1]), False)
        return self._draw(count, "ring", lambda k: (pick(rows, k), pick(columns, k)))

    def spam(self, count: int) -> np.ndarray:
        """Join a few random nodes to anyone."""
        (rows, columns), pick = self.space.shape, self.rng.choice
        self.spammers = np.sort(pick(rows, math.ceil(SPAMMER_SHARE * rows), replace=False))
        return self._draw(count, "spam", lambda k: (pick(self.spammers, k), pick(columns, k)))

    def _edges(self, size: int) -> Ends:
        entries = self.rng.integers(self.clean.nnz, size=size)
        return np.searchsorted(self.clean.indptr, entries, "right") - 1, self.clean.indices[entries]

    def _draw(self, count: int, kind: str, propose: Callable[[int], Ends]) -> np.ndarray:
        """Keep the first ``count`` distinct free pairs that are proposed."""
        keys = np.empty(0, np.int64)
        for _ in range(_ROUNDS):
            rows, columns = propose(2 * count + 100)
            fresh = self.space.keys(rows, columns)[~self.space.loops(rows, columns)]
            keys = np.concatenate([keys, fresh[~contains(self.taken, fresh)]])
            keys = keys[np.sort(np.unique(keys, return_index=True)[1])]
            if len(keys) >= count:
                return keys[:count]
        raise InputError(
            f"The {kind} noise adds {count:,} edges, and this graph has room for about "
            f"{len(keys):,} of that kind; lower --add-fraction."
        )
