import numpy as np
import pytest

from splr_dist.formats.assemble import _sorted


@pytest.mark.parametrize("high", [0, 2**30, 2**54, 2**62])
def test_the_packed_sort_agrees_with_argsort_even_where_keys_do_not_fit(high):
    rng = np.random.default_rng(0)
    keys = rng.integers(300, size=1000) + high * rng.integers(2, size=1000)
    ordered, order = _sorted(keys)
    assert np.array_equal(order, np.argsort(keys, kind="stable"))
    assert np.array_equal(ordered, np.sort(keys))
