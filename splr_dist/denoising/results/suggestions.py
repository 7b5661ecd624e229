"""The best few non-edges of each of some nodes."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from dask.system import CPU_COUNT

from splr_dist.denoising.pairs import contains, distinct, pair_keys
from splr_dist.denoising.ranking.candidates import (
    PER_PERSON,
    PER_SUGGESTION,
    all_partners,
    candidates_for,
)
from splr_dist.denoising.ranking.scored import Scored
from splr_dist.denoising.results.scorer import Scorer

# Every partner is scored if that makes at most this many pairs, and the graph has at most this many
# edges: one node's pairs with everyone cost a pass over all the walks of two steps.
EXACT_PAIRS = 3_000_000
# A block of nodes has about this many candidates.
BLOCK_PAIRS = 2_000_000


def best_partners(
    scorer: Scorer, nodes: np.ndarray, count: int
) -> Iterator[tuple[np.ndarray, np.ndarray, Scored]]:
    """Give rows, their best partners in the cover and the pairs' scores, a block at a time."""
    features, space = scorer.features, scorer.space
    exact = max(len(nodes) * space.shape[1], scorer.cover.nnz // 2) <= EXACT_PAIRS
    choose = partial(all_partners, features=features)
    if not exact:
        choose = partial(candidates_for, features=features, count=count)
    size = max(BLOCK_PAIRS // (PER_PERSON + PER_SUGGESTION * count), 1)
    for start in range(0, len(nodes) or 1, size):
        block = nodes[start : start + size]
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            found = pool.map(choose, np.array_split(block, 2 * CPU_COUNT))
            rows, columns = map(np.concatenate, zip(*found, strict=True))
        keys = pair_keys(rows, columns, space.size)
        absent = ~contains(scorer.screening.aside, keys)
        rows, columns, keys = rows[absent], columns[absent], keys[absent]
        once = distinct(keys)
        scored, at = scorer.non_edges(once), np.searchsorted(once, keys)
        turn = np.zeros(space.size, np.int32)
        turn[block] = np.arange(len(block))
        order = np.lexsort((-scored.log_odds[at], turn[rows]))
        turns = turn[rows[order]]
        order = order[np.arange(len(order)) - np.searchsorted(turns, turns) < count]
        yield rows[order], columns[order], scored[at[order]]
