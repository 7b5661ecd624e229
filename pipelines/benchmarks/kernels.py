"""The two kernels beside what the machine can do, each on one core."""

import click
import numpy as np
import scipy.sparse as sp
from graphs import PENN_SIZE, school
from threadpoolctl import threadpool_limits

import splr_dist
from benchmarks.measure import timed
from splr_dist.kernels.sparse_product import add_product, aligned_zeros, combine, strip_bytes
from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import sort_rows, thresholded_pieces


@click.command()
@click.option("--graph", default=PENN_SIZE, show_default=True)
def kernels(graph: str) -> None:
    """Time the threshold pass and the sparse product."""
    matrix = school(graph)
    factors = splr_dist.solve(matrix, rank=256).factors
    print(f"\nKernels on {graph}, one core")
    with threadpool_limits(1):
        _threshold_pass(*factors)
        _sparse_product(matrix)


def _threshold_pass(left: np.ndarray, values: np.ndarray, right: np.ndarray) -> None:
    weights = values * np.sign(np.einsum("ij,ij->j", left, right))

    def bare() -> None:
        scaled, out = left * values, np.empty((1024, 1024), np.float32)
        for top in range(0, len(left), 1024):
            for first in range(top, len(left), 1024):
                rows, columns = scaled[top : top + 1024], right[first : first + 1024]
                np.matmul(rows, columns.T, out=out[: len(rows), : len(columns)])

    def fused(level: float) -> int:
        rows = sort_rows(left, weights)
        pieces = thresholded_pieces(rows, weights, rows, Threshold(level))
        return sum(len(piece.data) for *_, piece in pieces)

    floor, _ = timed(bare, 2)
    print(f"bare float32 products of the upper triangle: {floor:.2f} s")
    fused(1.0)
    for level in (0.01, 0.001):
        seconds, count = timed(lambda level=level: fused(level))
        print(
            f"tiles to CSR at {level}: {seconds:.2f} s, {seconds / floor:.2f}×, {count:,} entries"
        )


def _sparse_product(matrix: sp.csr_array) -> None:
    size, width = matrix.shape[0], strip_bytes(matrix.shape[0]) // 4
    x, out = aligned_zeros(size, width, "f4"), aligned_zeros(size, width, "f4")
    x[:] = 1
    ours, _ = timed(
        lambda: add_product(matrix.indptr, matrix.indices, matrix.data, x, 1.0, out), 20
    )
    scipy, _ = timed(lambda: matrix @ x, 20)
    source, target = np.ones((2, 1, 2**27), np.float32)
    stream, _ = timed(lambda: combine(0.5, source, 0.5, target), 5)
    moved = matrix.nnz * (4 * width + 8) + 2 * out.nbytes
    print(
        f"sparse × dense: {moved / ours / 1e9:.1f} GB/s, {scipy / ours:.1f}× SciPy's speed; "
        f"memory streams at {3 * source.nbytes / stream / 1e9:.1f} GB/s"
    )
