"""Accounts whose edges go to anyone.

An edge to a random partner ranks evenly among its node's non-edges, and a true edge ranks high. So
the density of a node's low ranks is its false share, provided that the density is level there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.kernels.screening import edge_ranks

# With fewer edges than this, no share can be told from chance.
LEAST_DEGREE = 20
# In a graph denser than this, everyone is near everyone, and the ranks say little.
MOST_DENSITY = 0.25
# The lowest ranks, and as many above them, are the two bands whose densities are compared.
BAND = 0.35
# An account is flagged when its share is this far on the way from its peers' to 1, at this many
# standard errors. Its peers are the tenth of the nodes that are nearest to it in degree.
LEAST_EXCESS, STANDARD_ERRORS, PEER_GROUPS, PEER_QUANTILE = 0.25, 3.0, 10, 0.75
# The upper band may be this much denser than the lower one, beyond chance, and so may the lower
# one's upper half. A popular account's edges thin out at the very bottom, and spam does not.
MOST_RISE = 1.25


@dataclass(frozen=True, eq=False)
class Account:
    """A flagged node, the chance that it falsely links to any one partner, and its likely such."""

    node: int
    gain: float
    unlikely: np.ndarray


def rank_own_edges(span: slice, cover: sp.csr_array, space: PairSpace) -> np.ndarray:
    """Rank the edges of some rows, each among its row's non-edges."""
    partners = np.random.default_rng(0).permutation(space.shape[1]) + space.offset
    return edge_ranks(cover.indptr, cover.indices, span.start, span.stop, partners, LEAST_DEGREE)


def flag_accounts(cover: sp.csr_array, space: PairSpace, ranks: np.ndarray) -> list[Account]:
    """Test every row, given the ranks of all their edges."""
    starts = cover.indptr[: space.shape[0] + 1]
    tested = np.flatnonzero(np.diff(starts) >= LEAST_DEGREE)
    if not len(tested) or cover.nnz / 2 > MOST_DENSITY * space.count:
        return []
    degrees = np.diff(starts)[tested]
    lowest, lower, both = (
        np.diff(np.searchsorted(np.flatnonzero(ranks < edge), starts))[tested]
        for edge in (BAND / 2, BAND, 2 * BAND)
    )
    shares, peers = lower / (BAND * degrees), np.empty(len(tested))
    groups = min(PEER_GROUPS, -(-len(tested) // 50))
    for group in np.array_split(np.argsort(degrees, kind="stable"), groups):
        peers[group] = np.quantile(shares[group], PEER_QUANTILE)
    # The root of a count has a standard error of a half.
    least = (np.sqrt(lower) - STANDARD_ERRORS / 2).clip(0) ** 2 / (BAND * degrees)
    level = _level(lower, both - lower) & _level(lowest, lower - lowest)
    accounts = []
    for at in np.flatnonzero(level & (least > peers + LEAST_EXCESS * (1 - peers))):
        node, false = tested[at], min(shares[at], 1) * degrees[at]
        edges = np.arange(starts[node], starts[node + 1])
        edges = edges[np.argsort(ranks[edges], kind="stable")]
        # Up to this rank, false edges outnumber true ones by the most.
        cut = np.argmax(2 * false * ranks[edges] - np.arange(len(edges))) + 1
        gain = false / max(space.shape[1] - degrees[at] + false, 1)
        accounts.append(Account(int(node), float(gain), cover.indices[edges[:cut]]))
    return accounts


def _level(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Say where the counts in two bands of one width do not clearly rise."""
    return np.sqrt(above) - np.sqrt(MOST_RISE * below) < STANDARD_ERRORS * 0.7
