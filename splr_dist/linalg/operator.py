"""Matrices that are known through their products."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from splr_dist.linalg.tall import Rows, Tall
from splr_dist.runtime.workers import Workers


class Operator(Protocol):
    """A matrix of shape (rows.size, columns.size), held by the workers in some form."""

    @property
    def workers(self) -> Workers: ...

    @property
    def rows(self) -> Rows: ...

    @property
    def columns(self) -> Rows: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def symmetric(self) -> bool: ...

    def multiply(self, x: Tall) -> Tall:
        """Give ``M @ x``."""

    def transpose(self) -> "Operator":
        """Give ``Mᵀ``."""


class Derived:
    """Base of an operator with the shape, type and symmetry of its ``like``."""

    @property
    def like(self) -> Operator:
        raise NotImplementedError

    workers = property(lambda self: self.like.workers)
    rows = property(lambda self: self.like.rows)
    columns = property(lambda self: self.like.columns)
    dtype = property(lambda self: self.like.dtype)
    symmetric = property(lambda self: self.like.symmetric)


@dataclass(frozen=True)
class Mixture(Derived):
    """``(1 − share) iterate + share data``, the gradient step of the squared loss."""

    iterate: Operator
    data: Operator
    share: float

    @property
    def like(self) -> Operator:
        return self.data

    def multiply(self, x: Tall) -> Tall:
        return self.iterate.multiply(x).map(_mix, self.data.multiply(x), self.share)

    def transpose(self) -> "Mixture":
        return Mixture(self.iterate.transpose(), self.data.transpose(), self.share)


@dataclass(frozen=True)
class Gram:
    """``MᵀM``, whose eigenvectors are the right singular vectors of ``M``."""

    matrix: Operator
    symmetric = True

    workers = property(lambda self: self.matrix.workers)
    rows = columns = property(lambda self: self.matrix.columns)
    dtype = property(lambda self: self.matrix.dtype)

    def multiply(self, x: Tall) -> Tall:
        return self.matrix.transpose().multiply(self.matrix.multiply(x))

    def transpose(self) -> "Gram":
        return self


def _mix(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    mixed = second * share
    mixed += (1 - share) * first
    return mixed
