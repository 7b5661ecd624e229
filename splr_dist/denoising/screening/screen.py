"""Setting suspect edges aside, so that the model learns from the rest and then judges them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import distinct, from_keys, pair_keys
from splr_dist.denoising.screening.accounts import flag_accounts, rank_own_edges
from splr_dist.denoising.screening.rings import Ring, find_rings
from splr_dist.denoising.simple_graph import FEWEST_PAIRS
from splr_dist.runtime.workers import Handle

# Why a node is flagged, by its number in ``Screening.reasons``.
REASONS = ("", "links to anyone", "ring")
ACCOUNT, RING = 1, 2


@dataclass(frozen=True, eq=False)
class Screening:
    """What screening found.

    Attributes
    ----------
    reasons : ndarray of int8, shape (rows,)
    pairs : ndarray, shape (touched,)
        The sorted keys of the edges of flagged accounts, and of those inside rings.
    gains : ndarray, shape (touched, 2)
        The chance of a false link between each such pair, from an account and from a ring.
    aside : ndarray
        The sorted keys of those that the model does not see.
    """

    reasons: np.ndarray
    pairs: np.ndarray
    gains: np.ndarray
    aside: np.ndarray

    @classmethod
    def nothing(cls, rows: int) -> "Screening":
        """Give the screening that flags no one."""
        none = np.empty(0, np.int64)
        return cls(np.zeros(rows, np.int8), none, np.empty((0, 2), np.float32), none)

    def remainder(self, cover: sp.csr_array) -> sp.csr_array:
        """Give a graph without the edges that are set aside."""
        return cover - from_keys(self.aside, cover.shape[0]) if len(self.aside) else cover


def screen(graph: HeldGraph) -> tuple[Handle, HeldGraph]:
    """Give a handle to a graph's ``Screening``, and the graph that remains."""
    workers, space = graph.workers, graph.space
    rings = workers.submit(find_rings, graph.adjacency) if space.symmetric else []
    ranks = graph.by_rows(rank_own_edges, graph.adjacency, space)
    found = workers.submit(_screening, graph.adjacency, space, ranks, rings)
    (aside,) = workers.gather([workers.submit(_count_aside, found)])
    if not aside:
        return found, graph
    rest = workers.share(workers.submit(Screening.remainder, found, graph.adjacency))
    return found, replace(graph, adjacency=rest, edges=graph.edges - aside)


def _count_aside(found: Screening) -> int:
    return len(found.aside)


def _screening(
    cover: sp.csr_array, space: PairSpace, ranks: Sequence[np.ndarray], rings: Sequence[Ring]
) -> Screening:
    nothing, n = Screening.nothing(space.shape[0]), space.size
    reasons, touched, aside = nothing.reasons.copy(), [], [nothing.aside]
    for ring in rings:
        inner = sp.triu(cover[ring.members][:, ring.members], format="coo")
        aside.append(pair_keys(ring.members[inner.row], ring.members[inner.col], n))
        touched.append((aside[-1], RING, ring.gain))
        reasons[ring.members] = RING
    for account in flag_accounts(cover, space, np.concatenate(ranks)):
        node = np.array([account.node])
        near = cover.indices[cover.indptr[account.node] : cover.indptr[account.node + 1]]
        aside.append(pair_keys(node, account.unlikely, n))
        touched.append((pair_keys(node, near, n), ACCOUNT, account.gain))
        reasons[account.node] = ACCOUNT
    gone = distinct(*aside)
    if not touched or cover.nnz // 2 - len(gone) < FEWEST_PAIRS:
        return nothing
    pairs = distinct(*(keys for keys, _, _ in touched))
    gains = np.zeros((len(pairs), 2), np.float32)
    for keys, reason, gain in touched:
        gains[np.searchsorted(pairs, keys), reason - 1] += gain
    return Screening(reasons, pairs, gains, gone)
