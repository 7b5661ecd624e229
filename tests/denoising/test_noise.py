import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import chisquare

import splr_dist
from splr_dist.denoising import noise
from splr_dist.denoising.pairs import edge_keys, from_keys, sample_pairs

CLEAN = splr_dist.campus_graph(100, 10).adjacency


@pytest.mark.parametrize(("name", "flips"), [("swap", 100), ("drop", 50), ("flip", 495)])
def test_noise_flips_the_stated_pairs_symmetrically_and_repeats_with_its_seed(name, flips):
    model = noise.NOISE_MODELS[name]
    result = model(CLEAN, 0.1, 3)
    change = (result.adjacency - CLEAN).toarray()
    assert np.array_equal(change, change.T)
    assert set(result.adjacency.data) == {1}
    assert np.count_nonzero(change) == 2 * flips
    np.testing.assert_array_equal(np.flatnonzero(np.triu(change) < 0), result.removed)
    np.testing.assert_array_equal(np.flatnonzero(np.triu(change) > 0), result.added)
    assert name == "flip" or len(result.removed) == 50
    assert np.array_equal(model(CLEAN, 0.1, 3).removed, result.removed)
    assert not np.array_equal(model(CLEAN, 0.1, 4).removed, result.removed)


def test_sampled_pairs_are_even_over_the_free_ones():
    taken, rng = edge_keys(splr_dist.campus_graph(12, 4).adjacency), np.random.default_rng(0)
    free = np.setdiff1d(np.flatnonzero(np.triu(np.ones((12, 12)), 1)), taken)
    np.testing.assert_array_equal(sample_pairs(12, 1000, rng, taken), free)
    drawn = np.concatenate([sample_pairs(12, 5, rng, taken) for _ in range(1000)])
    assert chisquare(np.bincount(drawn)[free]).pvalue > 0.01


def test_noise_on_a_million_nodes_needs_no_square_array():
    n = 10**6
    sparse = from_keys(sample_pairs(n, 1000, np.random.default_rng(0)), n)
    assert noise.swap(sparse, 0.1).adjacency.nnz == 2000


def test_uniform_noise_raises_a_share_of_the_pairs_within_its_amplitude():
    change = (noise.uniform_noise(CLEAN, 0.2, 0.3) - CLEAN).toarray()
    assert np.array_equal(change, change.T)
    assert np.count_nonzero(change) == 2 * 990
    assert change.min() == 0
    assert 0.29 < change.max() <= 0.3


def test_the_top_degree_filter_goes_by_weight_and_keeps_labels():
    matrix = sp.csr_array([[0, 1, 1, 0], [1, 0, 0, 5], [1, 0, 0, 0], [0, 5, 0, 0.0]])
    kept = noise.top_degree(splr_dist.Graph(matrix, np.array(list("abcd"), object)), 0.5)
    assert kept.labels.tolist() == ["b", "d"]
    assert kept.adjacency.toarray().tolist() == [[0, 5], [5, 0]]


def test_a_complete_graph_has_no_room_for_added_edges():
    with pytest.raises(splr_dist.InputError, match="only 0 pairs are free"):
        noise.swap(sp.csr_array(1 - np.eye(10)), 0.1)
