"""Scoring pairs blockwise on the workers.

Every edge is scored. So is every non-edge of a small graph, and in a large one the candidates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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

    def edges(self, present: Network, absent: Network) -> list[Handle]:
        """Start on every edge. Those that were set aside are scored as if they were absent."""
        whole = [slice(0, self.graph.space.shape[0])]
        parts = self._score(self.graph.spans(), present, _owned_edges)
        return parts + self._score(whole, absent, _set_aside, self.screening)

    def non_edges(
        self, network: Network, count: int, exhaustive: bool = False
    ) -> tuple[Handle, list[Handle]]:
        """Start on at most ``count`` ``Suggestions``; also give the parts of the work."""
        graph, pairs = self.graph, self.graph.space.count
        if exhaustive := exhaustive or pairs <= max(EXHAUSTIVE_PAIRS, CANDIDATES * count):
            parts = self._score(graph.spans(pairs // 4), network, every_non_edge)
        else:
            per_edge = CANDIDATES * count / graph.edges
            parts = self._score(graph.spans(), network, likely_non_edges, per_edge)
        return graph.workers.submit(_best, parts, self.screening, count, exhaustive), parts

    def _score(
        self,
        spans: Sequence[slice],
        network: Network,
        choose: Callable[..., Pairs],
        *args: Any,
    ) -> list[Handle]:
        submit, parts = self.graph.workers.submit, []
        for i, span in enumerate(spans):
            pairs = submit(choose, span, self.features, *args, home=i)
            entries = self.embedding.entries(pairs, span, i)
            parts.append(submit(_score, self.features, network, pairs, entries, home=i))
        return parts


def _owned_edges(span: slice, features: PairFeatures) -> Pairs:
    return features.space.owned_edges(features.nodes.trust, span)


def _set_aside(span: slice, features: PairFeatures, screening: Screening) -> Pairs:
    return features.space.orient(features.nodes.trust, screening.aside)[:2]


def _score(features: PairFeatures, network: Network, pairs: Pairs, parts: list) -> Scored:
    return score_pairs(features, network, *pairs, assemble(parts))


def _best(parts: list[Scored], screening: Screening, count: int, exhaustive: bool) -> Suggestions:
    best = parts[0][:0]
    for start in range(0, len(parts), 32):
        found = Scored.join(parts[start : start + 32])
        found = found[~contains(screening.aside, found.keys)]
        best = Scored.join([best, found]).top(count)
    return Suggestions(best.first(count), sum(map(len, parts)), exhaustive)
