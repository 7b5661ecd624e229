"""Approximate eigenvectors of a symmetric operator, and Rayleigh–Ritz steps that improve them.

All the small dense problems are solved in float64, in tasks; the driver sees only vectors of
eigenvalues and residual norms.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh, lapack

from splr_dist.kernels.sparse_product import add_product
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.tall import Tall, random_bytes
from splr_dist.runtime.workers import Handle

Ritz = tuple[np.ndarray, np.ndarray]
# One for each value of a random byte.
SKETCH_ROWS = 256


@dataclass(frozen=True)
class Subspace:
    """Orthonormal Ritz vectors, best first, with ``M vectors = vectors diag(values) + residual``.

    "Best" is largest if ``positive``, and else largest in magnitude. Without the
    ``residual``, its norms are estimates.
    """

    vectors: Tall
    values: np.ndarray
    residual: Tall | None
    residual_norms: np.ndarray
    positive: bool

    @property
    def strengths(self) -> np.ndarray:
        """The values as they are ranked: signed if ``positive``, and else their magnitudes."""
        return self.values if self.positive else np.abs(self.values)


def rayleigh_ritz(x: Tall, product: Tall, positive: bool) -> Subspace:
    """Find the Ritz pairs of the span of ``x``, given ``M @ x``. Dependent columns are dropped."""
    ritz = x.workers.submit(_solve_projected, x.terms(_project, product), positive)
    vectors = x.map(_rotate, ritz)
    return _measure(vectors, product.map(_residual, vectors, ritz), ritz, positive)


def sketched_ritz(x: Tall, product: Tall, positive: bool, seed: int) -> Subspace:
    """Do as ``rayleigh_ritz`` in two thirds of the work, by not forming the residuals.

    Their norms come from sums of rows with random signs, and are off by about 4% each.
    """
    workers = x.workers
    draws = Tall.build(workers, x.rows, 2, np.dtype(np.uint8), random_bytes, 2, (seed,))
    ritz = workers.submit(_solve_sketched, x.terms(_project_and_sketch, product, draws), positive)
    vectors = x.map(_rotate, ritz)
    values, norms = workers.gather(vectors.each(_values_and_norms, ritz))[0]
    return Subspace(replace(vectors, width=len(values)), values, None, norms, positive)


def krylov_step(operator: Operator, subspace: Subspace, width: int) -> Subspace:
    """Take the best ``width`` Ritz pairs from the span of the vectors and their residuals."""
    if subspace.residual is None:
        raise ValueError("A Krylov step needs the residuals.")
    old, extra, values = subspace.vectors, subspace.residual, subspace.values
    product = operator.multiply(extra)
    terms = old.terms(_project_pair, extra, product)
    ritz = old.workers.submit(_solve_bordered, terms, values, subspace.positive, width)
    vectors = old.map(_rotate_pair, extra, ritz)
    residual = extra.map(_extended_residual, old, values, product, vectors, ritz)
    return _measure(vectors, residual, ritz, subspace.positive)


def power_step(subspace: Subspace, shift: float, level: float) -> tuple[Tall, np.ndarray]:
    """Move each vector along its residual, and give new Ritz pairs, without another product.

    The operator is known exactly on the old vectors. Among the residuals it is taken to be
    ``shift``, the middle of the spectrum that is left out; that errs only at second order in the
    residuals, and leaves a converged subspace as it is.
    """
    gaps = subspace.values - shift
    # Dividing by less would blow up the rounding error in the residuals.
    least = max(level / 2, np.finfo(subspace.vectors.dtype).eps ** 0.5 * abs(gaps).max(), 1e-30)
    gaps = np.copysign(np.maximum(np.hypot(gaps, subspace.residual_norms), least), gaps)
    moved = subspace.vectors.map(_add_scaled, subspace.residual, 1 / gaps)
    known = subspace.values, gaps, shift, subspace.positive
    ritz = moved.workers.submit(_solve_moved, moved.terms(_gram), *known)
    vectors = moved.map(_rotate, ritz)
    values = vectors.workers.gather(vectors.each(_values, ritz))[0]
    return replace(vectors, width=len(values)), values


def orthogonalise(x: Tall) -> Tall:
    """Remove from each filtered column those before it, which hold the strongest eigenvectors.

    No column is dropped: one that rounding has swamped serves as a new random one.
    """
    return x.map(_times_triangle, x.workers.submit(_gram_schmidt, x.terms(_gram)))


def _measure(vectors: Tall, residual: Tall, ritz: Handle, positive: bool) -> Subspace:
    parts = vectors.workers.gather(residual.each(_squared_norms, ritz))
    values, norms = parts[0][0], np.sqrt(sum(squares for _, squares in parts))
    vectors, residual = replace(vectors, width=len(values)), replace(residual, width=len(values))
    return Subspace(vectors, values, residual, norms, positive)


def _add_up(terms: list[np.ndarray]) -> np.ndarray:
    return np.asarray(np.sum(terms, axis=0, dtype=np.float64))


def _whiten(gram: np.ndarray, squares: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Find W with ``Wᵀ gram W = I``, leaving out directions that rounding has swamped.

    ``squares`` are the squared lengths of the columns, whose entries were of type ``dtype``; a
    column that is given more counts for less.
    """
    limits = np.finfo(dtype)
    scale = np.where(squares > limits.tiny**0.7, np.maximum(squares, limits.tiny), np.inf) ** -0.5
    gram, floor = gram * scale * scale[:, None], 100 * limits.eps
    lower, failed = lapack.dpotrf(gram, lower=True, clean=True)
    if not failed:
        inverse, _ = lapack.dtrtri(lower, lower=True)
        largest = 1 + np.linalg.norm(gram - np.eye(len(gram)))
        if (inverse**2).sum(axis=0).max() * floor * largest < 1:
            return scale[:, None] * inverse.T
    values, vectors = np.linalg.eigh(gram)
    keep = values > floor * max(values[-1] / 2, 1)
    return scale[:, None] * vectors[:, keep] / np.sqrt(values[keep])


