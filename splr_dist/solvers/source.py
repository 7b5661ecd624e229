"""Whatever a user hands to ``solve``, opened and checked."""

import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.convert import as_graph, check_values
from splr_dist.formats.read import read_graph
from splr_dist.graph import Graph
from splr_dist.solvers.in_memory import InMemory
from splr_dist.solvers.in_store import InStore
from splr_dist.store import location
from splr_dist.store.matrix import (
    load_graph,
)
from splr_dist.store.schema import open_store, peek

Source = InMemory | InStore
# A NumPy array with fewer nonzeros than this share is multiplied faster as a sparse matrix.
SPARSE_SHARE = 0.1


def open_graph(given: Any, **read_options: Any) -> Graph:
    """Read a graph file or a graph store, or convert a matrix or a networkx graph."""
    if not isinstance(given, str | os.PathLike):
        return as_graph(given)
    url = location.locate(given)
    if location.exists(f"{url}/zarr.json"):
        return load_graph(url)
    return read_graph(given, **read_options)


def as_source(given: Any) -> Source:
    """Check the input of ``solve``. A graph store is not read."""
    if isinstance(given, str | os.PathLike) and peek(url := location.locate(given)):
        return InStore(open_store(url, "graph"))
    if isinstance(given, np.ndarray | list | tuple):
        source = _from_array(given)
    else:
        graph = open_graph(given)
        source = InMemory(graph.adjacency, graph.labels, graph.column_labels, notes=graph.notes)
    if not source.values.any():
        raise InputError("The matrix is empty: it has no nonzero entry.")
    return source


def _from_array(given: Any) -> InMemory:
    if np.ma.is_masked(given):
        raise InputError("The array has masked entries; fill them, and pass the mask as observed.")
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError("The matrix has rows of different lengths.") from error
    if array.ndim != 2:
        raise InputError(f"The matrix must have two dimensions, and has {array.ndim}.")
    check_values(array)
    double = array.dtype != np.float32
    array = np.ascontiguousarray(array, np.float64 if double else np.float32)
    rows, columns = array.shape
    sparse = np.count_nonzero(array) < SPARSE_SHARE * array.size
    column_labels = None if rows == columns else np.arange(columns)
    return InMemory(
        sp.csr_array(array) if sparse else array, np.arange(rows), column_labels, double
    )
