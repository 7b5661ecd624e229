"""NumPy's .npy and .npz files, and choosing the graph among several stored arrays."""

import io
import json
import math
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges, from_matrix
from splr_dist.formats.canonical import as_labels, check_values
from splr_dist.formats.errors import NotAGraphError, listed, parsing, shown
from splr_dist.formats.options import ReadOptions, direction_note
from splr_dist.formats.writers import LABEL_ARRAYS
from splr_dist.graph import Graph

# A tall array of whole numbers is taken for a possible edge list from this many rows on.
_EDGE_ROWS = 5
_EDGE_INDEX = re.compile(r"(?i)(.*\.)?(edge_?(index|list)|edges)")
_ADJACENCY = re.compile(r"(?i)(.*\.)?(a|adj\w*|graph|net(work)?)")
_FEATURES = re.compile(r"(?i)attr|feat|label")


def read_npy(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    with parsing(".npy file"):
        _check_header(io.BytesIO(data), len(data), options)
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.ndim != 2:
        raise NotAGraphError(f"the array has the shape {array.shape}, and a graph is a matrix.")
    return from_array(array, options, notes)


def read_npz(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read what ``scipy.sparse.save_npz`` or ``numpy.savez`` wrote."""
    with parsing(".npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        options.check_limit("max_unpacked_bytes", sum(e.file_size for e in archive.infolist()))
        names = [name.removesuffix(".npy") for name in archive.namelist()]

        def load(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as file:
                _check_header(file, archive.getinfo(f"{name}.npy").file_size, options)
                file.seek(0)
                return np.load(file, allow_pickle=False)

        if "format" in names and "shape" in names:
            parts = {name: load(name) for name in names}
            options.check_shape(*parts["shape"].tolist())
            sides = [_stored_labels(parts[name]) for name in LABEL_ARRAYS if name in parts]
            return from_matrix(_sparse(parts), options, notes, *sides)
        every = {}
        for name in names:
            with archive.open(f"{name}.npy") as file:
                every[name], dtype = _header(file)
            if dtype.hasobject and len(names) == 1:
                load(name)
        if (graph := from_parts(every, load, options, notes)) is not None:
            return graph
        shapes = {
            n: s for n, s in every.items() if len(s) == 2 and (min(s) > 1 or options.variable == n)
        }
        if not shapes:
            raise InputError(f"none of its arrays ({listed(names)}) is a matrix.")
        return from_array(load(choose_variable(shapes, options, notes)), options, notes)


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


def from_parts(
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[[str], np.ndarray],
    options: ReadOptions,
    notes: list[str],
    usual_base: int = 0,
) -> Graph | None:
    """Read an ``edge_index``, or CSR parts such as ``adj_indptr``; None if there are neither.

    `usual_base` is where the format's own language starts to count.
    """
    found = {name: name for name in shapes if _EDGE_INDEX.fullmatch(name) and 2 in shapes[name][:2]}
    for name in shapes:
        if name.endswith("indptr") and f"{name[:-6]}indices" in shapes:
            found[name[:-6].rstrip("_.") or "indptr"] = name[:-6]
    if options.variable is None:
        square = any(
            len(s) == 2 and s[0] == s[1] > 2 and _ADJACENCY.fullmatch(n) for n, s in shapes.items()
        )
        names = (
            []
            if square
            else [n for n in found if _ADJACENCY.fullmatch(n) or n in shapes]
            or [n for n in found if not _FEATURES.match(n)]
        )
    else:
        names = [name for name in found if options.variable in (name, name.rpartition(".")[2])]
    if len(names) > 1:
        raise InputError(f"the file holds the graphs {listed(names)}; choose one with --variable.")
    if not names or options.format == "adjacency":
        return None
    notes.append(f"Read the graph in {shown(names[0])} (--variable overrides this).")
    if found[names[0]] == names[0] and len(shapes[names[0]]) == 2:
        return _from_edge_index(names[0], shapes, load, options, notes, usual_base)
    prefix = found[names[0]]
    starts, indices = (_whole(load(prefix + part)).ravel() for part in ("indptr", "indices"))
    data = (
        load(f"{prefix}data").ravel()
        if f"{prefix}data" in shapes
        else np.ones(len(indices), np.float32)
    )
    check_values(data)
    shape = (len(starts) - 1, max(len(starts) - 1, int(indices.max(initial=0) - starts[0]) + 1))
    if f"{prefix}shape" in shapes:
        shape = tuple(_whole(load(f"{prefix}shape")).ravel().tolist())
    options.check_shape(*shape)
    return from_matrix(
        sp.csr_array((data, indices - starts[0], starts - starts[0]), shape), options, notes
    )


def _from_edge_index(
    name: str,
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[[str], np.ndarray],
    options: ReadOptions,
    notes: list[str],
    usual_base: int,
) -> Graph:
    """Read positions of nodes, so that a node without edges keeps its place."""
    ends = _whole(load(name))
    ends = ends if len(ends) == 2 and (ends.shape[1] > 2 or "index" in name) else ends.T
    if not ends.size or ends.min() < 0:
        raise InputError(f"{shown(name)} is empty, or holds negative positions.")
    owner = name[: name.rfind(".") + 1]
    counts = (
        load(n).item()
        for n in (f"{owner}num_nodes", f"{owner}n_nodes")
        if math.prod(shapes.get(n, (0,))) == 1
    )
    rows = (
        shapes[n][0]
        for n in (f"{owner}x", f"{owner}node_feat")
        if len(shapes.get(n, ())) == 2 and shapes[n][0] >= ends.max()
    )
    stated = int(next(counts, next(rows, 0)))
    base = int(ends.min() > 0 and (ends.max() == stated if stated else usual_base))
    nodes = max(stated, int(ends.max()) + 1 - base)
    if stated and nodes > stated:
        raise InputError(
            f"{shown(name)} names node {ends.max():,}, but there are {stated:,} nodes."
        )
    weights = None
    for other in (
        [options.weight_column]
        if options.weight_column
        else ["edge_weight", "edge_weights", "weights", "weight"]
    ):
        if (
            math.prod(shapes.get(owner + other, (0,))) == ends.shape[1]
            and options.weighted is not False
        ):
            weights = load(owner + other).ravel()
            check_values(weights)
            weights = weights.astype(np.float64)
            notes.append(f"Took the weights from {shown(other)} (--no-weighted drops them).")
            break
    if options.bipartite or (not stated and nodes > 10 * ends.size):
        # So few of the positions are used that they are ids.
        return _from_pairs(ends, weights, options, notes)
    options.check_limit("max_nodes", nodes)
    if options.directed is None:
        notes.append(direction_note(options.in_order))
    return from_edges(
        Edges(
            ends[0] - base, ends[1] - base, weights, np.arange(nodes) + base, None, options.in_order
        ),
        options,
        notes,
    )


def _whole(array: np.ndarray) -> np.ndarray:
    check_values(array)
    if array.dtype.kind == "f" and (array % 1).any():
        raise InputError("the positions of the nodes are not whole numbers.")
    return array.astype(np.int64)


def _from_pairs(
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
            return _from_pairs(matrix if wide else matrix.T, None, options, notes)
        if not options.bipartite and options.format != "adjacency" and looks_like_edges(matrix):
            raise InputError(
                f"the {matrix.shape[0]} × {matrix.shape[1]} array may be an edge list or a "
                "matrix; give --format edges or --format adjacency, or in Python "
                "read_graph(array, format='edges')."
            )
    return from_matrix(matrix, options, notes, *sides)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape, dtype


def _check_header(file: IO[bytes], size: int, options: ReadOptions) -> None:
    """NumPy allocates whatever a header claims before it reads."""
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled objects, which are never loaded; "
            "save a sparse matrix with scipy.sparse.save_npz."
        )
    if len(shape) == 2:
        options.check_shape(*shape)
    if math.prod(shape) * max(dtype.itemsize, 1) > size - file.tell():
        raise InputError(f"the file is cut short: it is too small for an array of shape {shape}.")


def _sparse(parts: dict[str, np.ndarray]) -> sp.sparray:
    kind, data, shape = parts["format"].astype(str).item(), parts["data"], tuple(parts["shape"])
    check_values(data)
    if kind == "coo":
        ends = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return sp.coo_array((data, tuple(ends)), shape=shape)
    if kind == "dia":
        return sp.dia_array((data, parts["offsets"]), shape=shape)
    build = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}[kind]
    matrix = build((data, parts["indices"], parts["indptr"]), shape=shape)
    if kind == "bsr":
        matrix.check_format(full_check=True)
    return matrix


def _stored_labels(array: np.ndarray) -> np.ndarray:
    return as_labels(json.loads(array.item()) if array.dtype.kind == "S" else array)
