"""Read a graph file. Each format's reader is imported only when a file needs it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from splr_dist.errors import InputError
from splr_dist.formats.assemble import with_notes
from splr_dist.formats.detect import detect
from splr_dist.formats.errors import NotAGraphError
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import is_leftover, is_url, load
from splr_dist.formats.workbook import sheet_as_text
from splr_dist.graph import Graph
from splr_dist.options import from_mapping

_READERS = {
    "mat": ("matlab", "read_matlab"),
    "npz": ("arrays", "read_npz"),
    "npy": ("arrays", "read_npy"),
    "mtx": ("market", "read_market"),
    "gml": ("markup", "read_gml"),
    "graphml": ("markup", "read_graphml"),
    "pajek": ("pajek", "read_pajek"),
}


def read_graph(source: str | os.PathLike[str], **options: Any) -> Graph:
    """Read a graph file, whose format is told from its content.

    Parameters
    ----------
    source : path or fsspec URL
        An edge list, an adjacency table, or a Matrix Market, MATLAB, NumPy, Parquet, GML,
        GraphML or Pajek file; any of them may be in gzip, bzip2, xz or a zip.
    **options
        Overrides of what is guessed, such as ``directed=True`` or ``variable="W"``, and limits.
        They are the flags of ``splr ingest``, with underscores.

    Returns
    -------
    Graph
        Its ``notes`` say what was found, guessed, merged and dropped.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous or beyond a limit, or has no edges.
    """
    settings, notes = from_mapping(ReadOptions, options), list[str]()
    with naming(source) as name:
        kind, data = open_content(name, settings, notes)
        if kind in _READERS:
            return parse(kind, data, settings, notes)
        import pyarrow

        from splr_dist.formats.adjacency import find_margins, read_adjacency
        from splr_dist.formats.edges import list_edges, merge_edges
        from splr_dist.formats.layout import find_layout
        from splr_dist.formats.table import parquet_table, text_table

        if kind == "parquet":
            table = parquet_table(data, settings)
        else:
            layout = find_layout(data, settings, notes)
            if margins := find_margins(layout, settings):
                return _finished(read_adjacency(layout, margins, settings, notes), notes)
            table = text_table(layout, settings, notes)
            del layout
        edges = list_edges(table, settings, notes)
        # The text and its cells are several times the size of the matrix to come.
        del data, table
        pyarrow.default_memory_pool().release_unused()
        return _finished(merge_edges(edges, settings, notes), notes)


@contextmanager
def naming(source: str | os.PathLike[str]) -> Iterator[str]:
    """Give the source as text, and put its name before any refusal."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a URL, not {type(source).__name__}.")
    name = os.fspath(source)
    # A URL's password or signature does not belong in logs.
    public = re.sub(r"(?<=://)[^/@]*:[^/@]*@|\?.*", "", name) if is_url(name) else name
    try:
        yield name
    except InputError as error:
        reason = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), str(error))
        raise type(error)(f"Cannot read {public}: {reason}") from error.__cause__
    except MemoryError:
        raise InputError(f"Cannot read {public}: it needs more memory than is free.") from None


def open_content(
    name: str, options: ReadOptions, notes: list[str], sheet: str = "edges"
) -> tuple[str, bytes]:
    """Give a file's format and its unpacked content. Of several sheets, `sheet` is the default."""
    if options.format is None and is_leftover(name) and (is_url(name) or os.path.lexists(name)):
        raise NotAGraphError("an editor or the system left this file; --format reads it anyway.")
    data, inner = load(name, options, notes)
    kind, data = detect(data, inner, options, notes)
    if options.variable is not None and kind not in ("mat", "npz"):
        raise InputError("--variable was given, but this is not a .mat or .npz file.")
    if kind == "xlsx":
        return "table", sheet_as_text(data, options, notes, sheet)
    if options.sheet is not None:
        raise InputError("--sheet was given, but this is not an .xlsx workbook.")
    return kind, data


def parse(kind: str, data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read any format that is not a table."""
    module, function = _READERS[kind]
    reader = getattr(import_module(f"splr_dist.formats.{module}"), function)
    notes.append(f"The format is {kind}.")
    return _finished(reader(data, options, notes), notes)


def _finished(graph: Graph, notes: list[str]) -> Graph:
    if not graph.adjacency.nnz:
        raise InputError("the graph is empty: it has no edges.")
    if graph.directed:
        notes.append("The matrix is not symmetric (--no-directed merges the two directions).")
    return with_notes(graph, list(dict.fromkeys(notes)))
