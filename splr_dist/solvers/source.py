"""Whatever a user hands to ``solve``, opened and checked."""

import os
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import EstimateWarning, InputError
from splr_dist.formats.arrays import looks_like_edges
from splr_dist.formats.convert import as_graph, check_values
from splr_dist.formats.options import InOrder, ReadOptions
from splr_dist.formats.read import read_source
from splr_dist.graph import Graph
from splr_dist.options import from_mapping
from splr_dist.solvers.in_memory import InMemory
from splr_dist.solvers.in_store import InStore
from splr_dist.store import location
from splr_dist.store.matrix import (
    load_graph,
)
from splr_dist.store.schema import is_store, open_store, peek

Source = InMemory | InStore
# A NumPy array with fewer nonzeros than this share is multiplied faster as a sparse matrix.
SPARSE_SHARE = 0.1


def open_graph(given: Any, in_order: bool = False, **read_options: Any) -> Graph:
    """Read a graph store, or anything that ``read_graph`` takes.

    With `in_order`, a list of edges is directed unless its source says otherwise.
    """
    options = from_mapping(InOrder if in_order else ReadOptions, read_options)
    if isinstance(given, np.ndarray) and (looks_like_edges(given) or given.dtype.kind in "OU"):
        return read_source(given, options)
    if not isinstance(given, str | os.PathLike):
        return as_graph(given, options)
    url = location.locate(given)
    return load_graph(url) if is_store(url) else read_source(given, options)


def as_source(given: Any) -> Source:
    """Check the input of ``solve``. A graph store is not read."""
    if isinstance(given, str | os.PathLike) and peek(url := location.locate(given)):
        return InStore(open_store(url, "graph"))
    if isinstance(given, np.ndarray | list | tuple) and not _names_nodes(given):
        source = _from_array(given)
    else:
        graph = open_graph(given)
        source = InMemory(graph.adjacency, graph.labels, graph.column_labels, notes=graph.notes)
    if not source.values.any():
        raise InputError("The matrix is empty: it has no nonzero entry.")
    return source


def _names_nodes(given: Any) -> bool:
    """Whether a list starts with a pair of names, which no matrix does."""
    first = given[0] if isinstance(given, list | tuple) and given else None
    return isinstance(first, list | tuple) and any(isinstance(cell, str) for cell in first[:2])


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
    if looks_like_edges(array):
        warnings.warn(
            f"The {array.shape[0]} × {array.shape[1]} array was solved as a matrix, but looks like "
            "a list of edges; if it is one, pass read_graph(array, format='edges').",
            EstimateWarning,
            stacklevel=4,
        )
    double = array.dtype != np.float32
    array = np.ascontiguousarray(array, np.float64 if double else np.float32)
    rows, columns = array.shape
    sparse = np.count_nonzero(array) < SPARSE_SHARE * array.size
    column_labels = None if rows == columns else np.arange(columns)
    return InMemory(
        sp.csr_array(array) if sparse else array, np.arange(rows), column_labels, double
    )
