"""AUCs and precision at k. Ties always count as a fair draw would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splr_dist.denoising.evaluation.noise import Corruption, Seed
from splr_dist.denoising.pairs import distinct
from splr_dist.denoising.ranks import wins

NON_EDGES = 1_000_000


class Auc(NamedTuple):
    """An AUC, and its standard error from the sampling of the negatives; NaN without both kinds."""

    value: float
    error: float


class Aucs(NamedTuple):
    """True edges against all other pairs, removed against true non-edges, kept against added."""

    all_pairs_auc: Auc
    missing_auc: Auc
    spurious_auc: Auc


@dataclass(frozen=True, eq=False)
class JudgedPairs:
    """The pairs behind the three AUCs: kept, removed and added edges, and sampled non-edges."""

    noise: Corruption
    non_edges: np.ndarray

    @classmethod
    def draw(cls, noise: Corruption, samples: int = NON_EDGES, seed: Seed = 0) -> "JudgedPairs":
        """Sample the pairs that are edges in neither graph, or take them all if they are few."""
        taken = distinct(noise.kept, noise.removed, noise.added)
        return cls(noise, noise.space.sample(samples, np.random.default_rng(seed), taken))

    @property
    def groups(self) -> Sequence[np.ndarray]:
        return self.noise.kept, self.noise.removed, self.noise.added, self.non_edges

    @property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns to score."""
        return self.noise.space.ends(np.concatenate(self.groups))

    def aucs(self, scores: np.ndarray) -> Aucs:
        """Judge the scores of ``nodes``."""
        kept, removed, added, rest = np.split(scores, np.cumsum([*map(len, self.groups)])[:-1])
        true = scores[: len(kept) + len(removed)]
        false = self.noise.space.count - len(true)
        unseen = false - len(added)
        sizes = ((added, len(added)), (rest, unseen))
        strata = [np.array(_auc(true, part, size)) * size / false for part, size in sizes if size]
        overall = Auc(*np.sum(strata, axis=0).tolist())
        return Aucs(overall, _auc(removed, rest, unseen), _auc(kept, added, len(added)))


def precision_at_k(scores: np.ndarray, right: np.ndarray, k: int, rest_rate: float = 0.0) -> float:
    """Give the expected share of right answers among the ``k`` highest scores.

    The candidates that are not listed tie below those that are, and ``rest_rate`` of them are
    right. So only the top ``k`` need be listed, with whatever ties with the last.
    """
    if k < 1:
        return math.nan
    if len(scores) < k:
        return float(right.sum() + (k - len(scores)) * rest_rate) / k
    cut = np.partition(scores, -k)[-k]
    above = scores > cut
    return float(right[above].sum() + (k - above.sum()) * right[scores == cut].mean()) / k


def _auc(positives: np.ndarray, negatives: np.ndarray, population: int) -> Auc:
    """``negatives`` are a sample, without repeats, from ``population`` of them."""
    if not len(positives) or not len(negatives):
        return Auc(math.nan, math.nan)
    won = wins(positives, negatives)
    unseen = 1 - len(won) / population
    return Auc(float(won.mean()), math.sqrt(unseen * won.var() / max(len(won) - 1, 1)))
