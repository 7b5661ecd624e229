"""Rings: dense groups of nodes that have nothing else in common.

The members of a real community also share friends outside it, and its sociable members have more
links inside it. A ring's members are as unrelated as random nodes, and are linked evenly.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.kernels.screening import grow_group

# Groups are grown from this many random edges, which all but surely meet a ring of 2% of them.
SEEDS = 400
LEAST_MEMBERS = 20
# Beside a random group, a ring has at least this many times the inner links, and at most this many
# times the shared outside neighbours, of which at least so many must be expected.
LEAST_ENRICHMENT, MOST_RELATEDNESS, LEAST_EXPECTED = 3.0, 1.2, 100.0
# Its members' inner degrees vary at most this many times as much as even linking makes them, and
# have at most this correlation with their outside degrees.
MOST_DISPERSION, MOST_CORRELATION = 2.0, 0.35
# Their mean outside degree lies between these multiples of the graph's mean degree: with fewer
# edges they cannot be shown to be strangers, and with more they are the graph's hubs.
OUTSIDE_DEGREES = (1 / 3, 1.25)
# Where rings hold more of the seeds than this, or more other groups than this are just as
# unrelated, that is how the graph is made.
MOST_RING_SHARE, MOST_LOOKALIKES = 0.2, 1


@dataclass(frozen=True, eq=False)
class Ring:
    """The members, sorted, and the chance that two of them were falsely linked."""

    members: np.ndarray
    gain: float


def find_rings(graph: sp.csr_array) -> list[Ring]:
    """Grow dense groups from random edges of an undirected graph, and keep the rings."""
    n, starts = graph.shape[0], graph.indptr
    degrees = np.diff(starts).astype(np.float64)
    walks, most = degrees * (degrees - 1), int(min(np.sqrt(graph.nnz), n / 4))
    entries = np.random.default_rng(0).integers(graph.nnz, size=SEEDS)
    seeds = zip(np.searchsorted(starts, entries, "right") - 1, graph.indices[entries], strict=True)
    rings, in_ring, links = list[Ring](), np.zeros(n, bool), np.zeros(n, np.int32)
    lookalikes, ring_like, grown = list[np.ndarray](), 0, 0
    for i, j in seeds:
        if in_ring[i] and in_ring[j]:
            ring_like, grown = ring_like + 1, grown + 1
            continue
        one, other = (graph.indices[starts[end] : starts[end + 1]] for end in (i, j))
        members = np.append(np.intersect1d(one, other, True), (i, j)).astype(np.int32)
        if len(members) < 4:
            continue
        group, grown = _Group(*grow_group(starts, graph.indices, members, links, most)), grown + 1
        if len(group.members) < LEAST_MEMBERS // 2 or not group.unrelated(degrees, walks):
            continue
        if len(group.members) < LEAST_MEMBERS or not group.even(degrees):
            lookalikes.append(group.members)
        elif in_ring[group.members].mean() < 0.5:
            rings.append(Ring(np.sort(group.members), group.gain(degrees)))
            in_ring[group.members], ring_like = True, ring_like + 1
    others, known = 0, in_ring.copy()
    for members in lookalikes:
        others += known[members].mean() < 0.5
        known[members] = True
    return rings if ring_like <= MOST_RING_SHARE * grown and others <= MOST_LOOKALIKES else []


@dataclass(frozen=True, eq=False)
class _Group:
    """Members, their links inside the group, and their two-step walks through outsiders."""

    members: np.ndarray
    inside: np.ndarray
    shared: float

    def unrelated(self, degrees: np.ndarray, walks: np.ndarray) -> bool:
        """Whether the group is dense, and its members are otherwise like random nodes."""
        outside, rest, mixed = self._by_chance(degrees)
        expected = mixed / rest * (walks.sum() - walks[self.members].sum())
        return bool(
            self.inside.sum() >= LEAST_ENRICHMENT * mixed
            and OUTSIDE_DEGREES[0] <= outside.mean() / degrees.mean() <= OUTSIDE_DEGREES[1]
            and expected >= max(LEAST_EXPECTED, self.shared / MOST_RELATEDNESS)
        )

    def even(self, degrees: np.ndarray) -> bool:
        """Whether the inner links fall evenly, apart from the true ones, which follow degree."""
        (outside, _, mixed), typical = self._by_chance(degrees), self.inside.mean()
        false = self.inside - mixed * outside / outside.sum()
        false, outside = false - false.mean(), outside - outside.mean()
        return bool(
            self.inside.var() <= MOST_DISPERSION * typical * (1 - typical / len(self.members))
            and false @ outside <= MOST_CORRELATION * np.sqrt((false @ false) * (outside @ outside))
        )

    def gain(self, degrees: np.ndarray) -> float:
        """Give the share of the group's free pairs that were linked."""
        pairs, mixed = len(self.members) * (len(self.members) - 1), self._by_chance(degrees)[2]
        return float((self.inside.sum() - mixed) / (pairs - mixed))

    def _by_chance(self, degrees: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Give the outside degrees, the outsiders' total degree, and a random group's inner one."""
        outside = degrees[self.members] - self.inside
        rest = max(degrees.sum() - degrees[self.members].sum(), 1)
        return outside, rest, (outside.sum() ** 2 - outside @ outside) / rest