def _best(matrix: np.ndarray, positive: bool, count: int, dtype: np.dtype) -> Ritz:
    # SciPy is twice as fast in float32, but holds the GIL, which a worker can bear only briefly.
    matrix = (matrix + matrix.T) / 2
    if len(matrix) <= 1500:
        values, vectors = eigh(matrix.astype(dtype), driver="evd", check_finite=False)
    else:
        values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(-values if positive else -np.abs(values), kind="stable")[:count]
    return values[order].astype(np.float64), vectors[:, order]


def _diagonalise(gram: np.ndarray, projected: np.ndarray, positive: bool, dtype: np.dtype) -> Ritz:
    # The products err by no more than the terms already do.
    basis = _whiten(gram, np.diagonal(gram), dtype).astype(dtype)
    values, vectors = _best(basis.T @ projected.astype(dtype) @ basis, positive, len(gram), dtype)
    return values, (basis @ vectors).astype(dtype)


def _solve_projected(terms: list[np.ndarray], positive: bool) -> Ritz:
    gram, projected = _add_up(terms)
    return _diagonalise(gram, projected, positive, terms[0].dtype)


def _solve_sketched(terms: list[np.ndarray], positive: bool) -> tuple[np.ndarray, ...]:
    total, dtype = _add_up(terms), terms[0].dtype
    (gram, projected), (x, product) = total[:, :-SKETCH_ROWS], total[:, -SKETCH_ROWS:]
    values, rotation = _diagonalise(gram, projected, positive, dtype)
    return values, rotation, np.linalg.norm(product @ rotation - x @ rotation * values, axis=0)


def _solve_moved(
    terms: list[np.ndarray], values: np.ndarray, gaps: np.ndarray, shift: float, positive: bool
) -> Ritz:
    gram = _add_up(terms)
    projected = np.diag(values) + (gram - np.eye(len(gram))) * (gaps + gaps[:, None] + shift)
    return _diagonalise(gram, projected, positive, terms[0].dtype)


def _gram_schmidt(terms: list[np.ndarray]) -> np.ndarray:
    """Give the inverse of the Cholesky factor, shifted by as little as rounding allows."""
    gram, dtype = _add_up(terms), terms[0].dtype
    scale = 1 / np.sqrt(np.diagonal(gram) + float(np.finfo(dtype).tiny))
    gram *= scale * scale[:, None]
    shift, failed = 2 * float(np.finfo(dtype).eps) * math.sqrt(len(gram)), True
    while failed:
        lower, failed = lapack.dpotrf(gram + shift * np.eye(len(gram)), lower=True, clean=True)
        failed, shift = failed and shift < 1, 4 * shift
    return (scale[:, None] * lapack.dtrtri(lower, lower=True)[0].T).astype(dtype)


