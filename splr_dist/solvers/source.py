"""Whatever a user hands to ``solve``, checked and in one form."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.convert import as_graph, canonical, check_values
from splr_dist.formats.read import read_graph
from splr_dist.graph import Graph, is_symmetric
from splr_dist.solvers.mask import Mask, as_mask, read_mask
from splr_dist.store import location
from splr_dist.store.matrix import (
    Matrix,
    MatrixInMemory,
    MatrixSource,
    digest,
    load_graph,
    write_matrix,
)
from splr_dist.store.schema import StoreWriter

# A NumPy array with fewer nonzeros than this share is multiplied faster as a sparse matrix.
SPARSE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Source:
    """A matrix, the names of its rows and columns, and whether it came as a float64 array."""

    matrix: Matrix
    labels: np.ndarray
    column_labels: np.ndarray | None
    double: bool = False
    notes: tuple[str, ...] = ()
    mask: Mask | None = None

    @cached_property
    def symmetric(self) -> bool:
        """Whether the loss is: the matrix, and the mask too."""
        masks = [] if self.mask is None else [self.mask.exceptions]
        return all(is_symmetric(matrix) for matrix in [self.matrix, *masks])

    @property
    def values(self) -> np.ndarray:
        """The stored entries."""
        return self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.data

    def digest(self) -> str:
        """Identify the content."""
        return digest(self.matrix, self.labels, self.column_labels)

    def check_binary(self, user: str) -> None:
        """Refuse entries other than 0 and 1."""
        if (other := self.values[(self.values != 0) & (self.values != 1)]).size:
            raise InputError(
                f"{user} needs a matrix of zeros and ones, and this holds {other[0]:g}; "
                "--no-weighted reads every edge as 1."
            )

    def find_mask(self, observed: Any) -> Mask | None:
        """Read and check a mask for this matrix; give None if it hides nothing."""
        if isinstance(observed, str | os.PathLike):
            observed = read_mask(observed, not self.symmetric, self.column_labels is not None)
        return as_mask(observed, self.labels, self.column_labels)

    def observe(self, observed: Any) -> "Source":
        """Restrict the loss to a mask's entries. What the others hold is dropped."""
        if (mask := self.find_mask(observed)) is None:
            return self
        source = replace(self, matrix=mask.apply(self.matrix), mask=mask)
        if not source.values.any():
            raise InputError("The mask observed covers no nonzero entry of the matrix.")
        return source

    def symmetrised(self) -> "Source":
        """Give the problem that has the same loss, up to a constant, at every symmetric ``S``."""
        mask = self.mask and replace(self.mask, exceptions=_symmetric_part(self.mask.exceptions))
        return replace(self, matrix=_symmetric_part(self.matrix), mask=mask)

    def stage(self, url: str | None) -> list[MatrixSource]:
        """Put the matrix, then any mask, where the workers can read it; inline without a URL."""
        parts = {"adjacency": self.matrix} | ({"mask": self.mask.exceptions} if self.mask else {})
        if url is None:
            return [MatrixInMemory(matrix, self.symmetric) for matrix in parts.values()]
        writer = StoreWriter(url, "input")
        stored: list[MatrixSource] = [
            write_matrix(writer, name, matrix, self.symmetric) for name, matrix in parts.items()
        ]
        writer.finish({})
        return stored


def open_graph(given: Any, **read_options: Any) -> Graph:
    """Read a graph file or a graph store, or convert a matrix or a networkx graph."""
    if not isinstance(given, str | os.PathLike):
        return as_graph(given)
    url = location.locate(given)
    if location.exists(f"{url}/zarr.json"):
        return load_graph(url)
    return read_graph(given, **read_options)


def as_source(given: Any) -> Source:
    """Check the input of ``solve``."""
    if isinstance(given, np.ndarray | list | tuple):
        source = _from_array(given)
    else:
        graph = open_graph(given)
        source = Source(graph.adjacency, graph.labels, graph.column_labels, notes=graph.notes)
    if not source.values.any():
        raise InputError("The matrix is empty: it has no nonzero entry.")
    return source


def _from_array(given: Any) -> Source:
    if np.ma.is_masked(given):
        raise InputError("The array has masked entries; fill them, and pass the mask as observed.")
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError("The matrix has rows of different lengths.") from error
    if array.ndim != 2:
        raise InputError(f"The matrix must have two dimensions, and has {array.ndim}.")
    check_values(array)
    double = array.dtype != np.float32
    array = np.ascontiguousarray(array, np.float64 if double else np.float32)
    rows, columns = array.shape
    sparse = np.count_nonzero(array) < SPARSE_SHARE * array.size
    column_labels = None if rows == columns else np.arange(columns)
    return Source(sp.csr_array(array) if sparse else array, np.arange(rows), column_labels, double)


def _symmetric_part(matrix: Any) -> Any:
    part = (matrix + matrix.T) / 2
    return part if isinstance(part, np.ndarray) else canonical(part)
