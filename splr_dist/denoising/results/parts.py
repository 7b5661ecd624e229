"""Where a result's large parts are: in this process, or in a store that is read as needed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from splr_dist.denoising.results.findings import ARRAYS
from splr_dist.graph import RowBlock, held_blocks
from splr_dist.solvers.estimate import Estimate, stored_estimate
from splr_dist.store.attributes import read_attributes
from splr_dist.store.matrix import stored_adjacency
from splr_dist.store.schema import Store


@dataclass(frozen=True, eq=False)
class HeldParts:
    """The graph's matrix, the estimate, the node table, and the arrays of ``ARRAYS``."""

    matrix: sp.csr_array
    estimate: Estimate
    table: pd.DataFrame | None
    arrays: dict[str, np.ndarray]

    def has(self, name: str) -> bool:
        return name in self.arrays

    def array(self, name: str, stop: int | None = None, start: int = 0) -> np.ndarray:
        """Give an array, or some of its rows."""
        return self.arrays[name][start:stop]

    def blocks(self) -> Iterator[RowBlock]:
        """Go through the matrix."""
        return held_blocks(self.matrix)

    @property
    def weights(self) -> np.ndarray:
        """The estimate's singular values, or its signed eigenvalues."""
        return self.estimate._arrays[1]

    @cached_property
    def whole(self) -> np.ndarray:
        """A vector for every node of the cover."""
        return _stacked(self.estimate)

    def vectors(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give vectors that include those of some nodes, and the nodes' positions among them."""
        return self.whole, nodes

    def leading(self, count: int) -> np.ndarray:
        """Give the first entries of every node's vector."""
        return self.whole[:, :count]


@dataclass(frozen=True, eq=False)
class StoredParts:
    """The same, each read from a result store when it is first needed."""

    store: Store

    def has(self, name: str) -> bool:
        return name in self.store

    def array(self, name: str, stop: int | None = None, start: int = 0) -> np.ndarray:
        return self.store.array(name).read(slice(start, stop))

    def blocks(self) -> Iterator[RowBlock]:
        held = "matrix" in vars(self)
        return held_blocks(self.matrix) if held else stored_adjacency(self.store).blocks()

    @cached_property
    def matrix(self) -> sp.csr_array:
        return stored_adjacency(self.store).read()

    @cached_property
    def estimate(self) -> Estimate:
        return stored_estimate(self.store, eager=False)

    @cached_property
    def table(self) -> pd.DataFrame | None:
        return read_attributes(self.store)

    @cached_property
    def weights(self) -> np.ndarray:
        return self.array("weights").astype(np.float32)

    @cached_property
    def whole(self) -> np.ndarray:
        return _stacked(self.estimate)

    def vectors(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, (wanted, places) = (
            self.store.attributes["shape"][0],
            np.unique(nodes, return_inverse=True),
        )
        if "whole" in vars(self) or len(wanted) > rows // 8:
            return self.whole, nodes
        sides = zip(
            self._sides, (wanted[wanted < rows], wanted[wanted >= rows] - rows), strict=False
        )
        return np.concatenate([side.take(own) for side, own in sides]), places.astype(nodes.dtype)

    def leading(self, count: int) -> np.ndarray:
        return np.concatenate([c[:, :count].copy() for side in self._sides for c in side.chunks()])

    def load(self) -> HeldParts:
        """Read everything, so that the result outlives its folder."""
        arrays = {name: self.array(name) for name in ARRAYS if self.has(name)}
        return HeldParts(self.matrix, stored_estimate(self.store), self.table, arrays)

    @property
    def _sides(self) -> list[Any]:
        return [self.store.array(name) for name in ("left", "right") if name in self.store]


Parts = HeldParts | StoredParts


def _stacked(estimate: Estimate) -> np.ndarray:
    left, _, right = estimate._arrays
    return np.ascontiguousarray(left) if right is left else np.concatenate([left, right])
