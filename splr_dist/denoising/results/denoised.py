"""What ``denoise`` returns."""

import numbers
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from splr_dist.denoising.calibration.posterior import FalseEdges, Posterior
from splr_dist.denoising.calibration.rates import Rates, contradictions, recorded_rates, stating
from splr_dist.denoising.labels import as_text, find_labels
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pairs import best_first, contains
from splr_dist.denoising.results.cleaning import Cleaning
from splr_dist.denoising.results.common import count_common, list_common
from splr_dist.denoising.results.edits import Edits
from splr_dist.denoising.results.explanation import Explanation, shared_attributes
from splr_dist.denoising.results.scorer import Scorer
from splr_dist.denoising.results.suggestions import best_partners
from splr_dist.denoising.screening.screen import REASONS
from splr_dist.denoising.summary import summary_html
from splr_dist.errors import InputError
from splr_dist.graph import Graph
from splr_dist.solvers.estimate import Estimate, check_pairs


@dataclass(frozen=True, eq=False)
class Denoised:
    """How probable each pair of a graph is, and the edits that follow.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        Names of the nodes; of a two-sided graph, the rows.
    column_labels : ndarray, shape (m,), or None
        Names of the columns of a two-sided graph.
    record : dict
        What was found, tuned and validated, as in ``run.json``.
    """

    labels: np.ndarray
    column_labels: np.ndarray | None
    record: dict[str, Any]
    _scorer: Scorer
    _posterior: Posterior
    _false_edges: FalseEdges
    # Whether the stored list of spurious edges and the nodes' false shares are for these rates.
    _current: bool

    def __repr__(self) -> str:
        return f"Denoised(nodes={self.record['nodes']}, edges={self.record['edges']})"

    def _repr_html_(self) -> str:
        return summary_html(self.record)

    @cached_property
    def graph(self) -> Graph:
        """The observed graph as it was denoised: unweighted, and without self-loops."""
        notes = tuple(self.record["notes"])
        return Graph(self._scorer.parts.matrix, self.labels, self.column_labels, notes=notes)

    @property
    def estimate(self) -> Estimate:
        """The estimator's result on the degree-normalised graph; ``scores`` undoes the scaling."""
        return self._scorer.parts.estimate

    @property
    def rates(self) -> Rates:
        """The missing and the spurious rate that the probabilities use, with their intervals."""
        return recorded_rates(self.record)

    def with_rates(
        self, missing_rate: float | None = None, spurious_rate: float | None = None
    ) -> "Denoised":
        """Give the same findings under other rates, with no refitting. None keeps a rate."""
        asked, scorer = DenoiseOptions(missing_rate, spurious_rate), self._scorer
        rates = stating(self.rates, asked.missing_rate, asked.spurious_rate)
        if scorer.model.noise is None:
            # Such a run measured nothing, so its intervals are only the rates themselves.
            m, s = rates.missing, rates.spurious
            rates = replace(rates, missing_interval=(m, m), spurious_interval=(s, s))
        best, found = (self._edits.best, self._edits.best_odds), self._false_edges
        edits = Edits.under(rates, found, scorer.edges, *best)
        while (edits.posterior.missing(edits.best_odds) > 0.5).all():
            if len(longer := scorer.best(4 * len(edits.best) + 1)) <= len(edits.best):
                break
            edits = replace(edits, best=longer.keys, best_odds=longer.log_odds)
        record = self.record | edits.to_json(scorer.model, found)
        record["options"] = record["options"] | {
            "missing_rate": rates.missing,
            "spurious_rate": rates.spurious,
        }
        outdated = contradictions(self.rates)
        kept = [text for text in record["warnings"] if text not in outdated]
        record["warnings"] = kept + contradictions(rates)
        return replace(self, record=record, _posterior=edits.posterior, _current=False)

    def probabilities(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Give the probability that pairs, by node index, are true edges; 0 for a self-loop."""
        space, edges = self._scorer.space, self._scorer.edges.keys
        i, j = check_pairs(rows, cols, space.shape)
        keys, true = space.keys(i.ravel(), j.ravel()), np.zeros(i.size)
        if (present := contains(edges, keys)).any():
            true[present] = 1 - self._edits.spurious[np.searchsorted(edges, keys[present])]
        if (absent := ~present & ~space.loops(i, j).ravel()).any():
            true[absent] = self._posterior.missing(self._scorer.non_edges(keys[absent]).log_odds)
        return true.reshape(i.shape)

    def scores(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Give the estimator's own entries for pairs, in the scale of the adjacency matrix."""
        space = self._scorer.space
        i, j = check_pairs(rows, cols, space.shape)
        return self._scorer.scores(i.ravel(), j.ravel() + space.offset).reshape(i.shape)

    def missing(self, k: int = 100) -> pd.DataFrame:
        """List the ``k`` non-edges most likely to be true.

        The columns are source, target, probability, score, recommended and common_neighbours.
        """
        best = self._scorer.best(_check_count(k))
        true = self._posterior.missing(best.log_odds)
        common = self._stored("missing_common", len(best))
        return self._list(best.keys, true, best.scores, true > 0.5, common)

    def spurious(self, k: int = 100) -> pd.DataFrame:
        """List the ``k`` observed edges least likely to be true, in the same columns."""
        count, scorer = min(_check_count(k), self.record["edges"]), self._scorer
        names = ("pairs", "probabilities", "scores", "common")
        keys, true, scores, common = (self._stored(f"spurious_{name}", count) for name in names)
        if not self._current or keys is None or true is None or scores is None:
            worst = self._edits.worst(count)
            keys, true, common = scorer.edges.keys[worst], 1 - self._edits.spurious[worst], None
            scores = scorer.scores(*np.divmod(keys, scorer.space.size))
        return self._list(keys, true, scores, true < 0.5, common)

    def suspects(self, k: int = 100) -> pd.DataFrame:
        """List the ``k`` nodes with the highest estimated share of false edges.

        The columns are node, false_share, degree, flagged and reason. A node is flagged when a test
        finds that its edges go to anyone, or that it is in a ring: a statistical finding, not a
        verdict. Of ordered and two-sided pairs, a node's edges are those of its row.
        """
        count, parts = _check_count(k), self._scorer.parts
        if self._current:
            shares, degrees = parts.array("node_false_shares"), parts.array("node_degrees")
        else:
            shares, degrees = self._edits.false_shares()
        top = best_first(np.where(degrees > 0, shares, -1), min(count, int((degrees > 0).sum())))
        reasons = self._scorer.screening.reasons[top]
        facts = {"node": self.labels[top], "false_share": shares[top], "degree": degrees[top]}
        return pd.DataFrame(facts | {"flagged": reasons > 0, "reason": np.take(REASONS, reasons)})

    def suggest(
        self, labels: Hashable | Iterable[Hashable] | None = None, k: int = 10
    ) -> pd.DataFrame:
        """List the ``k`` likeliest new edges of one node, of several, or by default of everyone.

        The columns are source (the label that was asked for), target, probability, score and
        common_neighbours. On a two-sided graph the source is a row, and the target a column.
        """
        return pd.concat(self._suggest_blocks(labels, k), ignore_index=True)

    def explain(self, source: Hashable, target: Hashable) -> Explanation:
        """Give a pair's probability, its common neighbours and its shared attributes, by label."""
        return self._explain(source, target)

    def _explain(
        self, source: Hashable, target: Hashable, known: float | None = None
    ) -> Explanation:
        """Do the same. A ``known`` probability spares building the features of the whole graph."""
        scorer, space = self._scorer, self._scorer.space
        (i,), (j,) = self._find([source], 0), self._find([target], 1)
        if space.loops(i, j):
            raise InputError(f"A pair needs two nodes, and both labels are {str(source)!r}.")
        other = j + space.offset if space.kind == "two-sided" else j
        matrix = scorer.parts.matrix
        return Explanation(
            self.labels[[i]].tolist()[0],
            self._targets[[j]].tolist()[0],
            float(self.probabilities(i, j) if known is None else known),
            bool(matrix[i, j]),
            tuple(self.labels[list_common(scorer.cover, space, i, j)].tolist()),
            shared_attributes(scorer.parts.table, i, other),
            bool(matrix[j, i]) if space.kind == "ordered" else None,
        )

    def cleaned(self, threshold: float = 0.5, keep_nodes: bool = False) -> Graph:
        """Give the graph of the pairs whose probability is above ``threshold``.

        With ``keep_nodes``, a node that would lose all its edges keeps its most probable one.
        """
        blocks = [block for _, block in self._cleaning(threshold, keep_nodes).blocks()]
        return Graph(sp.vstack(blocks, format="csr"), self.labels, self.column_labels)

    def _cleaning(self, threshold: float, keep_nodes: bool) -> Cleaning:
        if not isinstance(threshold, numbers.Real) or not 0 < float(threshold) < 1:
            raise InputError(f"threshold must lie strictly between 0 and 1, not {threshold!r}.")
        return Cleaning(self._scorer, self._posterior, threshold, keep_nodes)

    def _suggest_blocks(
        self, labels: Hashable | Iterable[Hashable] | None, k: int
    ) -> Iterator[pd.DataFrame]:
        """Do as ``suggest``, a block of nodes at a time."""
        count, nodes = _check_count(k), np.arange(len(self.labels))
        # A tuple can be one node's name, as in networkx.
        named = isinstance(labels, tuple) and str(labels) in self._indexes[0]
        single = named or isinstance(labels, str | bytes) or not np.iterable(labels)
        if isinstance(labels, Iterable) and not single:
            nodes = pd.unique(self._find(list(labels), 0))
        elif labels is not None:
            nodes = self._find([labels], 0)
        scorer = self._scorer
        for rows, columns, best in best_partners(scorer, nodes, count):
            yield pd.DataFrame(
                {
                    "source": self.labels[rows],
                    "target": self._targets[columns - scorer.space.offset],
                    "probability": self._posterior.missing(best.log_odds),
                    "score": best.scores,
                    "common_neighbours": count_common(scorer.cover, scorer.space, best.keys),
                }
            )

    def _leading_vectors(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the first columns of the factor, or of the left on the right, and their weights."""
        return self._scorer.parts.leading(count), self._scorer.parts.weights[:count]

    @property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """What the estimate's rows and columns are multiplied by in ``scores``."""
        scale, space = self._scorer.scale, self._scorer.space
        return scale[: space.shape[0]], scale[space.offset :]

    def _stored(self, name: str, count: int) -> np.ndarray | None:
        """Give the first rows of an array, if the run kept that many."""
        parts = self._scorer.parts
        found = parts.array(name, count) if parts.has(name) else None
        return found if found is not None and len(found) == count else None

    def _list(
        self,
        keys: np.ndarray,
        probabilities: np.ndarray,
        scores: np.ndarray,
        recommended: np.ndarray,
        common: np.ndarray | None,
    ) -> pd.DataFrame:
        space = self._scorer.space
        rows, columns = space.ends(keys)
        if common is None:
            common = count_common(self._scorer.cover, space, keys)
        ends = {"source": self.labels[rows], "target": self._targets[columns]}
        facts = {"probability": probabilities, "score": scores, "recommended": recommended}
        return pd.DataFrame(ends | facts | {"common_neighbours": common})

    def _find(self, labels: list[object], side: int) -> np.ndarray:
        what = "node" if self.column_labels is None else ("row", "column")[side]
        return find_labels(self._indexes[-side], labels, what)

    @property
    def _targets(self) -> np.ndarray:
        return self.labels if self.column_labels is None else self.column_labels

    @cached_property
    def _indexes(self) -> list[pd.Index]:
        return [as_text(side) for side in (self.labels, self.column_labels) if side is not None]

    @cached_property
    def _edits(self) -> Edits:
        best, odds = (self._scorer.parts.array(f"missing_{name}") for name in ("pairs", "log_odds"))
        return Edits(self._scorer.edges, best, odds, self.rates, self._posterior)


def _check_count(k: int) -> int:
    if not isinstance(k, numbers.Integral) or isinstance(k, bool) or k < 0:
        raise InputError(f"k must be a whole number from 0 up, not {k!r}.")
    return int(k)
