"""Scoring pairs blockwise on the workers.

Every edge is scored. So is every non-edge of a small graph, and in a large one the candidates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from splr_dist.denoising.features.embedding import Embedding, Pairs, assemble
from splr_dist.denoising.features.pairs import PairFeatures
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.learning.network import Network
from splr_dist.denoising.pairs import contains
from splr_dist.denoising.ranking.candidates import every_non_edge, likely_non_edges
from splr_dist.denoising.ranking.scored import Scored, score_pairs
from splr_dist.denoising.screening.screen import Screening
from splr_dist.runtime.workers import Handle

# Up to this many pairs, all are scored.
EXHAUSTIVE_PAIRS = 3_000_000
# The candidates for each suggestion that is wanted.
CANDIDATES = 4

# Oriented pairs, and which of them are edges.
Chosen = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Suggestions:
    """Non-edges by falling log-odds, and how many were scored to find them."""

    ranked: Scored
    scored: int
    exhaustive: bool


@dataclass(frozen=True)
class Search:
    """A graph without the edges that screening set aside, with handles to all that scores it."""

    graph: HeldGraph
    screening: Handle
    features: Handle
    embedding: Embedding

    def start(
        self, absent: Network, present: Network | None, count: int, exhaustive: bool = False
    ) -> tuple[Handle, list[Handle]]:
        """Start on at most ``count`` ``Suggestions``, and given their network on all the edges.

        A row's edges and non-edges are scored together, since its walks cost the most.
        """
        graph, submit, pairs = self.graph, self.graph.workers.submit, self.graph.space.count
        spans, choose = graph.spans(pairs // 4), partial(every_non_edge)
        if not (exhaustive := exhaustive or pairs <= max(EXHAUSTIVE_PAIRS, CANDIDATES * count)):
            per_edge = CANDIDATES * count / graph.edges
            spans, choose = graph.spans(), partial(likely_non_edges, per_edge=per_edge)
        others, edges = [], []
        for i, span in enumerate(spans):
            chosen = submit(_choose, span, self.features, choose, present is not None, home=i)
            entries = self.embedding.entries(chosen, span, i)
            both = submit(_score, self.features, absent, present, chosen, entries, home=i)
            others.append(submit(itemgetter(0), both, home=i))
            edges.append(submit(itemgetter(1), both, home=i))
        return submit(_best, others, self.screening, count, exhaustive), edges

    def set_aside(self, absent: Network) -> Handle:
        """Start on the edges that were set aside, which are scored as if they were absent."""
        submit, span = self.graph.workers.submit, slice(0, self.graph.space.shape[0])
        pairs = submit(_set_aside, self.features, self.screening)
        entries = self.embedding.entries(pairs, span, 0)
        return submit(_score_absent, self.features, absent, pairs, entries)


def _choose(
    span: slice, features: PairFeatures, choose: Callable[..., Pairs], with_edges: bool
) -> Chosen:
    others = choose(span, features)
    edges = features.space.owned_edges(features.nodes.trust, span if with_edges else slice(0, 0))
    rows, columns = map(np.concatenate, zip(others, edges, strict=True))
    order = np.argsort(rows, kind="stable")
    return rows[order], columns[order], order >= len(others[0])


def _set_aside(features: PairFeatures, screening: Screening) -> Pairs:
    return features.space.orient(features.nodes.trust, screening.aside)[:2]


def _score(
    features: PairFeatures, absent: Network, present: Network | None, chosen: Chosen, parts: list
) -> tuple[Scored, Scored]:
    rows, columns, linked = chosen
    edges = None if present is None else (linked, present)
    scored = score_pairs(features, absent, rows, columns, assemble(parts), edges)
    return scored[~linked], scored[linked]


def _score_absent(features: PairFeatures, absent: Network, pairs: Pairs, parts: list) -> Scored:
    return score_pairs(features, absent, *pairs, assemble(parts))


def _best(parts: list[Scored], screening: Screening, count: int, exhaustive: bool) -> Suggestions:
    best = parts[0][:0]
    for start in range(0, len(parts), 32):
        found = Scored.join(parts[start : start + 32])
        found = found[~contains(screening.aside, found.keys)]
        best = Scored.join([best, found]).top(count)
    return Suggestions(best.first(count), sum(map(len, parts)), exhaustive)
