"""Read the pairs of labels that `splr score` is asked about."""

import os
import unicodedata
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.cells import unescape
from splr_dist.formats.delimited.header import find_heading
from splr_dist.formats.delimited.layout import find_layout
from splr_dist.formats.detect import open_content
from splr_dist.formats.errors import naming, shown
from splr_dist.formats.labels import number_nodes, positions
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.parquet import parquet_table
from splr_dist.formats.read import parse, read_graph
from splr_dist.formats.tables.columns import find_ends
from splr_dist.formats.tables.profile import profile
from splr_dist.formats.tables.table import Table
from splr_dist.graph import Graph
from splr_dist.options import from_mapping


def read_pairs(
    source: str | os.PathLike[str],
    labels: np.ndarray,
    column_labels: np.ndarray | None = None,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the node indices of the pairs in a file, with the options of `read_graph`.

    Returns
    -------
    rows, cols : ndarray of int64, shape (k,)
        A table's rows in its order, repeats included; for any other format, its edges by row.
    """
    settings = from_mapping(ReadOptions, options)
    sides = (np.asarray(labels), np.asarray(labels if column_labels is None else column_labels))
    graph = read_graph(source, **options) if settings.format == "adjacency" else None
    with naming(source) as name:
        if graph is not None:
            return _graph_pairs(graph, sides)
        kind, data = open_content(name, settings, [])
        if kind == "parquet":
            table = parquet_table(data, settings)
        elif kind in ("table", "adjlist"):
            known = {str(label) for side in sides for label in side.tolist()}
            table = find_heading(find_layout(data, settings, []), settings, [], known).read(
                settings, []
            )
        else:
            return _graph_pairs(parse(kind, data, settings, []), sides)
        if not len(table):
            raise InputError("the table is empty: it has a header and no pairs.")
        ends = zip(_ends(table, settings), sides, strict=True)
        rows, cols = (_look_up(table, end, side, settings) for end, side in ends)
        return rows, cols


def _ends(table: Table, options: ReadOptions) -> tuple[int, int]:
    """Pairs need not look like a graph, so bare ones come first unless a counter does."""
    columns = profile(table)
    chosen = options.source_column or options.target_column
    try:
        return find_ends(table, columns, options).ends
    except InputError:
        if table.names or chosen or columns[0].counts:
            raise
        return 0, 1


def _look_up(table: Table, end: int, labels: np.ndarray, options: ReadOptions) -> np.ndarray:
    if (column := table.columns[end]).null_count:
        raise InputError(f"{table.place(column.is_null().index(True).as_py())} lacks a label.")
    [codes], found = number_nodes([column], False, [])
    places = positions(found, labels)
    if found.dtype == object and table.separator is not None and not options.exact_labels:
        plain = unescape(found.tolist())
        if plain is not None:
            unescaped = positions(np.array(plain, dtype=object), labels)
            places = np.where(unescaped < 0, places, unescaped)
        for form in ("NFC", "NFD"):
            if (absent := places < 0).any():
                spelled = [unicodedata.normalize(form, name) for name in found[absent]]
                places[absent] = positions(np.array(spelled, dtype=object), labels)
    indices = places[codes]
    if (unknown := indices < 0).any():
        row = int(unknown.argmax())
        hint = "; give --header if that is a header" if row == 0 and not table.names else ""
        raise InputError(
            f"the graph has no node {shown(found[codes[row]])} ({table.place(row)}){hint}."
        )
    return indices


def _graph_pairs(graph: Graph, sides: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    once = graph.column_labels is None and not graph.directed
    entries = (sp.triu(graph.adjacency, format="csr") if once else graph.adjacency).tocoo()
    own = (graph.labels, graph.labels if graph.column_labels is None else graph.column_labels)
    ends = []
    for codes, found, labels in zip(entries.coords, own, sides, strict=True):
        ends.append(positions(found, labels)[codes])
        if ends[-1].min() < 0:
            raise InputError(f"the graph has no node {shown(found[codes[ends[-1].argmin()]])}.")
    return ends[0], ends[1]
