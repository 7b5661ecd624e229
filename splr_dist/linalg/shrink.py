"""The trace-norm prox, ``SHR_t(Z) = U diag((σ − t)₊) Vᵀ``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.linalg.eigensolver import Method, leading_eigenpairs
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.filtering import Filtering
from splr_dist.linalg.krylov import Krylov
from splr_dist.linalg.operator import Gram, Operator
from splr_dist.linalg.row_blocks import DenseBlocks, SparseBlocks
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.linalg.target import Target
from splr_dist.runtime.workers import Handle

# LAPACK decomposes the whole matrix when its shorter side is at most this long,
LAPACK_SIDE = 300
# or when the block of vectors would be more than this share of that side.
LAPACK_SHARE = 0.4


@dataclass(frozen=True)
class Shrunk:
    """The result of the prox.

    ``spectrum`` holds the leading singular values (signed eigenvalues, if symmetric) before
    shrinking by ``level``. If ``truncated``, the rank limit bound and this is not the prox.
    """

    factors: Factors
    level: float
    spectrum: np.ndarray
    error: float
    products: int
    truncated: bool


def shrink_singular_values(
    matrix: Operator, target: Target, start: Factors | None = None
) -> Shrunk:
    """Shrink the singular values of a matrix, warm-started from the factors of a nearby one."""
    if matrix.columns.size > matrix.rows.size:
        flipped = shrink_singular_values(matrix.transpose(), target, start and start.transpose())
        return replace(flipped, factors=flipped.factors.transpose())
    size, found = matrix.columns.size, None
    noise = 32 * float(np.finfo(matrix.dtype).eps)
    if size > LAPACK_SIDE:
        # Rounding in MᵀM hides singular values below the root of the precision.
        target = replace(target, noise=noise if matrix.symmetric else (noise / 8) ** 0.5)
        widest = int(LAPACK_SHARE * size)
        found = leading_eigenpairs(
            _method(matrix, target), start.right.recut(matrix.columns) if start else None, widest
        )
    if found is None:
        target.reserve(size)
        target = replace(target, noise=noise / 4)
        return _assemble(*_decompose_whole(matrix, target), target, error=0.0, products=1)
    left, right, spectrum = found.vectors, found.vectors, found.values
    if not matrix.symmetric:
        spectrum = np.sqrt(spectrum.clip(0))
        left = matrix.multiply(right).map(_divide, spectrum)
    return _assemble(left, spectrum, right, target, found.error, found.products)


def _assemble(
    left: Tall, spectrum: np.ndarray, right: Tall, target: Target, error: float, products: int
) -> Shrunk:
    strengths = spectrum if target.positive else np.abs(spectrum)
    level, count = target.level_for(strengths), target.count(strengths)
    kept = spectrum[:count]
    factors = Factors(left, kept - np.sign(kept) * level, right)
    return Shrunk(
        factors, level, spectrum, error, products, truncated=count < target.above(strengths)
    )


def _method(matrix: Operator, target: Target) -> Method:
    """Choose by the cost of a product. A matrix that is not symmetric goes by ``MᵀM``."""
    squared = not matrix.symmetric
    if isinstance(matrix, SparseBlocks):
        return Filtering(matrix.gram() if squared else matrix, target, squared)
    return Krylov(Gram(matrix) if squared else matrix, target, squared)


def _decompose_whole(matrix: Operator, target: Target) -> tuple[Tall, np.ndarray, Tall]:
    workers, size, dtype = matrix.workers, matrix.columns.size, matrix.dtype
    if isinstance(matrix, DenseBlocks):
        whole = matrix.entries
    else:
        identity = Tall.build(workers, matrix.columns, size, dtype, _identity_rows, size, dtype)
        whole = matrix.multiply(identity)
    parts = workers.submit(_lapack, whole.blocks, matrix.symmetric, target.positive)
    (spectrum,) = workers.gather([workers.submit(_spectrum, parts)])
    width = min(target.width(spectrum if target.positive else np.abs(spectrum)), size)

    def side(rows: Rows, which: int) -> Tall:
        return Tall.build(workers, rows, width, dtype, _vectors, parts, which, width)

    left = side(matrix.rows, 0)
    return left, spectrum[:width], left if matrix.symmetric else side(matrix.columns, 2)


def _lapack(blocks: Sequence[np.ndarray], symmetric: bool, positive: bool) -> Handle:
    whole = np.concatenate(blocks)
    if not symmetric:
        left, values, right = np.linalg.svd(whole, full_matrices=False)
        return left, values, right.T
    values, vectors = np.linalg.eigh(whole)
    order = np.argsort(-values if positive else -np.abs(values), kind="stable")
    return vectors[:, order], values[order]


def _identity_rows(span: slice, size: int, dtype: np.dtype) -> np.ndarray:
    return np.eye(span.stop - span.start, size, span.start, dtype)


def _spectrum(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[1].astype(np.float64)


def _vectors(span: slice, parts: Sequence[np.ndarray], which: int, width: int) -> np.ndarray:
    return parts[which][span, :width].copy()


def _divide(block: np.ndarray, values: np.ndarray) -> np.ndarray:
    inverse = np.divide(1, values, out=np.zeros_like(values), where=values > 1e-30)
    return block * inverse.astype(block.dtype)
