"""Arrays as matrices or as edge lists, and choosing the graph among several."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.canonical import check_values
from splr_dist.formats.errors import NotAGraphError, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

# A tall array of whole numbers is taken for a possible edge list from this many rows on.
_EDGE_ROWS = 5


def choose_variable(
    shapes: Mapping[str, tuple[int, ...]], options: ReadOptions, notes: list[str]
) -> str:
    """Pick the named matrix, or else the only one, or else the only square one."""
    every = ", ".join(f"{shown(n)} ({s[0]} × {s[1]})" for n, s in list(shapes.items())[:30])
    if options.variable is not None:
        wanted = options.variable.replace("/", ".")
        found = [name for name in shapes if name in (wanted, options.variable)]
        found = found or [name for name in shapes if name.endswith(f".{wanted}")]
        if len(found) != 1:
            raise InputError(f"--variable {shown(wanted)} is not one of its matrices: {every}.")
        return found[0]
    if not shapes:
        raise NotAGraphError("the file holds no matrix.")
    found = [name for name, shape in shapes.items() if shape[0] == shape[1]] or list(shapes)
    # A small square beside a larger table is more likely a parameter than the graph.
    size = shapes[found[0]][0]
    dwarfed = any(size not in shape and max(shape) > size for shape in shapes.values())
    if len(found) > 1 or dwarfed:
        raise InputError(f"the file holds several matrices, {every}; choose one with --variable.")
    choice = " (--variable overrides this)" if len(shapes) > 1 else ""
    notes.append(f"Read the matrix {shown(found[0])}{choice}.")
    return found[0]


def from_pairs(
    columns: np.ndarray, weights: np.ndarray | None, options: ReadOptions, notes: list[str]
) -> Graph:
    import pyarrow as pa

    from splr_dist.formats.tables.edges import from_table
    from splr_dist.formats.tables.table import Claims, Table

    parts = [*np.ascontiguousarray(columns, columns.dtype.newbyteorder("="))]
    parts += [] if weights is None else [weights]
    table = Table(
        [pa.chunked_array([part]) for part in parts], claims=Claims(ends_first=len(parts) < 4)
    )
    return from_table(
        table, options if weights is None else replace(options, weight_column="3"), notes
    )


def looks_like_edges(array: np.ndarray) -> bool:
    """Whether an array of numbers has two rows, or two or three columns, that may be ids."""
    if array.ndim != 2 or min(array.shape) < 2 or array.dtype.kind not in "iuf":
        return False
    ends = array.T if len(array) == 2 else array[:, :2]
    narrow = (len(array) == 2 or array.shape[1] <= 3) and len(ends) >= _EDGE_ROWS
    return bool(narrow and ends.max() > 1 and np.isfinite(ends).all() and (ends % 1 == 0).all())


def from_array(matrix: Any, options: ReadOptions, notes: list[str], *sides: np.ndarray) -> Graph:
    """Read an array as a matrix, or as an edge list if that was asked for."""
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.shape[1] > 1:
        check_values(matrix)
        if options.format == "edges":
            wide = len(matrix) == 2 and matrix.shape[1] > 3
            return from_pairs(matrix if wide else matrix.T, None, options, notes)
        if not options.bipartite and options.format != "adjacency" and looks_like_edges(matrix):
            raise InputError(
                f"the {matrix.shape[0]} × {matrix.shape[1]} array may be an edge list or a "
                "matrix; give --format edges or --format adjacency, or in Python "
                "read_graph(array, format='edges')."
            )
    return from_matrix(matrix, options, notes, *sides)
