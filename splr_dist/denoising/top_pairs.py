"""The highest-scoring non-edges: a running selection, and an exact search of an estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.estimator import STEP, Embedding
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.pairs import best_first, contains, edge_keys, pair_keys
from splr_dist.kernels.tiles import TILE, SortedRows, sort_rows
from splr_dist.runtime.workers import Handle


@dataclass(frozen=True, eq=False)
class Ranked:
    """Pairs, as keys, with their scores."""

    keys: np.ndarray
    scores: np.ndarray

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, index: np.ndarray | slice) -> "Ranked":
        return Ranked(self.keys[index], self.scores[index])

    def top(self, count: int) -> "Ranked":
        """Keep the ``count`` best and whatever ties with the last, in no order."""
        if len(self) <= count:
            return self
        return self[self.scores >= np.partition(self.scores, -count)[-count]]

    def first(self, count: int) -> "Ranked":
        """Keep the ``count`` best, in order. Ties go by key, however the work was split."""
        kept = self.top(count)
        kept = kept[np.argsort(kept.keys)]
        return kept[best_first(kept.scores, count)]


def merge(parts: Sequence[Ranked], count: int) -> Ranked:
    """Give the ``top`` of several lists."""
    keys = np.concatenate([part.keys for part in parts])
    return Ranked(keys, np.concatenate([part.scores for part in parts])).top(count)


class Selection:
    """Keeps the best non-edges offered so far. Scores below ``level`` can no longer count."""

    def __init__(self, edges: np.ndarray, count: int, level: float = 0.0) -> None:
        self.edges, self.count, self.level = edges, count, max(level, 1e-30)
        self._parts, self._size = [Ranked(np.empty(0, np.int64), np.empty(0, np.float32))], 0

    def offer(self, keys: np.ndarray, scores: np.ndarray) -> None:
        """Consider distinct pairs that have not been offered before."""
        self._parts.append(Ranked(keys, scores)[~contains(self.edges, keys)])
        self._size += len(self._parts[-1])
        if self._size >= self.count:
            self._parts, self._size = [self.result()], 0
            self.level = max(self.level, float(self._parts[0].scores.min()))

    def result(self) -> Ranked:
        """Give the best, with ties."""
        return merge(self._parts, self.count)


def search_estimate(
    graph: HeldGraph, embedding: Handle, count: int, work: float | None = None
) -> Handle:
    """Start to find the ``count`` non-edges with the highest positive entries of an ``Embedding``.

    ``|L_ij| ≤ ‖u_i‖‖u_j‖`` rules out whole tiles, so the search is exact. Given ``work``, it stays
    within about that many multiply-adds, by passing over entries too small to be ruled in cheaply.
    """
    submit, tasks = graph.workers.submit, graph.workers.slots
    rows, edges = submit(_sorted_rows, embedding), submit(edge_keys, graph.adjacency)
    parts = [
        submit(_search_strips, embedding, rows, edges, count, work, np.s_[i::tasks], home=i)
        for i in range(tasks)
    ]
    return submit(merge, parts, count)


def _sorted_rows(embedding: Embedding) -> SortedRows:
    return sort_rows(
        embedding.vectors[:, : len(embedding.weights)] * embedding.scale[:, None], embedding.weights
    )


def _affordable_level(norms: np.ndarray, pairs: float) -> float:
    """Find the lowest level that at most so many products of the falling ``norms`` exceed."""
    low, high, rising = 0.0, float(norms[0]) ** 2, norms[::-1].astype(np.float64) + 1e-30
    if len(norms) ** 2 / 2 <= pairs:
        return low
    for _ in range(20):
        middle = (low + high) / 2
        above = (len(norms) - np.searchsorted(rising, middle / rising)).sum() / 2
        low, high = (middle, high) if above > pairs else (low, middle)
    return high


def _search_strips(
    embedding: Embedding,
    factor: SortedRows,
    edges: np.ndarray,
    count: int,
    work: float | None,
    strips: slice,
) -> Ranked:
    (n, rank), norms = factor.rows.shape, factor.norms
    level = 0.0 if work is None else _affordable_level(norms, work / max(rank, 32))
    best, signs = Selection(edges, count, level), np.sign(embedding.weights)
    for top in range(0, n, TILE)[strips]:
        strip = factor.rows[top : top + TILE] * signs
        for first in range(top, n, TILE):
            # The margin covers rounding in the norms and in the product.
            if norms[top] * norms[first] * (1 + 1e-4) < best.level:
                break
            tile = strip @ factor.rows[first : first + TILE].T
            i, j = np.divmod(np.flatnonzero(tile >= best.level), tile.shape[1])
            above = top + i < first + j
            i, j = i[above], j[above]
            rows, columns = factor.order[top + i], factor.order[first + j]
            cut = STEP * embedding.gamma * embedding.scale[rows] * embedding.scale[columns]
            found = Ranked(pair_keys(rows, columns, n), tile[i, j] - cut)
            found = found[found.scores >= best.level]
            best.offer(found.keys, found.scores)
    return best.result()
