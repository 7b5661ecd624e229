"""Candidates: the non-edges that are worth the model's time."""

import numpy as np

from splr_dist.denoising.features.embedding import Pairs
from splr_dist.denoising.features.pairs import PairFeatures
from splr_dist.denoising.pairs import distinct
from splr_dist.kernels.nomination import partners_by_attributes, partners_by_walks

# Walks take their third step from so many nodes: fewer where two steps already say most.
RELAYS_BESIDE_TWO_STEPS, RELAYS = 24, 200
# One person's candidates by walks are this many, and so many more for each suggestion wanted.
PER_PERSON, PER_SUGGESTION = 50, 7
# Someone with fewer edges than this also gets candidates by attributes and popularity.
FEW_EDGES = 24


def every_non_edge(span: slice, features: PairFeatures) -> Pairs:
    """Give all the non-edges that the rows of ``span`` own."""
    space, cover = features.space, features.nodes.trust
    precedence = space.precedence(cover)
    free = precedence[space.offset :] < precedence[span, None]
    near = cover[span].tocoo()
    free[near.row, near.col - space.offset] = False
    rows, columns = np.nonzero(free)
    kept = ~space.loops(rows + span.start, columns)
    return (rows[kept] + span.start).astype(np.int32), (columns[kept] + space.offset).astype(
        np.int32
    )


def likely_non_edges(span: slice, features: PairFeatures, per_edge: float) -> Pairs:
    """Nominate non-edges that the rows of ``span`` own, in proportion to their own edges."""
    space, cover = features.space, features.nodes.trust
    owned = np.bincount(
        space.owned_edges(cover, span)[0] - span.start, minlength=span.stop - span.start
    )
    quotas = np.minimum(np.ceil(per_edge * (owned + 1)), space.shape[1]).astype(np.int64)
    relays = RELAYS_BESIDE_TWO_STEPS if space.symmetric else RELAYS
    nodes = np.arange(span.start, span.stop)
    return _absent(features, _by_walks(features, nodes, quotas, space.precedence(cover), relays))


def candidates_for(nodes: np.ndarray, features: PairFeatures, count: int) -> Pairs:
    """Nominate partners for some rows, each of which wants ``count`` suggestions."""
    space, degrees = features.space, np.diff(features.nodes.trust.indptr)
    quota = min(PER_PERSON + PER_SUGGESTION * count, space.shape[1])
    quotas, anyone = np.full(len(nodes), quota), np.zeros(space.size, np.int64)
    found = _by_walks(features, nodes, quotas, anyone, RELAYS)
    walked = np.bincount(found[0][0], minlength=space.size)[nodes]
    few = nodes[(degrees[nodes] < FEW_EDGES) | (walked < count)]
    codes, rarity = np.zeros((0, space.size), np.uint16), np.zeros((0, space.size), np.float32)
    if (known := features.attributes) is not None:
        codes, rarity = np.ascontiguousarray(known.codes.T), np.ascontiguousarray(known.rarity.T)
    prior = np.log1p(degrees, dtype=np.float32)
    prior[: space.offset] = -np.inf
    # A node's own neighbours may come first, and are dropped.
    more = min(quota + int(degrees[few].max(initial=0)), space.shape[1])
    return _absent(features, [*found, partners_by_attributes(codes, rarity, prior, few, more)])


def all_partners(nodes: np.ndarray, features: PairFeatures) -> Pairs:
    """Give every non-edge of some rows."""
    partners = np.arange(features.space.offset, features.space.size)
    return _absent(features, [(np.repeat(nodes, len(partners)), np.tile(partners, len(nodes)))])


def _by_walks(
    features: PairFeatures, nodes: np.ndarray, quotas: np.ndarray, order: np.ndarray, relays: int
) -> list[Pairs]:
    space, cover = features.space, features.nodes.trust
    arrays = cover.indptr, cover.indices, nodes, quotas
    found = [partners_by_walks(*arrays, order, relays, not space.symmetric)]
    if features.direction is not None:
        merged, n = features.direction.merged.trust, space.offset
        arrays, anyone = (merged.indptr, merged.indices, nodes, quotas), np.zeros(n, np.int64)
        rows, columns = partners_by_walks(*arrays, anyone, RELAYS_BESIDE_TWO_STEPS, False)
        senders = cover[nodes + n].tocoo()
        found += [(rows, columns + n), (nodes[senders.row], senders.col + n)]
    return found


def _absent(features: PairFeatures, found: list[Pairs]) -> Pairs:
    """Give the distinct pairs that are neither edges nor loops, grouped by row."""
    space, cover = features.space, features.nodes.trust
    keys = distinct(*(rows.astype(np.int64) * space.size + columns for rows, columns in found))
    rows, columns = (end.astype(np.int32) for end in np.divmod(keys, space.size))
    nodes = distinct(rows)
    near = cover[nodes].tocoo()
    free = ~space.loops(rows, columns - space.offset)
    if len(keys):
        taken = nodes[near.row].astype(np.int64) * space.size + near.col
        at = np.searchsorted(keys, taken).clip(max=len(keys) - 1)
        free[at[keys[at] == taken]] = False
    return rows[free], columns[free]
