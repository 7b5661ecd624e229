"""The first pass over an edge list: parse it once, keep it on disk, and number its nodes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.errors import naming
from splr_dist.formats.labels import number_nodes
from splr_dist.formats.stream import EdgeStream
from splr_dist.jobs.ingest.spill import Entries, Spill

# Ids from 0 up to this index a table, which is many times as fast as hashing them.
TABLE_IDS = 2**24


class _End:
    """The sources or the targets. Their numbers are known only once all have been seen."""

    def __init__(self, path: Path) -> None:
        self._spill, self._distinct = Spill(path), list[pa.Array]()
        self._seen = np.zeros(TABLE_IDS, bool)

    def add(self, column: pa.ChunkedArray, lone: pa.ChunkedArray) -> None:
        if pa.types.is_integer(column.type):
            self._spill.append(ids := column.to_numpy())
            if _index_a_table(ids):
                self._seen[ids] = True
            else:
                self._note(pc.unique(column))
        else:
            coded = pc.dictionary_encode(column.combine_chunks())
            text = pa.BufferOutputStream()
            with pa.ipc.new_stream(text, pa.schema([("", column.type)])) as writer:
                writer.write_batch(pa.record_batch([coded.dictionary], [""]))
            self._spill.append(np.frombuffer(text.getvalue(), np.uint8), coded.indices.to_numpy())
            self._note(coded.dictionary)
        if len(lone):
            self._note(pc.unique(lone))

    def distinct(self) -> pa.ChunkedArray:
        """Give each id once: as integers, unless some batch had text."""
        if self._seen.any() or not self._distinct:
            self._distinct.append(pa.array(np.flatnonzero(self._seen)))
        self._merge()
        return pa.chunked_array(self._distinct)

    def numbered(self, numbers: np.ndarray) -> Iterator[np.ndarray]:
        """Give the batches again, given the number of each id of ``distinct``."""
        known = pd.Index(self._distinct.pop().to_numpy(zero_copy_only=False))
        arrays, table = self._spill.drain(), None
        if known.dtype != object and _index_a_table(ids := known.to_numpy()):
            table = np.zeros(ids.max() + 1, numbers.dtype)
            table[ids] = numbers
        for values in arrays:
            if table is not None:
                yield table[values]
            elif values.dtype == np.uint8:
                names = pa.ipc.open_stream(pa.py_buffer(values)).read_all()[0].to_numpy()
                yield numbers[known.get_indexer(names)][next(arrays)]
            elif known.dtype == object:
                codes, ids = pd.factorize(values)
                yield numbers[known.get_indexer(ids.astype(str))][codes]
            else:
                yield numbers[known.get_indexer(values)]

    def _note(self, ids: pa.Array) -> None:
        if len(ids) or not self._distinct:
            self._distinct.append(ids)
        # Merging only when the newcomers outnumber the rest keeps the total cost linear.
        if sum(map(len, self._distinct)) > 3 * len(self._distinct[0]):
            self._merge()

    def _merge(self) -> None:
        parts = self._distinct
        if any(part.type != parts[0].type for part in parts):
            parts = [part.cast(pa.string()) for part in parts]
        self._distinct = [pc.unique(pa.chunked_array(parts))]


def _index_a_table(ids: np.ndarray) -> bool:
    return bool(len(ids) and ids.min() >= 0 and ids.max() < TABLE_IDS)


class NumberedEdges:
    """An edge list on disk, with its labels as ``read_graph`` would give them."""

    def __init__(self, stream: EdgeStream, folder: Path) -> None:
        self._ends = _End(folder / "sources"), _End(folder / "targets")
        self._weights, self._arcs = Spill(folder / "weights"), Spill(folder / "arcs")
        self.rows = self.arcs = 0
        self.weighted = False
        for batch in stream:
            self._ends[0].add(batch.sources, batch.lone_sources)
            self._ends[1].add(batch.targets, batch.lone_targets)
            self._weights.append(np.empty(0) if batch.weights is None else batch.weights)
            self._arcs.append(np.atleast_1d(batch.directed))
            self.weighted |= batch.weights is not None
            self.rows += len(batch.sources)
            self.arcs += int(np.broadcast_to(batch.directed, len(batch.sources)).sum())
        if not self.rows:
            with naming(stream.source):
                raise InputError("the graph is empty: no row has both a source and a target.")
        self.notes = list(stream.notes)
        ids = [end.distinct() for end in self._ends]
        self.column_labels: np.ndarray | None = None
        if stream.two_sided:
            [sources], self.labels = number_nodes(ids[:1], stream.repair, self.notes)
            [targets], self.column_labels = number_nodes(ids[1:], stream.repair, self.notes)
        else:
            (sources, targets), self.labels = number_nodes(ids, stream.repair, self.notes)
        columns = self.labels if self.column_labels is None else self.column_labels
        self.shape = len(self.labels), len(columns)
        self.nodes = sum(self.shape) if stream.two_sided else self.shape[0]
        index = np.int32 if max(self.shape) < 2**31 else np.int64
        self._numbers = sources.astype(index), targets.astype(index)

    def drain(self) -> Iterator[tuple[Entries, np.ndarray]]:
        """Give each batch once, with whether the file calls each of its edges directed."""
        ends = (end.numbered(each) for end, each in zip(self._ends, self._numbers, strict=True))
        for rows, cols, weights, arcs in zip(
            *ends, self._weights.drain(), self._arcs.drain(), strict=True
        ):
            filled = weights if len(weights) else np.ones(len(rows) * self.weighted)
            entries = Entries(rows, cols, filled if self.weighted else None)
            yield entries, np.broadcast_to(arcs, len(rows))
