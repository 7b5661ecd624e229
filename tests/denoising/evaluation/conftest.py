import numpy as np
import pytest
import scipy.sparse as sp

import splr_dist
from splr_dist.denoising.pair_space import PairSpace


@pytest.fixture(scope="module", params=["unordered", "ordered", "two-sided"])
def kind_of_graph(request):
    """Give a matrix and its pairs."""
    dense = splr_dist.campus_graph(200, 12).adjacency.toarray()
    if request.param == "ordered":
        dense *= np.random.default_rng(0).random(dense.shape) < 0.7
    elif request.param == "two-sided":
        dense = dense[:140]
    return sp.csr_array(dense, dtype=np.float32), PairSpace(request.param, dense.shape)
