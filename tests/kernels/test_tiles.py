import numpy as np
import pytest

from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import factor_tiles, sort_rows, thresholded_matrix, thresholded_product

THRESHOLDS = [Threshold(0.001), Threshold(3.0), Threshold(0.5, 0.0, 1.0), Threshold(1e6)]
WEIGHTS = np.array([3.0, -2.0, 1.0, 0.5])


def factor(rows, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((rows, 6)) * rng.lognormal(-1, 1, (rows, 1))


def dense(left, right, threshold):
    low_rank = left[:, :4] * WEIGHTS @ right[:, :4].T
    shrunk = np.sign(low_rank) * np.maximum(abs(low_rank) - threshold.level, 0)
    return shrunk.clip(threshold.lower, threshold.upper)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_a_block_and_its_transpose_multiply_as_the_dense_matrix(threshold):
    left, right, x, y = factor(1100, 0), factor(700, 1), factor(700, 2), factor(1100, 3)
    rows, columns = sort_rows(left, WEIGHTS), sort_rows(right, WEIGHTS)
    expected = dense(left, right, threshold)
    product, mirrored = thresholded_product(rows, WEIGHTS, columns, threshold, x, y)
    np.testing.assert_allclose(product, expected @ x, atol=1e-8)
    np.testing.assert_allclose(mirrored, expected.T @ y, atol=1e-8)
    found = thresholded_matrix(rows, WEIGHTS, columns, threshold)
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-10)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_a_symmetric_block_needs_only_its_upper_tiles(threshold):
    left, x = factor(1300, 0), factor(1300, 1)
    rows, expected = sort_rows(left, WEIGHTS), dense(left, left, threshold)
    product, _ = thresholded_product(rows, WEIGHTS, rows, threshold, x, None)
    np.testing.assert_allclose(product, expected @ x, atol=1e-8)
    found = thresholded_matrix(rows, WEIGHTS, rows, threshold)
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-10)
    assert (found != found.T).nnz == 0
    assert found.nnz == np.count_nonzero(expected)


def test_norms_rule_out_most_tiles_at_a_high_level():
    rows = sort_rows(factor(6000, 0), WEIGHTS)

    def computed(level):
        return sum(tile.size for *_, tile in factor_tiles(rows, WEIGHTS, rows, level))

    assert computed(20.0) < computed(0.0) / 3
