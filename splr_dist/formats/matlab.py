"""MATLAB files: versions 4 to 7 through SciPy, and 7.3 through h5py."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.arrays import choose_variable, from_array
from splr_dist.formats.canonical import as_labels
from splr_dist.formats.errors import parsing
from splr_dist.formats.matlab_check import check_variables
from splr_dist.formats.named_arrays import from_parts
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.writers import LABEL_ARRAYS
from splr_dist.graph import Graph
from splr_dist.process_state import warning_filter

HDF5 = b"\x89HDF\r\n\x1a\n"
_MAX_DEPTH = 8
_LOCAL_INFO = ("status", "gender", "major", "minor", "dorm", "year", "high_school")
_OUT_OF_REACH = "its data is inside objects or cell arrays; save A = adjacency(G) as a variable."


def read_matlab(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read one matrix, which may be a field of a struct (``Problem.A``) or in a cell."""
    sides: list[np.ndarray] = []
    with parsing("MATLAB file"):
        if data.startswith(HDF5) or data.startswith(HDF5, 512):
            matrix, school = _from_hdf5(data, options, notes)
        else:
            matrix, school, sides = _from_classic(data, options, notes)
    if isinstance(matrix, Graph):
        return matrix
    graph = from_array(matrix, options, notes, *sides)
    if school is None:
        return graph
    others = np.count_nonzero(graph.adjacency.data != 1)
    if options.weighted is None and others:
        notes.append(
            f"Facebook100 graphs are unweighted, so read {others:,} other entries as 1 "
            "(--weighted keeps them)."
        )
        graph = from_array(graph.adjacency, replace(options, weighted=False), notes)
    return _with_students(graph, school, notes)


def _with_students(graph: Graph, local_info: Any, notes: list[str]) -> Graph:
    """Attach Facebook100's table of students, in which 0 is a blank."""
    import pandas as pd

    shape = (len(graph.labels), len(_LOCAL_INFO))
    numeric = isinstance(local_info, np.ndarray) and local_info.dtype.kind in "iuf"
    if not numeric or local_info.shape != shape or not np.isfinite(local_info).all():
        notes.append(f"Ignored local_info, which is not {shape[1]} numbers for each node.")
        return graph
    students = pd.DataFrame(index=pd.RangeIndex(shape[0]))
    for name, codes in zip(_LOCAL_INFO, local_info.T.astype(np.int64), strict=True):
        known = pd.Categorical(codes, np.unique(codes[codes != 0]))
        students[name] = np.where(codes == 0, np.nan, codes) if name == "year" else known
    return replace(graph, attributes=students, default_attributes=_LOCAL_INFO)


def _choose(
    shapes: dict[str, tuple[int, ...]], options: ReadOptions, notes: list[str]
) -> tuple[str, bool]:
    """Give the variable to read, and whether it is a Facebook100 school."""
    school = "A" in shapes and "local_info" in shapes
    if options.variable is None:
        hidden = ("local_info", *LABEL_ARRAYS)
        shapes = {n: s for n, s in shapes.items() if n not in hidden and (min(s) > 1 or n == "A")}
    name = choose_variable(shapes, options, notes)
    options.check_shape(*shapes[name])
    return name, school and name == "A"


def _from_classic(
    data: bytes, options: ReadOptions, notes: list[str]
) -> tuple[Any, Any, list[np.ndarray]]:
    from scipy.io import loadmat

    if 0 not in data[:4]:  # Version 4 has no header, and starts with a small integer.
        check_variables(data, options)
    # SciPy only warns about a variable that it cannot read.
    with warning_filter("error", Warning, "Unreadable variable"):
        variables = loadmat(io.BytesIO(data), spmatrix=False)
    matrices = {
        name: matrix
        for key, value in variables.items()
        if not key.startswith("__")
        for name, matrix in _matrices(key, value, 0)
    }
    if "__function_workspace__" in variables and all(min(m.shape) < 2 for m in matrices.values()):
        raise InputError(_OUT_OF_REACH)
    shapes = {name: matrix.shape for name, matrix in matrices.items()}
    if (assembled := from_parts(shapes, matrices.__getitem__, options, notes, 1)) is not None:
        return assembled, None, []
    name, school = _choose(shapes, options, notes)
    sides = [_labels(variables[key]) for key in LABEL_ARRAYS if key in variables and name == "A"]
    return matrices[name], matrices["local_info"] if school else None, sides


def _matrices(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if sp.issparse(value):
        yield name, value
    elif not isinstance(value, np.ndarray) or depth > _MAX_DEPTH:
        return
    elif value.dtype.kind in "biufc" and value.ndim == 2:
        yield name, value
    elif value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _matrices(f"{owner}.{field}", item[field], depth + 1)
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F"), 1):
            yield from _matrices(f"{name}{{{number}}}", item, depth + 1)


def _labels(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.hasobject:
        return as_labels(["".join(cell.tolist()) for cell in stored.ravel()])
    return as_labels(stored.ravel())


def _from_hdf5(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[Any, Any]:
    import h5py

    def load(dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError("the matrix is stored in other files, which are not read.")
        options.check_limit("max_unpacked_bytes", math.prod(dataset.shape) * dataset.dtype.itemsize)
        if dataset.dtype.names == ("real", "imag"):
            raise InputError("the matrix has complex entries; only real ones are supported.")
        return dataset[()]

    shapes: dict[str, tuple[int, ...]] = {}
    items: dict[str, Any] = {}

    def visit(path: str, item: Any) -> None:
        name = path.replace("/", ".")
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            shapes[name] = (int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1)
        elif _holds_numbers(item):
            shapes[name] = item.shape[::-1]
        items[name] = item

    with h5py.File(io.BytesIO(data), "r") as file:
        if data.startswith(HDF5) and not any("MATLAB_class" in file[key].attrs for key in file):
            raise InputError("this HDF5 file was not written by MATLAB; save the matrix as .npz.")
        # This follows no link to another file.
        file.visititems(visit)
        if not shapes and "#refs#" in file and any(_is_matrix(x) for x in file["#refs#"].values()):
            raise InputError(_OUT_OF_REACH)
        if (
            assembled := from_parts(shapes, lambda k: load(items[k]).T, options, notes, 1)
        ) is not None:
            return assembled, None
        name, is_school = _choose(shapes, options, notes)
        school = None
        if is_school:
            students = items["local_info"]
            school = load(students).T if isinstance(students, h5py.Dataset) else np.empty(0)
        item = items[name]
        if isinstance(item, h5py.Dataset):
            return load(item).T, school
        if "data" not in item:
            return sp.csc_array(shapes[name]), school
        if not all(
            isinstance(item.get(k, getlink=True), h5py.HardLink) for k in ("data", "ir", "jc")
        ):
            raise InputError("the matrix is stored in other files, which are not read.")
        values, rows, starts = (load(item[key]).ravel() for key in ("data", "ir", "jc"))
    return sp.csc_array(
        (values, rows.astype(np.int64), starts.astype(np.int64)), shapes[name]
    ), school


def _holds_numbers(item: Any) -> bool:
    """Whether an HDF5 item is a dense matrix; MATLAB stores text as one of integers."""
    numeric = getattr(item, "ndim", 0) == 2 and item.dtype.kind in "biufV"
    return numeric and item.attrs.get("MATLAB_class") not in (b"char", "char")


def _is_matrix(item: Any) -> bool:
    return "MATLAB_sparse" in item.attrs or (_holds_numbers(item) and min(item.shape) > 1)
