"""A low-rank matrix, and the sparse matrix that thresholding its entries gives."""

from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import sort_rows, thresholded_product, thresholded_tiles
from splr_dist.linalg.tall import Tall


@dataclass(frozen=True)
class Factors:
    """``left diag(weights) rightᵀ``, with weights by falling magnitude.

    For a symmetric matrix ``left is right`` and the weights are signed eigenvalues. The blocks
    may have more columns than there are weights: the rest warm-start the next decomposition.
    """

    left: Tall
    weights: np.ndarray
    right: Tall

    @property
    def rank(self) -> int:
        return len(self.weights)

    def transpose(self) -> "Factors":
        return Factors(self.right, self.weights, self.left)


@dataclass(frozen=True)
class Thresholded:
    """``threshold(factors)``, entry by entry. Products rebuild it tile by tile and store none."""

    factors: Factors
    threshold: Threshold

    workers = property(lambda self: self.factors.left.workers)
    rows = property(lambda self: self.factors.left.rows)
    columns = property(lambda self: self.factors.right.rows)
    dtype = property(lambda self: self.factors.left.dtype)
    symmetric = property(lambda self: self.factors.left is self.factors.right)

    def transpose(self) -> "Thresholded":
        return Thresholded(self.factors.transpose(), self.threshold)

    def is_zero(self) -> bool:
        """Whether no entry survives. The search stops at the first that does."""
        left, weights, right = self.factors.left, self.factors.weights, self.factors.right
        if self.threshold.is_identity or not len(weights):
            return not len(weights)
        return not any(
            any(self.workers.gather(left.each(_has_entries, weights, block, self.threshold)))
            for block in right.blocks
        )

    def multiply(self, x: Tall) -> Tall:
        left, weights, right = self.factors.left, self.factors.weights, self.factors.right
        if self.threshold.is_identity:
            small = right.total(_project, weights, x)
            return left.map(_expand, small, width=x.width)
        if self.symmetric:
            return self._multiply_symmetric(x)
        sums = [None] * len(left.blocks)
        for block, part in zip(right.blocks, x.blocks, strict=True):
            sums = [
                self.workers.submit(
                    _add_block, total, own, weights, block, self.threshold, part, home=i
                )
                for i, (total, own) in enumerate(zip(sums, left.blocks, strict=True))
            ]
        return replace(x, rows=left.rows, blocks=sums)

    def _multiply_symmetric(self, x: Tall) -> Tall:
        """Build each pair of blocks once, and use it for both of its products.

        In round d, block i meets block i + d. A round adds to the sums of the one before it,
        so only a few partial products exist at a time.
        """
        submit, u, weights = self.workers.submit, self.factors.left.blocks, self.factors.weights
        count, threshold = len(u), self.threshold
        sums = [
            submit(_add_block, None, u[i], weights, None, threshold, x.blocks[i], home=i)
            for i in range(count)
        ]
        for distance in range(1, count // 2 + 1):
            mirrored = {}
            for i in range(count // 2 if 2 * distance == count else count):
                j = (i + distance) % count
                factors, parts = (u[i], weights, u[j]), (x.blocks[j], x.blocks[i])
                both = submit(_add_pair, sums[i], *factors, threshold, *parts, home=i)
                sums[i] = submit(itemgetter(0), both, home=i)
                mirrored[j] = submit(itemgetter(1), both, home=i)
            for j, part in mirrored.items():
                sums[j] = submit(np.add, sums[j], part, home=j)
        return replace(x, blocks=sums)


def _project(right: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    return weights.astype(x.dtype)[:, None] * (right[:, : len(weights)].T @ x)


def _expand(left: np.ndarray, small: np.ndarray) -> np.ndarray:
    return left[:, : len(small)] @ small


def _has_entries(
    left: np.ndarray, weights: np.ndarray, right: np.ndarray, threshold: Threshold
) -> bool:
    rows, columns = sort_rows(left, weights), sort_rows(right, weights)
    return any(thresholded_tiles(rows, weights, columns, threshold))


def _add_block(
    total: np.ndarray | None,
    left: np.ndarray,
    weights: np.ndarray,
    right: np.ndarray | None,
    threshold: Threshold,
    x: np.ndarray,
) -> np.ndarray:
    """Add one block's product; without ``right``, that of a symmetric diagonal block."""
    rows = sort_rows(left, weights)
    columns = rows if right is None else sort_rows(right, weights)
    product, _ = thresholded_product(rows, weights, columns, threshold, x, None)
    return product if total is None else np.add(product, total, out=product)


def _add_pair(
    total: np.ndarray,
    left: np.ndarray,
    weights: np.ndarray,
    right: np.ndarray,
    threshold: Threshold,
    x_right: np.ndarray,
    x_left: np.ndarray,
) -> tuple[np.ndarray, np.ndarray | None]:
    rows, columns = sort_rows(left, weights), sort_rows(right, weights)
    product, mirrored = thresholded_product(rows, weights, columns, threshold, x_right, x_left)
    return np.add(product, total, out=product), mirrored
