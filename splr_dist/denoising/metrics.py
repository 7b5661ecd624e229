"""AUCs, precision at k and normalised RMSE. Ties always count as a fair draw would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.noise import Corruption, Seed
from splr_dist.denoising.pairs import count_pairs, distinct, sample_pairs


@dataclass(frozen=True)
class Auc:
    """An AUC, and its standard error from the sampling of the negatives."""

    value: float
    error: float = 0.0


def auc(positives: np.ndarray, negatives: np.ndarray, population: int | None = None) -> Auc:
    """Give the chance that a positive outscores a negative; NaN if either kind is absent.

    ``negatives`` may be a sample, without repeats, from ``population`` of them.
    """
    if not len(positives) or not len(negatives):
        return Auc(math.nan, math.nan)
    ranked, others = np.sort(positives), np.sort(negatives)
    below = np.searchsorted(ranked, others, "left") + np.searchsorted(ranked, others, "right")
    wins = 1 - below / (2 * len(ranked))
    unseen = 0.0 if population is None else 1 - len(wins) / population
    return Auc(float(wins.mean()), math.sqrt(unseen * wins.var() / max(len(wins) - 1, 1)))


@dataclass(frozen=True, eq=False)
class JudgedPairs:
    """The pairs behind the three AUCs: kept, removed and added edges, and sampled non-edges."""

    noise: Corruption
    non_edges: np.ndarray

    @classmethod
    def draw(cls, noise: Corruption, samples: int = 1_000_000, seed: Seed = 0) -> "JudgedPairs":
        """Sample the pairs that are edges in neither graph, or take them all if they are few."""
        taken = distinct(noise.kept, noise.removed, noise.added)
        return cls(noise, sample_pairs(noise.n, samples, np.random.default_rng(seed), taken))

    @property
    def groups(self) -> Sequence[np.ndarray]:
        return self.noise.kept, self.noise.removed, self.noise.added, self.non_edges

    @property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns to score."""
        return np.divmod(np.concatenate(self.groups), self.noise.n)

    def aucs(self, scores: np.ndarray) -> dict[str, Auc]:
        """Judge the scores of ``nodes``.

        ``missing_auc`` sets removed edges against true non-edges, ``spurious_auc`` kept edges
        against added ones, and ``all_pairs_auc`` all true edges against all other pairs.
        """
        kept, removed, added, rest = np.split(scores, np.cumsum([*map(len, self.groups)])[:-1])
        true = scores[: len(kept) + len(removed)]
        false = count_pairs(self.noise.n) - len(true)
        unseen = false - len(added)
        strata = [
            (auc(true, part, size), size / false)
            for part, size in ((added, len(added)), (rest, unseen))
            if size
        ]
        overall = Auc(
            sum(part.value * share for part, share in strata),
            sum(part.error * share for part, share in strata),
        )
        return {
            "all_pairs_auc": overall,
            "missing_auc": auc(removed, rest, unseen),
            "spurious_auc": auc(kept, added),
        }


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


def normalised_rmse(estimate: np.ndarray | sp.sparray, truth: np.ndarray | sp.sparray) -> float:
    """Give ``‖estimate − truth‖_F / ‖truth‖_F``, for dense or sparse matrices."""
    return _frobenius(estimate - truth) / _frobenius(truth)


def _frobenius(matrix: np.ndarray | sp.sparray) -> float:
    values = sp.csr_array(matrix).data if sp.issparse(matrix) else matrix
    return float(np.linalg.norm(np.asarray(values, np.float64)))
