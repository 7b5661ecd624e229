"""The methods to beat. Each scores any pair, and finds its top non-edges among all of them.

Those with a parameter are tuned as the estimator is: by the missing AUC on the same trials.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.estimator import Embedding, Settings, embed, highest_rank, solve_graph
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.learning import CLASSIC_METHODS
from splr_dist.denoising.pairs import contains, edge_keys, orient, pair_keys
from splr_dist.denoising.top_pairs import Ranked, Selection, merge, search_estimate
from splr_dist.denoising.trials import TUNING_EXAMPLES, Sample, Trial, draw_trials
from splr_dist.denoising.tuning import hidden_and_random, missing_auc, tune_penalties
from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.neighbours import shared_neighbours, three_step_walks, two_hop_pairs
from splr_dist.kernels.sparse_product import add_product, aligned_zeros
from splr_dist.runtime.workers import Handle

# β times the largest eigenvalue; Katz's series diverges at 1.
KATZ_STRENGTHS = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9)
KATZ_RANK = 128
_PANEL = 64


class Scorer(Protocol):
    """Scores pairs of one graph."""

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Score pairs, fastest when they are grouped by row."""


@dataclass(frozen=True)
class Method:
    """A handle to a ``Scorer``, its tuned parameters, and its exact search.

    ``search(k)`` gives a handle to the ``Ranked`` top k non-edges of positive score, with ties.
    """

    name: str
    scorer: Handle
    search: Callable[[int], Handle]
    parameters: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SharedNeighbours:
    """Σ 1, Σ 1/ln d or Σ 1/d over the common neighbours, for ``kind`` 0, 1 or 2."""

    adjacency: sp.csr_array
    kind: int

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        graph = self.adjacency
        return shared_neighbours(graph.indptr, graph.indices, rows, columns)[:, self.kind]

    def offer(self, span: slice, best: Selection) -> None:
        """Offer the pairs that ``orient`` would put in the rows of ``span``."""
        arrays = self.adjacency.indptr, self.adjacency.indices
        degrees = np.maximum(np.diff(arrays[0]), 2).astype(np.float32)
        shares = (np.ones_like(degrees), 1 / np.log(degrees), 1 / degrees)[self.kind]
        for top in range(span.start, span.stop, _PANEL):
            # The margin covers the rounding of the kernel's float32 sums.
            stop, level = min(top + _PANEL, span.stop), best.level * (1 - 1e-3)
            pairs = two_hop_pairs(*arrays, shares, top, stop, level)
            best.offer(pair_keys(*pairs, len(degrees)), self.scores(*pairs))


