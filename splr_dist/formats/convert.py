"""What Python users hold, as a `Graph`: matrices, DataFrames, pairs, networkx and igraph."""

import dataclasses
import sys
from collections.abc import Iterator, MappingView, Set
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.arrays import from_array
from splr_dist.formats.assemble import from_matrix, with_notes
from splr_dist.formats.canonical import as_labels, canonical, check_values
from splr_dist.formats.errors import reading
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

__all__ = ["as_graph", "canonical", "check_values", "from_object"]


def as_graph(given: Any, options: ReadOptions | None = None) -> Graph:
    """Check anything that `from_object` takes. A NumPy array is a matrix, whatever it holds.

    The argument is never changed, and a canonical Graph is returned as it is.
    """
    if isinstance(given, Graph):
        return _checked_graph(given)
    if isinstance(given, np.ndarray) or sp.issparse(given):
        adjacency = canonical(given)
        rows, cols = adjacency.shape
        return Graph(adjacency, np.arange(rows), None if rows == cols else np.arange(cols))
    notes = list[str]()
    with reading(f"the {type(given).__name__}"):
        graph = from_object(given, options or ReadOptions(), notes)
    return with_notes(graph, list(dict.fromkeys(notes)))


def from_object(given: Any, options: ReadOptions, notes: list[str]) -> Graph:
    """Read an object by the rules for the file that it would be saved as."""
    if isinstance(given, Graph):
        graph = _checked_graph(given)
        notes += graph.notes
        matrix = from_matrix(
            graph.adjacency.copy(), options, notes, graph.labels, graph.column_labels
        )
        return dataclasses.replace(
            matrix, attributes=graph.attributes, default_attributes=graph.default_attributes
        )
    if sp.issparse(given):
        return from_matrix(given.copy(), options, notes)
    if isinstance(given, np.ndarray) and (given.ndim != 2 or given.dtype.kind not in "OUS"):
        return from_array(given, options, notes)
    if _is(given, "networkx", "Graph") or _is(given, "igraph", "Graph"):
        from splr_dist.formats.networks import from_library

        return from_library(given, options, notes)
    if _is(given, "zarr", "Array") or _is(given, "dask.array", "Array"):
        from splr_dist.formats.chunked import from_chunks

        return from_chunks(given, options, notes)
    from splr_dist.formats import frames

    if _is(given, "pandas", "DataFrame"):
        return frames.from_frame(given, options, notes)
    if _is(given, "dask.dataframe", "DataFrame"):
        return frames.from_frame(given.compute(), options, notes)
    if hasattr(given, "__arrow_c_stream__") and hasattr(given, "schema"):
        return frames.from_arrow(given, options, notes)
    if isinstance(given, list | tuple | Set | Iterator | MappingView | np.ndarray) or _is(
        given, "networkx.classes.reportviews", "OutEdgeDataView"
    ):
        return frames.from_rows(list(given), options, notes)
    raise InputError(
        "Expected a path, a Graph, a NumPy, SciPy, zarr or Dask array, a DataFrame, a list of "
        f"pairs, or a networkx or igraph graph, not {type(given).__name__}."
    )


def _is(given: Any, module: str, name: str) -> bool:
    """Whoever holds an object of another library has already imported that library."""
    return isinstance(given, getattr(sys.modules.get(module), name, ()))


def _checked_graph(graph: Graph) -> Graph:
    adjacency = canonical(graph.adjacency)
    labels = as_labels(graph.labels)
    columns = None if graph.column_labels is None else as_labels(graph.column_labels)
    named = (len(labels), len(labels if columns is None else columns))
    if named != adjacency.shape:
        raise InputError(
            f"The graph's matrix has shape {adjacency.shape}, but its labels and column_labels "
            f"name {named[0]} rows and {named[1]} columns."
        )
    if graph.attributes is not None and len(graph.attributes) != len(labels):
        raise InputError(
            f"The graph has {len(labels):,} rows, and attributes for {len(graph.attributes):,}."
        )
    if adjacency is graph.adjacency and labels is graph.labels and columns is graph.column_labels:
        return graph
    return dataclasses.replace(graph, adjacency=adjacency, labels=labels, column_labels=columns)
