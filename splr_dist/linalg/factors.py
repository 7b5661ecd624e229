"""A low-rank matrix, and the sparse matrix that thresholding its entries gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import sort_rows, thresholded_product, thresholded_tiles
from splr_dist.linalg.tall import Tall, cut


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
            small = right.terms(_project, weights, x)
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
            pairs, others = [], []
            for i in range(count):
                j = (i + distance) % count
                own: slice = np.s_[:]
                other = own
                if 2 * distance == count:
                    # These two blocks meet from both sides, and each side takes half the work.
                    own, other = (np.s_[::2], other) if i < j else (own, np.s_[1::2])
                sides = [u[i], x.blocks[i], own], [u[j], x.blocks[j], other]
                pairs.append(submit(_add_pair, sums[i], *sides, weights, threshold, home=i))
                others.append(other)
            for i in range(count):
                j, mirrored = (i + distance) % count, cut(self.workers, pairs[i], 1, i)
                sums[j] = submit(_add_mirrored, pairs[j], mirrored, others[i], home=j)
        return replace(x, blocks=sums)


def _project(right: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    return weights.astype(x.dtype)[:, None] * (right[:, : len(weights)].T @ x)


def _expand(left: np.ndarray, terms: list[np.ndarray]) -> np.ndarray:
    small = np.sum(terms, axis=0)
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
    total: np.ndarray, own: list[Any], other: list[Any], weights: np.ndarray, threshold: Threshold
) -> tuple[np.ndarray, np.ndarray | None]:
    """Add one block's product, and give that of its transpose. A side is [factor, x, rows]."""
    (left, x_left, rows), (right, x_right, columns) = own, other
    first, second = sort_rows(left[rows], weights), sort_rows(right[columns], weights)
    product, mirrored = thresholded_product(
        first, weights, second, threshold, x_right[columns], x_left[rows]
    )
    return _add_rows(total, product, rows), mirrored


def _add_mirrored(pair: tuple[np.ndarray, Any], mirrored: list[Any], rows: slice) -> np.ndarray:
    holder, index = mirrored
    return _add_rows(pair[0], holder[index], rows)


def _add_rows(total: np.ndarray, part: np.ndarray, rows: slice) -> np.ndarray:
    total = total.copy()
    total[rows] += part
    return total
