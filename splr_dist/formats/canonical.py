"""Matrices and labels in the one checked form that a `Graph` holds."""

import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.errors import shown

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def check_values(array: np.ndarray) -> None:
    """Refuse entries that are not finite real numbers."""
    if array.dtype.kind == "c":
        raise InputError("The matrix has complex entries; only real ones are supported.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"The matrix must hold numbers, not values of type {array.dtype}.")
    # The extremes show any NaN or infinity without a mask as large as the array.
    if array.dtype.kind == "f" and array.size and not np.isfinite([array.min(), array.max()]).all():
        count = array.size - np.count_nonzero(np.isfinite(array))
        raise InputError(f"The matrix has NaN or infinite entries ({count:,} of them).")


def canonical(matrix: Any) -> sp.csr_array:
    """Give a float CSR array with sorted indices, no repeats and no stored zeros.

    Values are float32 where their type fits it exactly, and float64 otherwise.
    """
    if not (sp.issparse(matrix) or isinstance(matrix, np.ndarray)):
        raise InputError(f"Expected a SciPy or NumPy matrix, not {type(matrix).__name__}.")
    if matrix.ndim != 2:
        raise InputError(f"The matrix must have two dimensions, not {matrix.ndim}.")
    if 0 in matrix.shape:
        raise InputError(f"The matrix is empty: its shape is {matrix.shape}.")
    if np.ma.is_masked(matrix):
        raise InputError("The matrix has masked entries; fill them first.")
    if sp.issparse(matrix):
        _check_indices(matrix)
        matrix = matrix if matrix.format in ("csr", "csc", "coo") else matrix.tocoo()
    check_values(matrix.data if sp.issparse(matrix) else matrix)
    dtype = np.float32 if np.can_cast(matrix.dtype, np.float32) else np.float64
    result = matrix.astype(dtype, copy=False)
    if not isinstance(result, sp.csr_array):
        result = sp.csr_array(result)
    if not (result.has_canonical_format and result.data.all()):
        result = result.copy()
        result.sum_duplicates()
        result.eliminate_zeros()
    if result is not matrix:
        check_values(result.data)
    return result


def as_labels(names: Iterable[Any]) -> np.ndarray:
    """Give distinct names as int64 if they all are such integers, and otherwise as text."""
    if isinstance(names, np.ndarray) and names.ndim != 1:
        raise InputError(f"Labels must have one dimension, not {names.ndim}.")
    if isinstance(names, np.ndarray) and names.dtype.kind == "i":
        labels = names.astype(np.int64, copy=False)
        if (labels[1:] > labels[:-1]).all():
            return labels
    else:
        items = names.tolist() if isinstance(names, np.ndarray) else list(names)
        if all(map(_is_int64, items)):
            labels = np.array(items, dtype=np.int64)
        elif isinstance(names, np.ndarray) and names.dtype == object and _all_text(items):
            labels = names
        else:
            labels = np.array([str(item) for item in items], dtype=object)
    seen = set()
    for label in labels.tolist():
        if label in seen:
            raise InputError(f"Two nodes have the same label, {shown(label)}.")
        seen.add(label)
    return labels


def labels_from_text(names: Sequence[str]) -> np.ndarray:
    """Give distinct names as int64 where that keeps every spelling, and otherwise as text."""
    if all(_INTEGER.fullmatch(name) for name in names):
        return as_labels([int(name) for name in names])
    return as_labels(names)


def _is_int64(item: Any) -> bool:
    if isinstance(item, bool) or not isinstance(item, numbers.Integral):
        return False
    return -(2**63) <= int(item) < 2**63


def _all_text(items: list[Any]) -> bool:
    return all(type(item) is str for item in items)


def _check_indices(matrix: Any) -> None:
    """SciPy's compiled code trusts the indices, and writes out of bounds on bad ones."""
    if matrix.format not in ("csr", "csc"):
        return
    major, minor = matrix.shape if matrix.format == "csr" else matrix.shape[::-1]
    starts, indices = matrix.indptr, matrix.indices
    if (
        len(starts) != major + 1
        or starts[0] != 0
        or not starts[-1] == len(indices) == len(matrix.data)
        or (starts[1:] < starts[:-1]).any()
        or (len(indices) and not 0 <= indices.min() <= indices.max() < minor)
    ):
        raise InputError("The sparse matrix is damaged: its indices do not fit its shape.")
