"""Read a graph. Each format's reader is imported only when a file needs it."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from importlib import import_module
from typing import Any, Literal, ParamSpec, TypeVar

from splr_dist.errors import InputError
from splr_dist.formats.assemble import with_notes
from splr_dist.formats.convert import from_object
from splr_dist.formats.detect import is_zarr, open_content
from splr_dist.formats.errors import naming, reading
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import is_folder
from splr_dist.graph import Graph
from splr_dist.options import check_keys, option_types

P = ParamSpec("P")
T = TypeVar("T")

_READERS = {
    "mat": ("matlab", "read_matlab"),
    "npz": ("numpy_files", "read_npz"),
    "npy": ("numpy_files", "read_npy"),
    "mtx": ("market", "read_market"),
    "gml": ("gml", "read_gml"),
    "graphml": ("markup", "read_graphml"),
    "gexf": ("markup", "read_gexf"),
    "json": ("node_link", "read_json"),
    "pajek": ("pajek", "read_pajek"),
    "metis": ("neighbours", "read_metis"),
    "dimacs": ("dimacs", "read_dimacs"),
}


def _suggesting_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse a misspelt keyword with the nearest real one, as an `InputError`."""

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        check_keys(keywords, ["source", *option_types(ReadOptions)])
        return function(*arguments, **keywords)

    return checked


@_suggesting_keywords
def read_graph(
    source: str | os.PathLike[str] | Any,
    *,
    format: str | None = None,
    member: str | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    skip_lines: int | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    exact_labels: bool = False,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    weight_column: str | int | None = None,
    weighted: bool | None = None,
    directed: bool | None = None,
    bipartite: bool | None = None,
    merge: Literal["max", "min", "sum", "mean"] = "max",
    check_counts: bool = True,
    max_nodes: int = ReadOptions.max_nodes,
    max_edges: int = ReadOptions.max_edges,
    max_line_bytes: int = ReadOptions.max_line_bytes,
    max_unpacked_bytes: int = ReadOptions.max_unpacked_bytes,
) -> Graph:
    """Read a graph from a file or a Python object, whose content tells its format.

    The keywords are the flags of ``splr ingest``. None leaves the choice to the content.

    Parameters
    ----------
    source : path, fsspec URL, or object
        A file in a format of docs/formats.md, also compressed or in an archive; a zarr array; or
        a folder of part files. Or a DataFrame of edges or of a matrix, a list of pairs, a NumPy,
        SciPy, zarr or Dask array, or a networkx or igraph graph.
    format, member, variable, sheet : str, optional
        The format, and the file in an archive, the matrix in a file or the sheet in a workbook.
    encoding, separator, decimal, skip_lines, header, comments : optional
        How a text table is laid out.
    exact_labels : bool
        Repair no label.
    source_column, target_column, weight_column : str or int, optional
        A column's name, or its number from 1.
    weighted, directed, bipartite : bool, optional
        Whether to keep weights and direction, and whether the ends are two sets of nodes.
    merge : {"max", "min", "sum", "mean"}
        The weight of a pair that is listed more than once.
    check_counts : bool
        Refuse a file with other counts than its header promises.
    max_nodes, max_edges, max_line_bytes, max_unpacked_bytes : int
        Refuse anything larger.

    Returns
    -------
    Graph
        Its ``notes`` say what was found, guessed, merged and dropped.

    Raises
    ------
    InputError
        If the source is missing, damaged, ambiguous or beyond a limit, or has no edges.
    """
    given: dict[str, Any] = {name: value for name, value in locals().items() if name != "source"}
    return read_source(source, ReadOptions(**given))


def read_source(source: Any, options: ReadOptions) -> Graph:
    """Do what `read_graph` does, with its keywords as options."""
    notes = list[str]()
    if not isinstance(source, str | os.PathLike):
        with reading(f"the {type(source).__name__}"):
            return _finished(from_object(source, options, notes), notes)
    with naming(source) as name:
        return _finished(_read_path(name, options, notes), notes)


def _read_path(name: str, options: ReadOptions, notes: list[str]) -> Graph:
    folder = is_folder(name)
    if folder and is_zarr(name):
        from splr_dist.formats.chunked import read_zarr

        return read_zarr(name, options, notes)
    kind, data = ("parts", b"") if folder else open_content(name, options, notes)
    if kind in _READERS:
        return parse(kind, data, options, notes)
    from splr_dist.formats.tables.edges import list_edges, merge_edges

    if kind == "parts":
        from splr_dist.formats.stream import read_parts

        found: Any = read_parts(name, options, notes)
    elif kind == "parquet":
        from splr_dist.formats.frames import read_parquet

        found = read_parquet(data, options, notes)
    else:
        from splr_dist.formats.delimited.text import read_text

        found = read_text(
            data, replace(options, format=kind) if kind == "adjlist" else options, notes
        )
    if isinstance(found, Graph):
        return found
    edges = list_edges(found, options, notes)
    # The text and its cells are several times the size of the matrix to come.
    del data, found
    return merge_edges(edges, options, notes)


def parse(kind: str, data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read any format that is not a table."""
    module, function = _READERS[kind]
    reader = getattr(import_module(f"splr_dist.formats.{module}"), function)
    notes.append(f"The format is {kind}.")
    return reader(data, options, notes)


def closing_notes(entries: int, directed: bool, notes: list[str]) -> tuple[str, ...]:
    """Refuse a graph without edges, and give its notes, each once."""
    if not entries:
        raise InputError("the graph is empty: it has no edges.")
    asymmetric = ["The matrix is not symmetric (--no-directed merges the two directions)."]
    return tuple(dict.fromkeys(notes + asymmetric * directed))


def _finished(graph: Graph, notes: list[str]) -> Graph:
    return with_notes(graph, list(closing_notes(graph.adjacency.nnz, graph.directed, notes)))
