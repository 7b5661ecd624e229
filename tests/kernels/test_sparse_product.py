import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial.chebyshev import Chebyshev

from splr_dist.kernels.chebyshev import Filter, apply_filter
from splr_dist.kernels.sparse_product import Csr, add_product, aligned_zeros


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 3, 4, 16, 37, 64, 119])
def test_product_matches_scipy_at_every_strip_width(dtype, width):
    rng = np.random.default_rng(width)
    matrix = sp.random_array((70, 50), density=0.05, rng=rng, dtype=dtype, format="csr")
    x, out = (rng.standard_normal((rows, width)).astype(dtype) for rows in (50, 70))
    expected = out - 1.5 * (matrix @ x)
    add_product(matrix.indptr, matrix.indices, matrix.data, x, -1.5, out)
    np.testing.assert_allclose(out, expected, atol=50 * np.finfo(dtype).eps)


@pytest.mark.parametrize("rows", [3, 40_000])
def test_aligned_zeros_start_on_a_cache_line(rows):
    array = aligned_zeros(rows, 16, np.float32)
    assert array.ctypes.data % 64 == 0
    assert array.shape == (rows, 16)
    assert not array.any()


@pytest.mark.parametrize("degree", [1, 2, 7])
def test_filter_applies_the_scaled_chebyshev_polynomial(degree):
    values = np.linspace(-2, 5, 30)
    matrix = sp.diags_array(values, format="csr")
    blocks = [Csr(part.indptr, part.indices, part.data) for part in (matrix[:11], matrix[11:])]
    found, _ = apply_filter([blocks], np.ones((30, 2)), np.ones((30, 2)), Filter(degree, -2, 3, 5))
    polynomial = Chebyshev.basis(degree, domain=[-2, 3])
    np.testing.assert_allclose(found[:, 1], polynomial(values) / polynomial(5), atol=1e-12)
