"""The estimate as a vector for each node of the cover, in blocks. A task needs only two of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.denoising.features.estimator import DTYPE
from splr_dist.kernels.pair_entries import nested_entries
from splr_dist.kernels.tiles import row_norms
from splr_dist.linalg.exchange import Piece, receive
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.tall import Rows, overlapping
from splr_dist.runtime.workers import Handle, Workers

# The features read the estimate at these shares of its rank, but not below this rank: there a few
# near-equal eigenvalues would make the entries differ wildly from one trial to the next.
RANK_SHARES, LEAST_RANK = (1 / 32, 1 / 8, 1 / 3, 1), 4
# A block takes at most this share of a worker's memory.
BLOCK_SHARE = 1 / 32

Pairs = tuple[np.ndarray, np.ndarray]


def feature_ranks(rank: int, least: int = LEAST_RANK) -> tuple[int, ...]:
    """Give the ranks at which the features read an estimate; the last is ``rank``."""
    return tuple(max(round(rank * share), min(least, rank)) for share in RANK_SHARES)


@dataclass(frozen=True, eq=False)
class Path:
    """The estimates that one decomposition gives at several rising ranks, that is, values of τ."""

    weights: np.ndarray
    ranks: np.ndarray
    shifts: np.ndarray

    @classmethod
    def through(cls, weights: np.ndarray, ranks: Sequence[int], positive: bool = False) -> "Path":
        """With ``positive``, negative eigenvalues are dropped, as the PSD constraint would."""
        kept = np.minimum(ranks, len(weights)).astype(np.int64)
        shifts = np.append(np.abs(weights), 0)[kept].astype(DTYPE)
        return cls((weights.clip(0) if positive else weights).astype(DTYPE), kept, shifts)

    def entries(
        self, left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Give the entries of pairs, shape (pairs, ranks)."""
        return nested_entries(left, right, self.weights, self.ranks, self.shifts, rows, columns)

    def norms(self, vectors: np.ndarray) -> np.ndarray:
        """Give the norms of the nodes' vectors, shape (nodes, ranks)."""
        signs, levels = np.sign(self.weights), zip(self.ranks, self.shifts, strict=True)
        norms = [row_norms(vectors, (self.weights - signs * shift)[:r]) for r, shift in levels]
        return np.stack(norms, axis=1)


@dataclass(frozen=True)
class Embedding:
    """Handles to blocks of vectors, and the path along which they are read."""

    workers: Workers
    rows: Rows
    blocks: list[Handle]
    path: Path

    @classmethod
    def of(cls, factors: Factors, path: Path, home: int = 0) -> "Embedding":
        """Regroup a factor, or the left and then the right one, into as few blocks as fit."""
        left, right, workers = factors.left, factors.right, factors.left.workers
        blocks, spans, size = list(left.blocks), left.rows.spans, left.rows.size
        if right is not left:
            blocks += right.blocks
            spans += [slice(size + span.start, size + span.stop) for span in right.rows.spans]
            size += right.rows.size
        width = int(path.ranks[-1])
        count = -(-size * width * DTYPE.itemsize // int(BLOCK_SHARE * workers.memory))
        rows = Rows(size, -(-size // max(count, 1)))
        joined = [
            workers.share(workers.submit(_join, overlapping(blocks, spans, span), width, home=i))
            for i, span in enumerate(rows.spans, home)
        ]
        return cls(workers, rows, joined, path)

    def norms(self) -> list[Handle]:
        """Start on ``Path.norms`` of each block."""
        submit = self.workers.submit
        return [submit(Path.norms, self.path, block, home=i) for i, block in enumerate(self.blocks)]

    def entries(self, pairs: Handle, span: slice, home: int) -> list[Handle]:
        """Start on the entries of oriented pairs whose rows are in ``span``; see ``assemble``."""
        parts = list(zip(self.rows.spans, self.blocks, strict=True))
        return [
            self.workers.submit(_entries_between, pairs, self.path, *own, *other, home=home)
            for own in parts
            if own[0].start < span.stop and span.start < own[0].stop
            for other in parts
        ]


def assemble(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Put what ``Embedding.entries`` gave in the order of the pairs."""
    if len(parts) == 1:
        return parts[0][1]
    out = np.empty((sum(len(entries) for _, entries in parts), parts[0][1].shape[1]), DTYPE)
    for positions, entries in parts:
        out[positions] = entries
    return out


def _join(pieces: Sequence[Piece], width: int) -> np.ndarray:
    return np.ascontiguousarray(np.concatenate([part[:, :width] for part in receive(pieces)]))


def _entries_between(
    pairs: Pairs, path: Path, own: slice, left: np.ndarray, other: slice, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = pairs[0] - np.int32(own.start), pairs[1] - np.int32(other.start)
    inside = (rows >= 0) & (rows < len(left)) & (columns >= 0) & (columns < len(right))
    at = np.flatnonzero(inside).astype(np.int32)
    return at, path.entries(left, right, rows[at], columns[at])
