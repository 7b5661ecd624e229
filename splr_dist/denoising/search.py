"""Ranking the edges and the non-edges by the model, blockwise on the workers.

Every edge is scored. So is every non-edge of a small graph; in a large one, only those that rank
high by resource allocation or by the estimate are.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.evidence import Evidence
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.model import score_pairs
from splr_dist.denoising.network import Network
from splr_dist.denoising.pairs import (
    contains,
    count_pairs,
    distinct,
    edge_keys,
    orient,
    oriented_edges,
    pair_keys,
)
from splr_dist.denoising.top_pairs import Ranked, merge, search_estimate
from splr_dist.denoising.trials import random_walks
from splr_dist.kernels.neighbours import shared_neighbours, two_hop_pairs
from splr_dist.runtime.workers import Handle

# Up to this many pairs, all are scored.
EXHAUSTIVE_PAIRS = 3_000_000
# The non-edges that resource allocation nominates, per suggestion wanted.
NOMINEES = 6
FEWEST_NOMINEES = 1_000_000
# The multiply-adds that the search of the estimate may take, per suggestion wanted.
ESTIMATE_WORK = 400_000
WALKS = 200_000


@dataclass(frozen=True, eq=False)
class Suggestions:
    """Non-edges by falling log-odds, and how many were scored to find them."""

    ranked: Ranked
    scored: int
    exhaustive: bool


def rank_edges(graph: HeldGraph, evidence: Handle, network: Network) -> np.ndarray:
    """Give the log-odds of every edge, in the order of their keys."""
    parts = graph.by_rows(_score_edges, evidence, network)
    edges = merge(graph.workers.gather(parts), graph.edges)
    return edges.scores[np.argsort(edges.keys)]


def rank_non_edges(
    graph: HeldGraph,
    evidence: Handle,
    embedding: Handle,
    network: Network,
    count: int,
    exhaustive: bool = False,
) -> Suggestions:
    """Find the ``count`` best non-edges, or fewer if fewer are nominated."""
    workers, nominees = graph.workers, max(NOMINEES * count, FEWEST_NOMINEES)
    exhaustive = exhaustive or count_pairs(graph.nodes) <= max(EXHAUSTIVE_PAIRS, nominees)
    level, extra = -1.0, None
    if not exhaustive:
        level = workers.submit(_allocation_level, graph.adjacency, nominees)
        found = search_estimate(graph, embedding, count, ESTIMATE_WORK * count)
        extra = workers.submit(_oriented, graph.adjacency, found)
    parts = graph.by_rows(_score_non_edges, evidence, network, level, extra, count)
    ((best, scored),) = workers.gather([workers.submit(_best, parts, count)])
    return Suggestions(best, scored, exhaustive)


def _score_edges(span: slice, evidence: Evidence, network: Network) -> Ranked:
    pairs = oriented_edges(evidence.trust, span)
    return Ranked(pair_keys(*pairs, len(evidence.nodes)), score_pairs(evidence, network, *pairs))


def _allocation_level(adjacency: sp.csr_array, count: int) -> float:
    """Estimate the resource allocation that ``count`` non-edges exceed, from random walks."""
    keys = random_walks(adjacency, WALKS, np.random.default_rng(0))
    keys = keys[~contains(edge_keys(adjacency), keys)]
    rows, columns, _ = orient(adjacency, *np.divmod(keys, adjacency.shape[0]))
    values = np.sort(shared_neighbours(adjacency.indptr, adjacency.indices, rows, columns)[:, 2])
    above = np.cumsum(adjacency.nnz / 2 / WALKS / values[::-1].astype(np.float64))
    last = np.searchsorted(above, count)
    # The margin leaves out ties, which among the leaves of a hub can be countless.
    return float(values[::-1][last]) * (1 + 1e-5) if last < len(values) else 0.0


def _oriented(adjacency: sp.csr_array, found: Ranked) -> tuple[np.ndarray, np.ndarray]:
    return orient(adjacency, *np.divmod(found.keys, adjacency.shape[0]))[:2]


def _score_non_edges(
    span: slice,
    evidence: Evidence,
    network: Network,
    level: float,
    extra: tuple[np.ndarray, np.ndarray] | None,
    count: int,
) -> tuple[Ranked, int]:
    graph, n = evidence.trust, len(evidence.nodes)
    best, scored = Ranked(np.empty(0, np.int64), np.empty(0, np.float32)), 0
    shares = evidence.inverses[:, 0].copy()
    height = max(EXHAUSTIVE_PAIRS // n, 1) if level < 0 else n
    for start in range(span.start, span.stop, height):
        stop = min(start + height, span.stop)
        rows, columns = two_hop_pairs(graph.indptr, graph.indices, shares, start, stop, level)
        if extra is not None:
            own = slice(*np.searchsorted(extra[0], np.array([start, stop], np.int32)))
            both = ((rows, columns), (extra[0][own], extra[1][own]))
            joined = distinct(*(i.astype(np.int64) * n + j for i, j in both))
            rows, columns = (part.astype(np.int32) for part in np.divmod(joined, n))
        found = Ranked(pair_keys(rows, columns, n), score_pairs(evidence, network, rows, columns))
        best, scored = merge([best, found], count), scored + len(found)
    return best, scored


def _best(parts: list[tuple[Ranked, int]], count: int) -> tuple[Ranked, int]:
    return merge([found for found, _ in parts], count).first(count), sum(n for _, n in parts)
