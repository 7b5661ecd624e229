"""Input matrices in zarr, in AnnData's encodings, and reading them by row block."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from splr_dist.errors import DamagedStoreError
from splr_dist.graph import Graph, RowBlock, row_spans
from splr_dist.store.arrays import StoredArray
from splr_dist.store.attributes import read_attributes, write_attributes
from splr_dist.store.graph_folder import writing_graph
from splr_dist.store.schema import Store, StoreWriter, open_store

# Numba comes with it, and only tasks need that.
if TYPE_CHECKING:
    import pandas as pd

    from splr_dist.kernels.sparse_product import Csr

Matrix: TypeAlias = sp.csr_array | np.ndarray
_PARTS = ("indptr", "indices", "data")


class MatrixSource(Protocol):
    """Where tasks find a matrix."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dense(self) -> bool: ...

    @property
    def symmetric(self) -> bool: ...

    def read_rows(self, span: slice, dtype: np.dtype) -> Csr | np.ndarray:
        """Read a row block."""


@dataclass(frozen=True)
class StoredMatrix:
    """A matrix in a store. It is small, and travels in tasks."""

    url: str
    name: str
    shape: tuple[int, int]
    dense: bool
    symmetric: bool
    # Of the dense array, or of the three CSR arrays.
    seals: tuple[int | None, ...] = (None, None, None)

    def read_rows(self, span: slice, dtype: np.dtype | None) -> Csr | np.ndarray:
        from splr_dist.kernels.sparse_product import Csr

        if self.dense:
            return np.asarray(StoredArray(self.url, self.name, self.seals[0]).read(span), dtype)
        indptr, indices, data = self._parts()
        starts = indptr.read(slice(span.start, span.stop + 1))
        entries = slice(int(starts[0]), int(starts[-1]))
        columns, values = indices.read(entries), data.read(entries)
        # The compiled kernels trust these arrays.
        sized = len(starts) == span.stop - span.start + 1 and (np.diff(starts) >= 0).all()
        sized = sized and len(columns) == len(values) == entries.stop - entries.start
        if not sized or (len(columns) and not 0 <= columns.min() <= columns.max() < self.shape[1]):
            raise DamagedStoreError(f"{self.url} is damaged: {self.name!r} is not valid CSR.")
        return Csr(starts - starts[0], columns, np.asarray(values, dtype))

    def take_rows(self, rows: ArrayLike) -> sp.csr_array:
        """Read the rows with these numbers from a sparse matrix, in this order."""
        indptr, indices, data = self._parts()
        wanted = np.asarray(rows, np.int64)
        starts, stops = indptr.take(np.concatenate([wanted, wanted + 1])).reshape(2, -1)
        bounds = np.concatenate([[0], np.cumsum(stops - starts)])
        entries = np.repeat(starts - bounds[:-1], stops - starts) + np.arange(bounds[-1])
        shape = (len(wanted), self.shape[1])
        return sp.csr_array((data.take(entries), indices.take(entries), bounds), shape)

    def blocks(self) -> Iterator[RowBlock]:
        """Go through a sparse matrix, a bounded block of rows at a time."""
        for span in row_spans(self._parts()[0].read()):
            shape = span.stop - span.start, self.shape[1]
            yield span.start, sp.csr_array(self.read_rows(span, None)[::-1], shape)

    def _parts(self) -> list[StoredArray]:
        pinned = zip(_PARTS, self.seals, strict=True)
        return [StoredArray(self.url, f"{self.name}/{part}", seal) for part, seal in pinned]

    def read(self) -> Matrix:
        """Read the whole matrix."""
        whole = self.read_rows(slice(0, self.shape[0]), None)
        return whole if isinstance(whole, np.ndarray) else sp.csr_array(whole[::-1], self.shape)


@dataclass(frozen=True)
class MatrixInMemory:
    """A matrix for tasks that run inline."""

    matrix: Matrix
    symmetric: bool

    shape = property(lambda self: self.matrix.shape)
    dense = property(lambda self: isinstance(self.matrix, np.ndarray))

    def read_rows(self, span: slice, dtype: np.dtype) -> Csr | np.ndarray:
        from splr_dist.kernels.sparse_product import Csr

        block = self.matrix[span]
        if isinstance(block, np.ndarray):
            return np.ascontiguousarray(block, dtype)
        return Csr(block.indptr, block.indices, block.data.astype(dtype))


@dataclass(frozen=True)
class MatrixTarget:
    """The place of a CSR matrix in an unfinished store. It is small, and travels in tasks."""

    name: str
    shape: tuple[int, int]
    parts: tuple[StoredArray, ...]

    def write(self, matrix: sp.csr_array | Csr, symmetric: bool) -> StoredMatrix:
        """Write the whole matrix. A task may do it, and repeat it."""
        arrays = _compact(matrix, self.shape)
        seals = tuple(part.write(values) for part, values in zip(self.parts, arrays, strict=True))
        return StoredMatrix(self.parts[0].url, self.name, self.shape, False, symmetric, seals)


def reserve_matrix(writer: StoreWriter, name: str, shape: tuple[int, int]) -> MatrixTarget:
    """Enter a CSR matrix, a group of three arrays, in a store; the caller has it written."""
    encoding = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0"}
    writer.group(name, encoding | {"shape": [int(side) for side in shape]})
    return MatrixTarget(name, shape, tuple(writer.array(f"{name}/{part}") for part in _PARTS))


def write_matrix(writer: StoreWriter, name: str, matrix: Matrix, symmetric: bool) -> StoredMatrix:
    """Write a dense array or a CSR matrix."""
    if not isinstance(matrix, np.ndarray):
        return reserve_matrix(writer, name, matrix.shape).write(matrix, symmetric)
    seal = writer.array(name).write(matrix)
    return StoredMatrix(writer.url, name, matrix.shape, True, symmetric, (seal,))


