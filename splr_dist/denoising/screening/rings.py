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
# Where more of the graph's groups than this look like rings, that is how the graph is made.
MOST_RING_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Ring:
    """The members, sorted, and the chance that two of them were falsely linked."""

    members: np.ndarray
    gain: float


def find_rings(graph: sp.csr_array) -> list[Ring]:
    """Grow dense groups from random edges of an undirected graph, and keep the rings."""
    n, starts = graph.shape[0], graph.indptr
    degrees = np.diff(starts).astype(np.float64)
    walks = degrees * (degrees - 1)
    entries = np.random.default_rng(0).integers(graph.nnz, size=SEEDS)
    seeds = zip(np.searchsorted(starts, entries, "right") - 1, graph.indices[entries], strict=True)
    rings, in_ring, links = list[Ring](), np.zeros(n, bool), np.zeros(n, np.int32)
    ring_like = grown = 0
    for i, j in seeds:
        if in_ring[i] and in_ring[j]:
            ring_like, grown = ring_like + 1, grown + 1
            continue
        near = (graph.indices[starts[end] : starts[end + 1]] for end in (i, j))
        members = np.append(np.intersect1d(*near, assume_unique=True), (i, j)).astype(np.int32)
        if len(members) < 4:
            continue
        most = int(min(np.sqrt(graph.nnz), n / 4))
        members, inside, shared = grow_group(starts, graph.indices, members, links, most)
        grown += 1
        if len(members) >= LEAST_MEMBERS and (
            ring := _as_ring(members, inside, shared, degrees, walks)
        ):
            ring_like += 1
            if in_ring[members].mean() < 0.5:
                rings.append(ring)
                in_ring[members] = True
    return rings if ring_like <= MOST_RING_SHARE * grown else []


def _as_ring(
    members: np.ndarray, inside: np.ndarray, shared: float, degrees: np.ndarray, walks: np.ndarray
) -> Ring | None:
    if inside.var() > MOST_DISPERSION * inside.mean() * (1 - inside.mean() / len(members)):
        return None
    outside, rest = degrees[members] - inside, degrees.sum() - degrees[members].sum()
    mixed = (outside.sum() ** 2 - outside @ outside) / max(rest, 1)
    expected = mixed / max(rest, 1) * (walks.sum() - walks[members].sum())
    unrelated = expected >= LEAST_EXPECTED and shared <= MOST_RELATEDNESS * expected
    # Some inner links are true edges, and those do follow degree.
    left = inside - mixed * outside / max(outside.sum(), 1)
    left, centred = left - left.mean(), outside - outside.mean()
    if left @ centred > MOST_CORRELATION * np.sqrt((left @ left) * (centred @ centred)):
        return None
    ordinary = OUTSIDE_DEGREES[0] <= outside.mean() / degrees.mean() <= OUTSIDE_DEGREES[1]
    if not (unrelated and ordinary and inside.sum() >= LEAST_ENRICHMENT * mixed):
        return None
    pairs = len(members) * (len(members) - 1)
    return Ring(np.sort(members), float((inside.sum() - mixed) / (pairs - mixed)))