@dataclass(frozen=True, eq=False)
class Katz:
    """``Σ_l (βA)^l / β²``. Walks of up to three steps are exact; longer ones use eigenpairs.

    An eigenvalue λ that is left out costs (βλ)⁴ / (1 − βλ), so a few leading ones are enough.
    """

    adjacency: sp.csr_array
    vectors: np.ndarray
    values: np.ndarray
    beta: float

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        graph, pairs = self.adjacency, (rows, columns)
        one = contains(edge_keys(graph), pair_keys(*pairs, graph.shape[0]))
        two = shared_neighbours(graph.indptr, graph.indices, *pairs)[:, 0]
        three = three_step_walks(graph.indptr, graph.indices, *pairs)
        longer = factor_entries(self.vectors, self._tail, self.vectors, *pairs)
        return one / self.beta + two + self.beta * three + longer

    def offer(self, span: slice, best: Selection) -> None:
        """Offer the pairs whose higher node is in ``span``, a panel of columns at a time."""
        graph, n = self.adjacency, self.adjacency.shape[0]
        two = aligned_zeros(n, _PANEL, np.float32)
        for first in range(span.start, span.stop, _PANEL):
            last = min(first + _PANEL, span.stop)
            two[:, : last - first] = (graph[first:last] @ graph).toarray().T
            panel = two[:last].copy()
            add_product(graph.indptr[: last + 1], graph.indices, graph.data, two, self.beta, panel)
            panel = panel[:, : last - first]
            panel += self.vectors[:last] @ (self.vectors[first:last] * self._tail).T
            i, j = np.nonzero(panel >= best.level)
            above = i < j + first
            best.offer(pair_keys(i, j + first, n)[above], panel[i, j][above])

    @property
    def _tail(self) -> np.ndarray:
        return (self.beta**2 * self.values**4 / (1 - self.beta * self.values)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class L1Alone:
    """``ST_{γ/2}(A)``. Every γ below 2 ranks the pairs as the observed graph does."""

    adjacency: sp.csr_array

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        keys = pair_keys(rows, columns, self.adjacency.shape[0])
        return contains(edge_keys(self.adjacency), keys).astype(np.float32)

    def offer(self, span: slice, best: Selection) -> None:
        """No non-edge has a positive score."""


def baselines(graph: HeldGraph, seed: int, max_rank: int) -> Iterator[Method]:
    """Tune and give each baseline in turn."""
    submit, trials = graph.workers.submit, draw_trials(graph, seed, TUNING_EXAMPLES)
    for kind, name in enumerate(CLASSIC_METHODS):
        yield _scanned(name, graph, submit(SharedNeighbours, graph.adjacency, kind))
    yield katz(graph, trials, seed)
    yield _scanned("l1 alone", graph, submit(L1Alone, graph.adjacency))
    highest = Settings(highest_rank(graph, max_rank))
    settings = tune_penalties(trials, highest, [0.0], seed).settings
    embedding = embed(graph, solve_graph(graph, settings, seed), settings)
    yield estimate_method("trace norm alone", graph, embedding, {"rank": settings.rank})


def estimate_method(
    name: str, graph: HeldGraph, embedding: Handle, chosen: dict[str, Any]
) -> Method:
    """Wrap a handle to an ``Embedding``."""
    return Method(name, embedding, lambda count: search_estimate(graph, embedding, count), chosen)


def katz(graph: HeldGraph, trials: Sequence[Trial], seed: int) -> Method:
    """Tune Katz's β on the trials."""
    workers = graph.workers
    judged = [
        workers.submit(
            _judge_katz, trial.graph.adjacency, *_eigenpairs(trial.graph, seed), trial.sample
        )
        for trial in trials
    ]
    strength = KATZ_STRENGTHS[int(np.mean(workers.gather(judged), axis=0).argmax())]
    embedding, values = _eigenpairs(graph, seed)
    scorer = workers.submit(_katz, graph.adjacency, embedding, values, strength)
    return _scanned("Katz", graph, scorer, {"beta": strength / float(np.abs(values).max())})


def score_any_order(
    scorer: Scorer, adjacency: sp.csr_array, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Score pairs that are not grouped."""
    first, second, order = orient(adjacency, rows, columns)
    out = np.empty(len(order))
    out[order] = scorer.scores(first, second)
    return out


def _scanned(
    name: str, graph: HeldGraph, scorer: Handle, chosen: dict[str, Any] | None = None
) -> Method:
    def search(count: int) -> Handle:
        submit = graph.workers.submit
        edges = submit(edge_keys, graph.adjacency)
        return submit(merge, graph.by_rows(_scan, scorer, edges, count), count)

    return Method(name, scorer, search, chosen or {})


def _scan(
    span: slice, scorer: SharedNeighbours | Katz | L1Alone, edges: np.ndarray, count: int
) -> Ranked:
    best = Selection(edges, count)
    scorer.offer(span, best)
    return best.result()


def _eigenpairs(graph: HeldGraph, seed: int) -> tuple[Handle, np.ndarray]:
    settings = Settings(min(KATZ_RANK, graph.nodes - 1))
    state = solve_graph(graph, settings, seed)
    return embed(graph, state, settings), np.array(state.outcome.spectrum)


def _katz(
    adjacency: sp.csr_array, embedding: Embedding, values: np.ndarray, strength: float
) -> Katz:
    beta = strength / float(np.abs(values).max())
    return Katz(adjacency, embedding.vectors, values[: len(embedding.weights)], beta)


def _judge_katz(
    adjacency: sp.csr_array, embedding: Embedding, values: np.ndarray, sample: Sample
) -> list[float]:
    sample = hidden_and_random(sample)
    scorers = (_katz(adjacency, embedding, values, strength) for strength in KATZ_STRENGTHS)
    return [missing_auc(sample, each.scores(sample.rows, sample.columns)) for each in scorers]
