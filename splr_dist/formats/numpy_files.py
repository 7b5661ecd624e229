"""NumPy's .npy and .npz files."""

import io
import json
import math
import zipfile
from typing import IO

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.arrays import choose_variable, from_array
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.canonical import as_labels, check_values
from splr_dist.formats.errors import NotAGraphError, listed, parsing
from splr_dist.formats.named_arrays import from_parts
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.writers import LABEL_ARRAYS
from splr_dist.graph import Graph

_SPARSE_PARTS = ("format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets")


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
            parts = {name: load(name) for name in names if name in (*_SPARSE_PARTS, *LABEL_ARRAYS)}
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
