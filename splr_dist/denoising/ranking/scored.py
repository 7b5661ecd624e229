"""Pairs with the model's verdict on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.features.pairs import PairFeatures
from splr_dist.denoising.learning.network import Network
from splr_dist.denoising.pairs import best_first, pair_keys
from splr_dist.runtime.blas import single_thread

# The features of this many pairs stay in cache.
BATCH = 2**12


@dataclass(frozen=True, eq=False)
class Scored:
    """Pairs, as keys, with their log-odds and their entries of the estimate."""

    keys: np.ndarray
    log_odds: np.ndarray
    scores: np.ndarray

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, index: np.ndarray | slice) -> "Scored":
        return Scored(self.keys[index], self.log_odds[index], self.scores[index])

    @classmethod
    def join(cls, parts: Sequence["Scored"]) -> "Scored":
        """Put lists end to end."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def top(self, count: int) -> "Scored":
        """Keep the ``count`` best and whatever ties with the last, in no order."""
        if len(self) <= count:
            return self
        return self[self.log_odds >= np.partition(self.log_odds, -count)[-count]]

    def first(self, count: int) -> "Scored":
        """Keep the ``count`` best, in order. Ties go by key, however the work was split."""
        kept = self.top(count)
        kept = kept[np.argsort(kept.keys)]
        return kept[best_first(kept.log_odds, count)]


def score_pairs(
    features: PairFeatures,
    network: Network,
    rows: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    edges: tuple[np.ndarray, Network] | None = None,
) -> Scored:
    """Score oriented pairs. ``edges`` marks those that are present, and gives their network."""
    log_odds = np.empty(len(rows), np.float32)
    # Each call of a kernel clears scratch for every node, so a large graph takes larger batches.
    size = max(BATCH, features.space.size // 16)
    with single_thread():
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            table, odds = features(rows[part], columns[part], entries[part]), log_odds[part]
            if edges is None:
                odds[:] = network.log_odds(table)
                continue
            for own, judge in ((~edges[0][part], network), (edges[0][part], edges[1])):
                odds[own] = judge.log_odds(table[own])
    keys = pair_keys(rows, columns, features.space.size)
    return Scored(keys, log_odds, features.scores(rows, columns, entries))
