"""The later passes: from numbered edges on disk to the rows of the adjacency matrix, in order."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from splr_dist.events import Listener, tracked
from splr_dist.formats.assemble import Merges, both_ways_note, merge_entries, wants_weights
from splr_dist.formats.options import ReadOptions
from splr_dist.jobs.ingest.numbering import NumberedEdges
from splr_dist.jobs.ingest.spill import Entries, RowBuckets, Spill, row_bounds

# How many entries are sorted at once. Each takes up to about 60 bytes meanwhile.
BUCKET_ENTRIES = 2**22


class Passes:
    """Merges the edges as ``read_graph`` does. The counts are whole once ``blocks`` has ended."""

    def __init__(self, edges: NumberedEdges, options: ReadOptions, folder: Path) -> None:
        self._edges, self._merge, self._folder = edges, options.merge, folder
        self._two_sided = edges.column_labels is not None
        self._stated = options.directed
        self._weighted = wants_weights(edges.weighted, options)
        self.mirror = not (
            self._two_sided or (edges.arcs if self._stated is None else self._stated)
        )
        self.merges, self.symmetric = Merges(), not self._two_sided
        self.loops = self._both_triangles = 0

    @property
    def edges(self) -> int:
        """The distinct pairs, without self-loops."""
        return self._both_triangles if self._two_sided else (self._both_triangles - self.loops) // 2

    @property
    def reciprocal(self) -> int:
        """The arcs that count as merged, because the file lists every edge both ways."""
        all_arcs = self._stated is None and self._edges.arcs == self._edges.rows
        return self.edges if all_arcs and self.symmetric else 0

    def notes(self) -> list[str]:
        """Say what was merged."""
        notes = self.merges.notes(self._merge, self.mirror)
        return [*notes, both_ways_note(self.reciprocal)] if self.reciprocal else notes

    def blocks(self, listener: Listener) -> Iterator[sp.csr_array]:
        """Give consecutive blocks of rows."""
        bounds, buckets = self._distribute()
        merged = self._merged(bounds, buckets, listener)
        if not self._two_sided:
            yield from self._with_transposes(bounds, merged, listener)
            return
        for block in merged:
            self._both_triangles += block.nnz
            yield block

    def _distribute(self) -> tuple[np.ndarray, RowBuckets]:
        """Count each row's entries, in the matrix and its transpose, and then share them out."""
        counts = np.zeros(self._edges.shape[0], np.int64)
        listed, returning = (
            RowBuckets(self._folder / name, np.array([0, len(counts)]), self._weighted)
            for name in ("listed", "returning")
        )
        mixed = self._stated is None and not (self.mirror or self._two_sided)
        for entries, arcs in self._edges.drain():
            rows, cols = entries.rows, entries.cols
            if self.mirror:
                rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
            weights = np.ones(len(rows)) if entries.weights is None else entries.weights
            kept = Entries(rows, cols, weights if self._weighted else None)
            listed.add(kept)
            if mixed:
                both = kept.take(~arcs & (rows != cols))
                returning.add(both.transposed())
                self.merges += Merges(two_way=len(both.rows))
            for end in (rows,) if self._two_sided else (rows, cols):
                np.add.at(counts, end, 1)
        bounds = row_bounds(counts, BUCKET_ENTRIES)
        buckets = RowBuckets(self._folder / "rows", bounds, self._weighted)
        # Sums are rounded alike only if their terms come in the same order as in memory.
        for queue in (listed, returning):
            for entries in queue.drain(0):
                buckets.add(entries)
        return bounds, buckets

    def _merged(
        self, bounds: np.ndarray, buckets: RowBuckets, listener: Listener
    ) -> Iterator[sp.csr_array]:
        for number in tracked(range(len(bounds) - 1), "Merging the edges", listener):
            top, bottom = bounds[number : number + 2].tolist()
            rows, cols, weights = buckets.pop(number)
            shape = (bottom - top, self._edges.shape[1])
            block, merges = merge_entries(rows - top, cols, weights, shape, self._merge)
            self.merges += merges
            yield block

    def _with_transposes(
        self, bounds: np.ndarray, blocks: Iterator[sp.csr_array], listener: Listener
    ) -> Iterator[sp.csr_array]:
        """Meet each block with the same rows of the transpose, to mirror it or to compare."""
        kept = Spill(self._folder / "merged")
        transposed = RowBuckets(self._folder / "columns", bounds, self._weighted)
        for block, top in zip(blocks, bounds[:-1].tolist(), strict=True):
            kept.append(block.data, block.indices, block.indptr)
            rows = np.repeat(top + np.arange(block.shape[0], dtype=np.int64), np.diff(block.indptr))
            entries = Entries(rows, block.indices, block.data if self._weighted else None)
            self.loops += int(np.count_nonzero(rows == block.indices))
            if self.mirror:
                entries = entries.take(rows != block.indices)
            transposed.add(entries.transposed())
        arrays, spans = kept.drain(), list(pairwise(bounds.tolist()))
        for number, (top, bottom) in enumerate(tracked(spans, "Transposing", listener)):
            shape = (bottom - top, self._edges.shape[1])
            block = sp.csr_array((next(arrays), next(arrays), next(arrays)), shape)
            rows, cols, weights = transposed.pop(number)
            weights = np.ones(len(rows), np.float32) if weights is None else weights
            other = sp.csr_array((weights, (rows - top, cols)), shape)
            if self.mirror:
                block = block + other
                self._both_triangles += block.nnz
            else:
                self.symmetric = self.symmetric and not (block != other).nnz
                self._both_triangles += (abs(block) + abs(other)).nnz
            yield block