def _solve_bordered(
    terms: list[np.ndarray], values: np.ndarray, positive: bool, width: int
) -> Ritz:
    """Solve on [X, R], where M X = X diag(values) + R, trusting no orthogonality between them."""
    (xx, xr, rr, rmr), dtype = _add_up(terms), terms[0].dtype
    own = _whiten(xx, np.diagonal(xx), dtype)
    overlap = own @ (own.T @ xr)
    # True residuals are orthogonal to X, so a column's part along X shows its rounding error.
    # Where columns are dependent, the weights let the cleanest stand for their direction.
    along = xr.T @ overlap
    new = _whiten(rr - along, np.diagonal(rr) + 1e3 * np.diagonal(along), dtype)
    # Taking a direction that is mostly rounding would magnify that error from step to step.
    if np.linalg.norm(leak := overlap @ new) > 0.3:
        squares, axes = np.linalg.eigh(leak.T @ leak)
        new = new @ axes[:, squares < 0.1]
    basis = np.block([[own, -overlap @ new], [np.zeros((len(new), own.shape[1])), new]])
    border = values[:, None] * xr + rr
    projected = np.block([[xx * values + xr, border], [border.T, rmr]])
    found, vectors = _best(basis.T @ projected @ basis, positive, width, dtype)
    return found, (basis @ vectors).astype(dtype)


def _project_pair(x: np.ndarray, residual: np.ndarray, product: np.ndarray) -> np.ndarray:
    return np.concatenate([[x.T @ x, x.T @ residual], _project(residual, product)])


def _gram(x: np.ndarray) -> np.ndarray:
    return x.T @ x


def _times_triangle(x: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Multiply by an upper triangle in strips, which skip most of its zeros."""
    result, strip = np.empty_like(x), max(16 * -(-len(upper) // 80), 64)
    for first in range(0, len(upper), strip):
        last = first + strip
        np.matmul(x[:, :last], upper[:last, first:last], out=result[:, first:last])
    return result


def _add_scaled(x: np.ndarray, y: np.ndarray, scales: np.ndarray) -> np.ndarray:
    result = y * scales.astype(y.dtype)
    result += x
    return result


def _project(x: np.ndarray, product: np.ndarray) -> np.ndarray:
    return np.stack([x.T @ x, _symmetric_inner(x, product)])


def _project_and_sketch(x: np.ndarray, product: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Give ``_project``, and below it each matrix's rows, signed and added up in buckets."""
    buckets, signs = draws[:, 0], np.where(draws[:, 1] & 1, 1, -1).astype(x.dtype)
    order = np.argsort(buckets, kind="stable").astype(np.int32)
    starts = np.searchsorted(buckets[order], np.arange(SKETCH_ROWS + 1)).astype(np.int32)
    sums = np.zeros((2, SKETCH_ROWS, x.shape[1]), x.dtype)
    for matrix, out in zip((x, product), sums, strict=True):
        add_product(starts, order, signs[order], matrix, 1.0, out)
    return np.concatenate([_project(x, product), sums], axis=1)


def _symmetric_inner(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Give a term of a sum of ``xᵀy`` that is symmetric, mirroring a quarter to save its cost."""
    half = x.shape[1] // 2
    result = np.empty((x.shape[1],) * 2, x.dtype)
    result[:half] = x[:, :half].T @ y
    result[half:, half:] = x[:, half:].T @ y[:, half:]
    result[half:, :half] = result[:half, half:].T
    return result


def _rotate(x: np.ndarray, ritz: Ritz) -> np.ndarray:
    return x @ ritz[1]


def _rotate_pair(x: np.ndarray, extra: np.ndarray, ritz: Ritz) -> np.ndarray:
    result = x @ ritz[1][: x.shape[1]]
    result += extra @ ritz[1][x.shape[1] :]
    return result


def _residual(product: np.ndarray, vectors: np.ndarray, ritz: Ritz) -> np.ndarray:
    return _subtract_scaled(product @ ritz[1], vectors, ritz[0])


def _extended_residual(
    residual: np.ndarray,
    old: np.ndarray,
    old_values: np.ndarray,
    extra_product: np.ndarray,
    vectors: np.ndarray,
    ritz: Ritz,
) -> np.ndarray:
    product = _subtract_scaled(residual.copy(), old, -old_values)
    return _subtract_scaled(_rotate_pair(product, extra_product, ritz), vectors, ritz[0])


def _subtract_scaled(target: np.ndarray, x: np.ndarray, scales: np.ndarray) -> np.ndarray:
    scales = scales.astype(x.dtype)
    for top in range(0, len(x), 256):
        target[top : top + 256] -= x[top : top + 256] * scales
    return target


def _squared_norms(residual: np.ndarray, ritz: Ritz) -> tuple[np.ndarray, np.ndarray]:
    return ritz[0], np.einsum("ij,ij->j", residual, residual).astype(np.float64)


def _values(_: np.ndarray, ritz: Ritz) -> np.ndarray:
    return ritz[0]


def _values_and_norms(_: np.ndarray, ritz: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    return ritz[0], ritz[2]
