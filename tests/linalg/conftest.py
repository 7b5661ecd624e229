import pytest

from splr_dist.runtime.blas import single_thread


@pytest.fixture(autouse=True)
def one_blas_thread():
    """As in a task. On small matrices, further threads only spin."""
    with single_thread():
        yield
