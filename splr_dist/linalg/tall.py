"""Tall, skinny matrices whose row blocks stay on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from splr_dist.linalg.exchange import Piece, receive
from splr_dist.runtime.workers import Handle, Workers

# Bounds a task's working set, whatever the number of workers.
LARGEST_BLOCK = 32_768
LEAST_BLOCK = 512


@dataclass(frozen=True)
class Rows:
    """``size`` rows, cut into blocks of ``block`` rows; the last block may be shorter."""

    size: int
    block: int

    @classmethod
    def for_slots(cls, size: int, slots: int, block: int | None = None) -> "Rows":
        """Cut into a multiple of ``slots`` blocks, and as few as may be: every task costs."""
        count = slots * -(-size // (slots * LARGEST_BLOCK))
        return cls(size, min(block or max(-(-size // count), LEAST_BLOCK), size))

    @property
    def spans(self) -> list[slice]:
        """The rows of each block."""
        return [slice(*span) for span in pairwise([*range(0, self.size, self.block), self.size])]


@dataclass(frozen=True)
class Tall:
    """A matrix of shape (rows.size, width). Block ``i`` has home ``i``, and is never modified."""

    workers: Workers
    rows: Rows
    blocks: list[Handle]
    width: int
    dtype: np.dtype

    @property
    def threads(self) -> int:
        """How many threads share the blocks."""
        return min(len(self.blocks), self.workers.slots)

    @classmethod
    def build(
        cls,
        workers: Workers,
        rows: Rows,
        width: int,
        dtype: np.dtype,
        function: Callable[..., Any],
        *args: Any,
    ) -> "Tall":
        """Make each block as ``function(span, *args)``."""
        blocks = [
            workers.submit(function, span, *args, home=i) for i, span in enumerate(rows.spans)
        ]
        return cls(workers, rows, blocks, width, dtype)

    def each(self, function: Callable[..., Any], *args: Any) -> list[Handle]:
        """Run ``function(block, *args)`` per block; a ``Tall`` argument gives its own block."""
        return [
            self.workers.submit(
                function, block, *(a.blocks[i] if isinstance(a, Tall) else a for a in args), home=i
            )
            for i, block in enumerate(self.blocks)
        ]

    def map(
        self, function: Callable[..., np.ndarray], *args: Any, width: int | None = None
    ) -> "Tall":
        """Do as ``each``, and take the results as the blocks of a new matrix."""
        blocks = self.each(function, *args)
        return replace(self, blocks=blocks, width=self.width if width is None else width)

    def total(self, function: Callable[..., np.ndarray], *args: Any) -> Handle:
        """Do as ``each``, and add the results up on the workers."""
        return self.workers.submit(sum, self.terms(function, *args))

    def terms(self, function: Callable[..., np.ndarray], *args: Any) -> list[Handle]:
        """Do as ``total``, but leave the last few terms for their reader to add."""
        parts, apart = self.each(function, *args), 1
        while len(parts) > 8:
            parts = [
                self.workers.submit(sum, parts[i : i + 8], home=i * apart)
                for i in range(0, len(parts), 8)
            ]
            apart *= 8
        return parts

    def columns(self, first: int, last: int) -> "Tall":
        """Give a copy of the columns ``first:last``."""
        return self.map(_columns, first, last, width=last - first)

    def beside(self, other: "Tall") -> "Tall":
        """Give these columns, and then those of ``other``."""
        return self.map(_side_by_side, other, width=self.width + other.width)

    def pieces(self, span: slice) -> list[Piece]:
        """Name some rows for a task, which fetches the blocks that hold them."""
        return overlapping(self.blocks, self.rows.spans, span)

    def recut(self, rows: Rows) -> "Tall":
        """Give the same matrix in other blocks."""
        if rows == self.rows:
            return self
        blocks = [
            self.workers.submit(_copy_rows, self.pieces(span), home=i)
            for i, span in enumerate(rows.spans)
        ]
        return replace(self, rows=rows, blocks=blocks)

    def collect(self, width: int | None = None) -> np.ndarray:
        """Bring the first ``width`` columns to the driver."""
        return np.concatenate([block[:, :width] for block in self.workers.gather(self.blocks)])


def overlapping(blocks: Sequence[Handle], spans: Sequence[slice], wanted: slice) -> list[Piece]:
    """Name the rows ``wanted`` among blocks that hold the rows ``spans``."""
    return [
        [block, slice(max(wanted.start - span.start, 0), wanted.stop - span.start)]
        for block, span in zip(blocks, spans, strict=True)
        if span.start < wanted.stop and wanted.start < span.stop
    ]


def random_tall(
    workers: Workers, rows: Rows, width: int, dtype: np.dtype, seed: tuple[int, ...]
) -> Tall:
    """Draw a matrix with columns of about unit norm, the same however the rows are cut."""
    return Tall.build(workers, rows, width, dtype, _random_block, rows.size, width, dtype, seed)


def random_bytes(span: slice, width: int, seed: tuple[int, ...]) -> np.ndarray:
    """Give some rows of a matrix of random bytes, which ``seed`` decides."""
    words = -(-width // 8)
    stream = np.random.PCG64(seed).advance(span.start * words)
    return stream.random_raw((span.stop - span.start, words)).view(np.uint8)[:, :width]


def _random_block(
    span: slice, size: int, width: int, dtype: np.dtype, seed: tuple[int, ...]
) -> np.ndarray:
    block = np.add(random_bytes(span, width, seed).view(np.int8), 0.5, dtype=dtype)
    block *= (3 / size) ** 0.5 / 128
    return block


def join_rows(pieces: Sequence[Piece]) -> np.ndarray:
    """Stack the pieces that ``Tall.pieces`` named, inside a task; it must not modify them."""
    parts = receive(pieces)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _copy_rows(pieces: Sequence[Piece]) -> np.ndarray:
    return np.concatenate(receive(pieces))


def _columns(block: np.ndarray, first: int, last: int) -> np.ndarray:
    return np.ascontiguousarray(block[:, first:last])


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second], axis=1)
