"""The exact top non-edges of any scorer, found blockwise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, distinct
from splr_dist.linalg.tall import Rows
from splr_dist.runtime.workers import Handle, Inline, Workers


class Top(NamedTuple):
    """Pairs, as keys, with their scores, in no order."""

    keys: np.ndarray
    scores: np.ndarray


class Selection:
    """Keeps the best non-edges offered so far. Scores below ``level`` can no longer count."""

    def __init__(self, space: PairSpace, edges: np.ndarray, count: int) -> None:
        self.space, self.edges, self.count, self.level = space, edges, count, 1e-30
        self._parts, self._size = [Top(np.empty(0, np.int64), np.empty(0, np.float32))], 0

    def offer(self, rows: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> None:
        """Consider distinct entries of the matrix, whose pairs have not been offered before."""
        keys = self.space.keys(rows, columns)
        kept = (scores >= self.level) & ~self.space.loops(rows, columns)
        kept &= ~contains(self.edges, keys)
        self._parts.append(Top(keys[kept], scores[kept]))
        self._size += int(kept.sum())
        if self._size >= self.count:
            self._parts, self._size = [self.result()], 0
            self.level = float(self._parts[0].scores.min())

    def exclude(self, keys: np.ndarray) -> None:
        """Pass over these pairs from now on."""
        self.edges = distinct(self.edges, keys)

    def result(self) -> Top:
        """Give the best, with ties."""
        return _merge(self._parts, self.count)


class Scorer(Protocol):
    """Scores the pairs of one graph."""

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Score entries of the matrix."""

    def offer(self, span: slice, best: Selection) -> None:
        """Offer a part of the pairs, such that spans that tile the rows offer each just once."""


@dataclass(frozen=True)
class HeldMatrix:
    """A handle to the matrix of a graph, with so many stored entries. It need not be symmetric."""

    workers: Workers
    matrix: Handle
    space: PairSpace
    entries: int

    @classmethod
    def here(cls, matrix: sp.csr_array, space: PairSpace) -> "HeldMatrix":
        """Hold a matrix in this process."""
        return cls(Inline(), matrix, space, matrix.nnz)

    def search(self, scorer: Handle, count: int) -> Handle:
        """Start to find the ``Top`` ``count`` non-edges of positive score, with ties."""
        submit, space = self.workers.submit, self.space
        edges = submit(space.edge_keys, self.matrix)
        # Spans differ in their work, so each thread gets several.
        spans = Rows.for_slots(space.shape[0], 4 * self.workers.slots - 3).spans
        parts = [submit(_scan, s, scorer, space, edges, count, home=i) for i, s in enumerate(spans)]
        return submit(_merge, parts, count)


def _scan(span: slice, scorer: Scorer, space: PairSpace, edges: np.ndarray, count: int) -> Top:
    best = Selection(space, edges, count)
    scorer.offer(span, best)
    return best.result()


def _merge(parts: Sequence[Top], count: int) -> Top:
    keys, scores = (np.concatenate(column) for column in zip(*parts, strict=True))
    if len(keys) <= count:
        return Top(keys, scores)
    kept = scores >= np.partition(scores, -count)[-count]
    return Top(keys[kept], scores[kept])
