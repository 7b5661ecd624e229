"""Matrix entries in temporary files, sorted coarsely by row so that each part fits in memory."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Entries(NamedTuple):
    """Entries of a matrix, in no order and with repeats. Without ``weights``, each is 1."""

    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray | None

    def take(self, chosen: np.ndarray | slice) -> "Entries":
        """Give some of the entries."""
        weights = None if self.weights is None else self.weights[chosen]
        return Entries(self.rows[chosen], self.cols[chosen], weights)

    def transposed(self) -> "Entries":
        """Swap rows and columns."""
        return Entries(self.cols, self.rows, self.weights)


class Spill:
    """A queue of arrays in a file."""

    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0

    def append(self, *arrays: np.ndarray) -> None:
        """Add arrays at the end."""
        with self._path.open("ab") as file:
            for values in arrays:
                # NumPy's own writing would not say that the disk is full.
                np.lib.format.write_array_header_1_0(
                    file, {"descr": values.dtype.str, "fortran_order": False, "shape": values.shape}
                )
                file.write(np.ascontiguousarray(values).data)
        self._count += len(arrays)

    def drain(self) -> Iterator[np.ndarray]:
        """Give the arrays in order, and then delete the file."""
        if self._count:
            with self._path.open("rb") as file:
                for _ in range(self._count):
                    yield np.lib.format.read_array(file)
            self._path.unlink()
            self._count = 0


class RowBuckets:
    """Entries by range of rows, each range keeping the order in which they were added."""

    def __init__(self, prefix: Path, bounds: np.ndarray, weighted: bool) -> None:
        count = len(bounds) - 1
        self._weighted = weighted
        self._spills = [Spill(Path(f"{prefix}-{number}")) for number in range(count)]
        # NumPy sorts integers of up to 16 bits in linear time.
        numbers = np.arange(count, dtype=np.min_scalar_type(count))
        self._bucket_of_row = np.repeat(numbers, np.diff(bounds))

    def add(self, entries: Entries) -> None:
        """Send each entry to the bucket of its row."""
        buckets = self._bucket_of_row[entries.rows]
        grouped = entries.take(np.argsort(buckets, kind="stable"))
        ends = np.cumsum(np.bincount(buckets, minlength=len(self._spills)))
        for spill, (start, stop) in zip(self._spills, pairwise([0, *ends]), strict=True):
            if start < stop:
                spill.append(*(a for a in grouped.take(slice(start, stop)) if a is not None))

    def drain(self, number: int) -> Iterator[Entries]:
        """Take the entries out of one bucket, in the batches in which they came."""
        arrays = self._spills[number].drain()
        for rows in arrays:
            yield Entries(rows, next(arrays), next(arrays) if self._weighted else None)

    def pop(self, number: int) -> Entries:
        """Take all the entries out of one bucket."""
        none = np.empty(0, np.int32)
        rows, cols, weights = zip(
            Entries(none, none, np.empty(0)), *self.drain(number), strict=True
        )
        joined = np.concatenate(weights) if self._weighted else None
        return Entries(np.concatenate(rows), np.concatenate(cols), joined)


def row_bounds(counts: np.ndarray, size: int) -> np.ndarray:
    """Cut the rows into ranges that hold at most ``size`` entries beside those of one row.

    >>> row_bounds(np.array([2, 2, 9, 1, 1]), 4).tolist()
    [0, 2, 3, 5]
    """
    before = np.cumsum(counts) - counts
    return np.concatenate([[0], np.flatnonzero(np.diff(before // size)) + 1, [len(counts)]])
