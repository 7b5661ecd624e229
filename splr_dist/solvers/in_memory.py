"""An input that the driver holds, and stages for the workers."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.convert import canonical
from splr_dist.graph import is_symmetric
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.mask import Mask, as_mask, read_mask
from splr_dist.store.matrix import (
    Matrix,
    MatrixInMemory,
    MatrixSource,
    digest,
    write_matrix,
)
from splr_dist.store.schema import StoreWriter


@dataclass(frozen=True, eq=False)
class InMemory:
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

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.labels), self.matrix.shape[1]

    @property
    def entries(self) -> int:
        """How many entries the matrix and the mask store."""
        return int(self.values.size + (self.mask.exceptions.nnz if self.mask else 0))

    def digest(self) -> str:
        """Identify the content."""
        return digest(self.matrix, self.labels, self.column_labels)

    def loaded(self) -> "InMemory":
        """It is loaded already."""
        return self

    def largest(self) -> float:
        """Give the largest magnitude of an entry."""
        return max(float(self.values.max()), -float(self.values.min()))

    def binary(self, user: str) -> "InMemory":
        """Refuse entries other than 0 and 1, and give the matrix as a sparse one."""
        check_binary(self.values, user)
        return replace(self, matrix=sp.csr_array(self.matrix))

    def find_mask(self, observed: Any) -> Mask | None:
        """Read and check a mask for this matrix; give None if it hides nothing."""
        if isinstance(observed, str | os.PathLike):
            observed = read_mask(observed, not self.symmetric, self.column_labels is not None)
        return as_mask(observed, self.labels, self.column_labels)

    def observe(self, observed: Any) -> "InMemory":
        """Restrict the loss to a mask's entries. What the others hold is dropped."""
        if (mask := self.find_mask(observed)) is None:
            return self
        source = replace(self, matrix=mask.apply(self.matrix), mask=mask)
        if not source.values.any():
            raise InputError("The mask observed covers no nonzero entry of the matrix.")
        return source

    def symmetrised(self) -> "InMemory":
        """Give the problem that has the same loss, up to a constant, at every symmetric ``S``."""
        mask = self.mask and replace(self.mask, exceptions=_symmetric_part(self.mask.exceptions))
        return replace(self, matrix=_symmetric_part(self.matrix), mask=mask)

    def stage(self, workers: Workers, url: str | None) -> list[MatrixSource]:
        """Put the matrix, then any mask, where the workers can read it; inline without a URL."""
        parts = {"adjacency": self.matrix} | ({"mask": self.mask.exceptions} if self.mask else {})
        if url is None:
            return [MatrixInMemory(matrix, self.symmetric) for matrix in parts.values()]
        writer = StoreWriter(url, "input")
        workers.check_reach(url)
        stored: list[MatrixSource] = [
            write_matrix(writer, name, matrix, self.symmetric) for name, matrix in parts.items()
        ]
        writer.finish({})
        return stored


def check_binary(values: np.ndarray, user: str) -> None:
    """Refuse entries other than 0 and 1."""
    if (other := values[(values != 0) & (values != 1)]).size:
        raise InputError(
            f"{user} needs a matrix of zeros and ones, and this holds {other[0]:g}; "
            "--no-weighted reads every edge as 1."
        )


def _symmetric_part(matrix: Any) -> Any:
    part = (matrix + matrix.T) / 2
    return part if isinstance(part, np.ndarray) else canonical(part)
