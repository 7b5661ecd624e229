"""What ``denoise`` returns."""

import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from splr_dist.denoising.estimator import Embedding, join_embedding
from splr_dist.denoising.evidence import Evidence, combine, survey
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.model import Model, score_pairs
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pairs import (
    best_first,
    contains,
    count_pairs,
    distinct,
    edge_keys,
    from_keys,
    orient,
    pair_keys,
)
from splr_dist.denoising.rates import Rates
from splr_dist.denoising.search import Suggestions, rank_non_edges
from splr_dist.denoising.top_pairs import Ranked
from splr_dist.errors import InputError
from splr_dist.graph import Graph
from splr_dist.solvers.estimate import Estimate, check_pairs

# When too few pairs are nominated for a list, all are scored, unless there are more than this.
_MOST_SCORED = 50_000_000


@dataclass(frozen=True, eq=False)
class Denoised:
    """How probable each pair of a graph is, and the edits that follow.

    Attributes
    ----------
    graph : Graph
        The observed graph as it was denoised: undirected, unweighted, without self-loops.
    estimate : Estimate
        The estimator's result on the degree-normalised graph; ``scores`` undoes the scaling.
    record : dict
        What was found, tuned and validated, as in ``run.json``.
    """

    graph: Graph
    estimate: Estimate
    record: dict[str, Any]
    _options: DenoiseOptions
    _model: Model
    _edge_odds: np.ndarray
    _suggestions: Suggestions = field(repr=False)

    def __repr__(self) -> str:
        return f"Denoised(nodes={len(self.labels)}, edges={len(self._edge_odds)})"

    @property
    def labels(self) -> np.ndarray:
        """Names of the nodes, shape (n,)."""
        return self.graph.labels

    def probabilities(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Give the probability that pairs, by node index, are true edges; 0 on the diagonal."""
        i, j = check_pairs(rows, cols, self.estimate.shape)
        true = self._rates.true(*self._log_odds(i.ravel(), j.ravel()))
        return true.reshape(i.shape) * (i != j)

    def scores(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Give the estimator's own entries for pairs, in the scale of the adjacency matrix."""
        i, j = check_pairs(rows, cols, self.estimate.shape)
        return self._embedding.scores(i.ravel(), j.ravel()).reshape(i.shape)

    def missing(self, k: int = 100) -> pd.DataFrame:
        """List the ``k`` non-edges most likely to be true: source, target, probability, score."""
        best = self._best_non_edges(_check_count(k))
        return self._table(best.keys, self._rates.wrong(best.scores, present=False))

    def spurious(self, k: int = 100) -> pd.DataFrame:
        """List the ``k`` observed edges least likely to be true, in the same columns."""
        worst = best_first(-self._edge_odds, _check_count(k))
        wrong = self._rates.wrong(self._edge_odds[worst], present=True)
        return self._table(self._edges[worst], 1 - wrong)

    def cleaned(self, threshold: float = 0.5) -> Graph:
        """Give the graph of the pairs whose probability is above ``threshold``."""
        if not isinstance(threshold, numbers.Real) or not 0 < float(threshold) < 1:
            raise InputError(f"threshold must lie strictly between 0 and 1, not {threshold!r}.")
        n, best = len(self.labels), self._suggestions.ranked
        while (likely := self._rates.wrong(best.scores, False) > threshold).all():
            longer = self._best_non_edges(4 * len(best) + 1)
            if len(longer) <= len(best):
                break
            best = longer
        kept = self._edges[1 - self._rates.wrong(self._edge_odds, True) > threshold]
        return Graph(from_keys(distinct(kept, best.keys[likely]), n), self.labels)

    def _log_odds(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the model's output for pairs, and which of them are observed edges."""
        keys, odds = pair_keys(rows, columns, len(self.labels)), np.zeros(len(rows), np.float32)
        present = contains(self._edges, keys)
        odds[present] = self._edge_odds[np.searchsorted(self._edges, keys[present])]
        if len(absent := np.flatnonzero(~present & (rows != columns))):
            first, second, order = orient(self.graph.adjacency, rows[absent], columns[absent])
            odds[absent[order]] = score_pairs(self._evidence, self._model.absent, first, second)
        return odds, present

    def _best_non_edges(self, count: int) -> Ranked:
        """Search again, in this process, for more suggestions than the run kept."""
        found, pairs = self._suggestions, count_pairs(len(self.labels))
        count = min(count, pairs - len(self._edges))
        for exhaustive in (False, True) if pairs <= _MOST_SCORED else (False,):
            if len(found.ranked) < count:
                parts = self._evidence, self._embedding, self._model.absent
                found = rank_non_edges(hold_here(self.graph.adjacency), *parts, count, exhaustive)
        return found.ranked[:count]

    def _table(self, keys: np.ndarray, probabilities: np.ndarray) -> pd.DataFrame:
        rows, columns = np.divmod(keys, len(self.labels))
        ends = {"source": self.labels[rows], "target": self.labels[columns]}
        return pd.DataFrame(
            ends | {"probability": probabilities, "score": self.scores(rows, columns)}
        )

    @cached_property
    def _edges(self) -> np.ndarray:
        return edge_keys(self.graph.adjacency)

    @cached_property
    def _rates(self) -> Rates:
        return Rates.assume(self._options, len(self.labels), len(self._edge_odds))

    @cached_property
    def _embedding(self) -> Embedding:
        vectors, weights, _ = self.estimate._arrays
        return join_embedding(self.graph.adjacency, [vectors], weights, self._model.settings)

    @cached_property
    def _evidence(self) -> Evidence:
        surroundings = survey(hold_here(self.graph.adjacency))
        return combine(surroundings, self._embedding, self._model.settings.rank)


def _check_count(k: int) -> int:
    if not isinstance(k, numbers.Integral) or isinstance(k, bool) or k < 0:
        raise InputError(f"k must be a whole number from 0 up, not {k!r}.")
    return int(k)