def digest(matrix: Matrix, *labels: np.ndarray | None) -> str:
    """Give a SHA-256 of a matrix and its labels, the same before and after storage."""
    summary = _begin_digest(matrix.shape)
    for values in [matrix] if isinstance(matrix, np.ndarray) else _compact(matrix, matrix.shape):
        summary.update(np.ascontiguousarray(values).data)
    return _end_digest(summary, *labels)


def _begin_digest(shape: tuple[int, ...]) -> hashlib._Hash:
    return hashlib.sha256(repr(tuple(map(int, shape))).encode())


def _end_digest(summary: hashlib._Hash, *labels: np.ndarray | None) -> str:
    for names in labels:
        summary.update(repr(None if names is None else names.tolist()).encode())
    return summary.hexdigest()


def write_labels(writer: StoreWriter, labels: np.ndarray, columns: np.ndarray | None) -> None:
    """Write the names of the rows and, where they differ, of the columns."""
    writer.labels("labels", labels)
    if columns is not None:
        writer.labels("column_labels", columns)


def read_labels(store: Store) -> tuple[np.ndarray, np.ndarray | None]:
    """Read what ``write_labels`` wrote."""
    columns = store.labels("column_labels") if "column_labels" in store else None
    return store.labels("labels"), columns


@dataclass(frozen=True)
class Nodes:
    """All of a ``Graph`` that is not about its edges."""

    labels: np.ndarray
    column_labels: np.ndarray | None
    attributes: pd.DataFrame | None = None
    default_attributes: tuple[str, ...] = ()

    @classmethod
    def of(cls, graph: Graph) -> Nodes:
        """Take them from a graph."""
        return cls(graph.labels, graph.column_labels, graph.attributes, graph.default_attributes)


@dataclass(frozen=True)
class CsrPieces:
    """A CSR matrix whose long arrays come in pieces. ``single``: float32 holds all of its data."""

    indptr: np.ndarray
    indices: Iterable[np.ndarray]
    data: Iterable[np.ndarray]
    single: bool


def store_graph(graph: Graph, url: str, overwrite: bool = False) -> Store:
    """Write a graph store. Only an unfinished one is replaced unasked, and never anything else."""
    whole = graph.adjacency
    pieces = CsrPieces(whole.indptr, [whole.indices], [whole.data], is_single(whole.data))
    with writing_graph(url, overwrite) as writer:
        finish_graph(writer, pieces, Nodes.of(graph), graph.summary(), graph.notes)
    return open_store(url)


def finish_graph(
    writer: StoreWriter,
    matrix: CsrPieces,
    nodes: Nodes,
    summary: dict[str, Any],
    notes: Sequence[str],
) -> None:
    """Write all of a graph store. ``summary`` is as ``Graph.summary`` gives it."""
    columns = nodes.labels if nodes.column_labels is None else nodes.column_labels
    shape, entries = (len(nodes.labels), len(columns)), int(matrix.indptr[-1])
    content = _begin_digest(shape)

    def hashed(pieces: Iterable[np.ndarray], dtype: type) -> Iterator[np.ndarray]:
        for piece in pieces:
            values: np.ndarray = np.ascontiguousarray(piece, dtype)
            content.update(values.data)
            yield values

    for part, pieces, length, dtype in zip(
        reserve_matrix(writer, "adjacency", shape).parts,
        ([matrix.indptr], matrix.indices, matrix.data),
        (len(matrix.indptr), entries, entries),
        _compact_types(entries, shape, matrix.single),
        strict=True,
    ):
        part.write_pieces([length], dtype, hashed(pieces, dtype))
    write_labels(writer, nodes.labels, nodes.column_labels)
    write_attributes(writer, nodes.attributes)
    writer.finish(
        {
            "shape": shape,
            "symmetric": not (summary["bipartite"] or summary["directed"]),
            "sha256": _end_digest(content, nodes.labels, nodes.column_labels),
            "summary": summary,
            "notes": notes,
            "default_attributes": nodes.default_attributes,
        }
    )


def stored_adjacency(store: Store) -> StoredMatrix:
    """Name the adjacency matrix of a graph store."""
    facts = store.attributes
    shape, seals = tuple(facts["shape"]), tuple(facts["arrays"][f"adjacency/{p}"] for p in _PARTS)
    return StoredMatrix(store.url, "adjacency", shape, False, facts["symmetric"], seals)


def load_graph(url: str) -> Graph:
    """Read a graph store."""
    store = open_store(url, "graph")
    duplicates, notes = store.attributes["summary"]["duplicates"], store.attributes["notes"]
    adjacency, table = stored_adjacency(store).read(), read_attributes(store)
    default = tuple(store.attributes.get("default_attributes", ()))
    return Graph(adjacency, *read_labels(store), duplicates, tuple(notes), table, default)


def is_single(data: np.ndarray) -> bool:
    """Whether float32 holds these values exactly."""
    with np.errstate(over="ignore"):
        return data.dtype == np.float32 or np.array_equal(data.astype(np.float32), data)


def _compact_types(entries: int, shape: tuple[int, ...], single: bool) -> tuple[type, ...]:
    """Use 32 bits for whichever of the three arrays they hold exactly."""
    index = np.int32 if max(entries, *shape) < 2**31 else np.int64
    return index, index, np.float32 if single else np.float64


def _compact(matrix: sp.csr_array | Csr, shape: tuple[int, ...]) -> list[np.ndarray]:
    types = _compact_types(len(matrix.indices), shape, is_single(matrix.data))
    return [np.asarray(getattr(matrix, p), dtype) for p, dtype in zip(_PARTS, types, strict=True)]
