import numpy as np
import pytest

import splr_dist
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.trials import Kind, draw_trials

GRAPH = splr_dist.campus_graph(400, 30).adjacency


@pytest.fixture(scope="module")
def trials():
    return draw_trials(hold_here(GRAPH), 0, 10**6)


def test_each_kind_of_pair_is_where_it_claims_to_be(trials):
    sample, corrupted = trials[0].sample, trials[0].graph.adjacency
    assert set(sample.kinds) == set(Kind)
    np.testing.assert_array_equal(GRAPH[sample.rows, sample.columns], sample.observed)
    np.testing.assert_array_equal(corrupted[sample.rows, sample.columns], sample.present)


def test_the_weights_undo_the_uneven_sampling_of_the_non_edges(trials):
    estimated, counted = np.zeros(2), np.zeros(2)
    for trial in trials:
        sample, corrupted = trial.sample, trial.graph.adjacency
        others = sample[~sample.observed & ~sample.present]
        estimated += others.weights.sum(), others.weights[others.classic[:, 0] >= 6].sum()
        free = np.triu(GRAPH.toarray() == 0, 1)
        counted += free.sum(), ((corrupted @ corrupted).toarray()[free] >= 6).sum()
    np.testing.assert_allclose(estimated, counted, rtol=0.04)
