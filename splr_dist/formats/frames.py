"""DataFrames, Arrow tables and lists of pairs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.delimited.adjacency import by_labels, without_gaps
from splr_dist.formats.errors import parsing, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.parquet import arrow_table, parquet_table, plain_column
from splr_dist.formats.tables.edges import from_table
from splr_dist.formats.tables.names import are_two_kinds, having_role, named_ends
from splr_dist.formats.tables.table import UNNAMED, Claims, Table
from splr_dist.graph import Graph

# A table of numbers with more columns than this, and no names for ends, is a matrix.
_WIDE = 8


def from_frame(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a table of edges, or a matrix whose index and columns are the labels."""
    if frame.empty:
        raise InputError("The DataFrame is empty.")
    if not _is_matrix(frame, options) and len(frame) == frame.shape[1] - 1 > 2:
        # The first column of `read_csv("matrix.csv")` holds the labels of the rows.
        labelled = frame.set_axis(frame.iloc[:, 0].map(str)).iloc[:, 1:]
        frame = labelled if _share_labels(labelled) else frame
    if _is_matrix(frame, options):
        return _from_matrix_frame(frame, options, notes)
    index = frame.index
    kept = index.nlevels > 1 or index.name is not None or index.dtype == object
    levels = [index.get_level_values(level) for level in range(index.nlevels * kept)]
    names = [UNNAMED if level.name is None else str(level.name) for level in levels]
    names += map(str, frame.columns)
    columns = [_column(values) for values in (*levels, *(c for _, c in frame.items()))]
    if len(columns) < 2:
        raise InputError("The table has fewer than the two columns that an edge needs.")
    numbered = frame.columns.dtype.kind == "i"
    return from_table(Table(columns, None if numbered else names), options, notes)


def read_parquet(data: bytes, options: ReadOptions, notes: list[str]) -> Graph | Table:
    """Give a table of edges, or the graph of a matrix that pandas stored."""
    table = parquet_table(data, options)
    if options.format == "adjacency" or (
        len(table) <= len(table.columns) > 3 and not options.format
    ):
        with parsing("Parquet file"):
            frame = pd.read_parquet(pa.BufferReader(data))
        if _is_matrix(frame, options):
            return from_frame(frame, options, notes)
    return table


def from_arrow(table: Any, options: ReadOptions, notes: list[str]) -> Graph:
    return from_table(arrow_table(pa.table(table)), options, notes)


def from_rows(rows: list[Any], options: ReadOptions, notes: list[str]) -> Graph:
    """Read pairs, triples with a weight, records with named fields, or the rows of a matrix."""
    if not rows:
        raise InputError("The list of edges is empty.")
    if all(isinstance(row, Mapping) or hasattr(row, "_fields") for row in rows):
        return from_frame(
            pd.DataFrame(rows), replace(options, format=options.format or "edges"), notes
        )
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple | np.ndarray | frozenset | set) or len(row) < 2:
            raise InputError(f"Item {number} of the list, {shown(row)}, is not a pair of labels.")
    widths = {len(row) for row in rows}
    if widths == {3} and all(isinstance(row[2], Mapping) for row in rows):
        records = [{**about, "source": u, "target": v} for u, v, about in rows]
        return from_rows(records, options, notes)
    if len(widths) > 1 and widths != {2, 3}:
        raise InputError("The rows of the list have different lengths.")
    # Python's own objects, so that a blank or a float beside them leaves large ids exact.
    frame = pd.DataFrame([list(row) for row in rows], dtype=object)
    if options.format == "adjacency" or (options.format is None and _may_be_matrix(rows)):
        return from_frame(frame.infer_objects(), replace(options, format="adjacency"), notes)
    table = Table([_column(c) for _, c in frame.items()], claims=Claims(ends_first=max(widths) < 4))
    return from_table(table, options, notes)


def _may_be_matrix(rows: list[Any]) -> bool:
    """Tuples are edges. Lists of numbers are a matrix if it is square, and beyond doubt."""
    size = len(rows)
    if size != len(rows[0]) or size != len(rows[-1]) or not isinstance(rows[0], list | np.ndarray):
        return False
    values = np.array(rows) if len({len(row) for row in rows}) == 1 else np.array("")
    if values.dtype.kind not in "biuf":
        return False
    hollow = np.array_equal(values, values.T) and not values.trace()
    return bool(size > 3 or hollow or np.isin(values, (0, 1)).all())


def _column(values: pd.Series | pd.Index) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
        nested = pa.types.is_nested(array.type) and any(isinstance(x, tuple) for x in values[:100])
    except (pa.ArrowException, OverflowError):
        nested = True
    if nested:
        # Labels of mixed types, and tuples, are named by their text, as in a networkx graph.
        array = pa.array(
            pd.Series(values, dtype=object).map(str, na_action="ignore"),
            pa.string(),
            from_pandas=True,
        )
    return plain_column(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def _share_labels(frame: pd.DataFrame) -> bool:
    if len(frame) > 4 * frame.shape[1] or not frame.index.is_unique:
        return False
    shared = set(map(str, frame.index)) & set(map(str, frame.columns))
    return 2 * len(shared) > min(frame.shape)


def _is_matrix(frame: pd.DataFrame, options: ReadOptions) -> bool:
    chosen = options.source_column or options.target_column or options.weight_column
    if options.format or chosen:
        return options.format == "adjacency"
    if frame.index.nlevels > 1 or not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        return False
    height, width = frame.shape
    numbered = frame.index.dtype.kind == frame.columns.dtype.kind == "i"
    if numbered and width <= 3 and frame.columns.name is None:
        return height == width and _may_be_matrix(list(frame.to_numpy()))
    if _share_labels(frame) and (height == width or frame.columns.dtype.kind != "i"):
        return True
    names = list(map(str, frame.columns))
    if named_ends(names) or having_role(names, "weight", "amount", "time"):
        return height == width > _WIDE
    binary = frame[:1000].isin([0, 1]).to_numpy().all() and max(height, width) > 4
    # A pivot table names its columns' axis.
    return width > _WIDE or frame.columns.name is not None or (binary and width > 2)


def _from_matrix_frame(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Graph:
    notes.append("Read the table as a matrix (format='edges' overrides this).")
    left, top = (list(map(str, side)) for side in (frame.index, frame.columns))
    if all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in frame.dtypes):
        matrix = sp.coo_array(frame.sparse.to_coo())
    else:
        try:
            values = frame.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"A matrix must hold numbers ({error}).") from None
        matrix = sp.coo_array(without_gaps(values, left == top, options, notes))
    counted = [side == list(map(str, range(len(side)))) for side in (left, top)]
    if all(counted):
        return from_matrix(matrix, options, notes)
    if counted[0] and len(left) == len(top) and frame.index.name is None and set(left) != set(top):
        left = top
    # Two axes with different names, such as user and item, hold two kinds of node.
    axes = [str(frame.index.name), str(frame.columns.name)]
    if options.bipartite is None and are_two_kinds(*axes):
        options = replace(options, bipartite=True)
    return by_labels(
        matrix, left, top, replace(options, exact_labels=True, check_counts=False), notes
    )
