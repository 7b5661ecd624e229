"""The ``observed`` mask, held as one weight for most entries and a sparse list of exceptions."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.convert import as_graph
from splr_dist.formats.detect import is_zarr, open_content
from splr_dist.formats.errors import naming, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.read import read_graph
from splr_dist.formats.source import is_folder
from splr_dist.graph import Graph
from splr_dist.store import location
from splr_dist.store.matrix import Matrix, load_graph
from splr_dist.store.schema import is_store


@dataclass(frozen=True, eq=False)
class Mask:
    """The weight of an entry in the loss is ``background``, 0 or 1, plus ``exceptions``."""

    background: float
    exceptions: sp.csr_array

    def apply(self, matrix: Matrix) -> Matrix:
        """Set the entries that are not observed to zero."""
        if isinstance(matrix, np.ndarray):
            return np.where(self.exceptions.toarray() + self.background, matrix, 0)
        listed = matrix * self.exceptions
        kept = sp.csr_array(matrix + listed if self.background else listed)
        kept.eliminate_zeros()
        kept.sort_indices()
        return kept


def as_mask(given: Any, labels: np.ndarray, column_labels: np.ndarray | None) -> Mask | None:
    """Check a mask for a matrix with these labels; give None if it hides nothing.

    A matrix of zeros and ones goes by position. A graph lists the observed pairs by label.
    """
    columns = labels if column_labels is None else column_labels
    shape = len(labels), len(columns)
    if isinstance(given, np.ndarray | list | tuple) or sp.issparse(given):
        observed = _by_position(given, shape)
    elif hasattr(given, "adjacency"):
        observed = _by_label(as_graph(given), labels, columns)
    else:
        raise InputError(
            f"observed must be a matrix, a graph or a path, not {type(given).__name__}."
        )
    count, size = int(observed.sum()), shape[0] * shape[1]
    if not count:
        raise InputError("observed marks no entry as observed.")
    if count == size:
        return None
    if 2 * count <= size:
        return Mask(0.0, sp.csr_array(observed).astype(np.float32))
    hidden = ~(observed if isinstance(observed, np.ndarray) else observed.toarray())
    return Mask(1.0, -sp.csr_array(hidden).astype(np.float32))


def read_mask(path: str | os.PathLike[str], directed: bool, bipartite: bool) -> Graph | Matrix:
    """Read a mask file as its matrix was read. A matrix without labels goes by position."""
    if is_store(location.locate(path)):
        return load_graph(location.locate(path))
    with naming(path) as name:
        kind = "parts" if is_folder(name) else open_content(name, ReadOptions(), [])[0]
        kind = "zarr" if kind == "parts" and is_zarr(name) else kind
    if kind in ("npy", "npz", "mat", "mtx", "zarr"):
        graph = read_graph(path)
        named = not np.array_equal(graph.labels, np.arange(len(graph.labels)))
        return graph if named else graph.adjacency
    return read_graph(path, bipartite=bipartite, directed=(directed and not bipartite) or None)


def _by_position(given: Any, shape: tuple[int, int]) -> Matrix:
    try:
        matrix = given if sp.issparse(given) else np.asarray(given)
    except ValueError as error:
        raise InputError("observed has rows of different lengths.") from error
    if matrix.shape != shape:
        raise InputError(
            f"The mask observed has shape {matrix.shape}, and the matrix has shape {shape}."
        )
    if sp.issparse(matrix):
        matrix = as_graph(matrix).adjacency
    values = np.asarray(matrix.data if sp.issparse(matrix) else matrix)
    if values.dtype != bool and (
        values.dtype.kind not in "iuf" or ((values != 0) & (values != 1)).any()
    ):
        raise InputError("The mask observed must hold only true and false, or 1 and 0.")
    return matrix.astype(bool, copy=False)


def _by_label(graph: Graph, rows: np.ndarray, columns: np.ndarray) -> sp.csr_array:
    pairs = graph.adjacency.tocoo()
    own_columns = graph.labels if graph.column_labels is None else graph.column_labels
    ends = _positions(graph.labels, rows)[pairs.row], _positions(own_columns, columns)[pairs.col]
    return sp.csr_array((np.ones(pairs.nnz, bool), ends), shape=(len(rows), len(columns)))


def _positions(names: np.ndarray, known: np.ndarray) -> np.ndarray:
    # A file of pairs may hold only numbers, though other nodes of the graph have names.
    index = {str(label): position for position, label in enumerate(known.tolist())}
    for name in names.tolist():
        if str(name) not in index:
            raise InputError(f"The mask observed names {shown(name)}, which the matrix lacks.")
    return np.array([index[str(name)] for name in names.tolist()], np.int64)
