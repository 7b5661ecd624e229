"""NumPy's .npy and .npz files, and choosing the graph among several stored arrays."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.convert import as_labels, check_values
from splr_dist.formats.errors import NotAGraphError, listed, parsing, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.writers import LABEL_ARRAYS
from splr_dist.graph import Graph

# A tall array of whole numbers is taken for a possible edge list from this many rows on.
_EDGE_ROWS = 8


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
        shapes = {}
        for name in names:
            with archive.open(f"{name}.npy") as file:
                shape, dtype = _header(file)
            if len(shape) == 2 and (min(shape) > 1 or options.variable == name):
                shapes[name] = shape
            elif dtype.hasobject and len(names) == 1:
                load(name)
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


def from_array(matrix: Any, options: ReadOptions, notes: list[str], *sides: np.ndarray) -> Graph:
    """Read a stored array as a matrix, or as an edge list if that was asked for."""
    if isinstance(matrix, np.ndarray) and min(matrix.shape) > 1:
        check_values(matrix)
        if options.format == "edges":
            from splr_dist.formats.edges import list_edges, merge_edges
            from splr_dist.formats.table import array_table

            return merge_edges(list_edges(array_table(matrix), options, notes), options, notes)
        ends = matrix.T if len(matrix) == 2 else matrix[:, :2]
        narrow = (len(matrix) == 2 or matrix.shape[1] <= 3) and len(ends) >= _EDGE_ROWS
        unsure = narrow and not options.bipartite and options.format != "adjacency"
        if unsure and ends.max() > 1 and (ends % 1 == 0).all():
            raise InputError(
                f"the {matrix.shape[0]} × {matrix.shape[1]} array may be an edge list or a "
                "matrix; give --format edges or --format adjacency."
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
