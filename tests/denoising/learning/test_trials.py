import numpy as np
import pytest
import scipy.sparse as sp

import splr_dist
from splr_dist.denoising.features.nodes import node_features
from splr_dist.denoising.features.pairs import THREE_STEPS, TWO_STEPS
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.learning.trials import Design, Kind, draw_trials, sociability
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, edge_keys, from_keys, pair_keys

FRIENDS = splr_dist.campus_graph(400, 30).adjacency
LINKS = sp.csr_array(FRIENDS.multiply(np.random.default_rng(0).random((400, 400)) < 0.7))
LINKS.eliminate_zeros()
GRAPHS = {"unordered": FRIENDS, "ordered": LINKS, "two-sided": FRIENDS[:250, 250:]}


@pytest.fixture(scope="module", params=GRAPHS)
def drawn(request):
    space = PairSpace(request.param, GRAPHS[request.param].shape)
    edges = space.edge_keys(GRAPHS[request.param])
    return space, edges, draw_trials(hold_here(from_keys(edges, space.size), space), 0, 10**6)


def test_each_kind_of_pair_is_where_it_claims_to_be(drawn):
    space, edges, (trial, *_) = drawn
    kinds, keys = trial.sample.kinds, pair_keys(trial.sample.rows, trial.sample.columns, space.size)
    assert set(kinds) == set(Kind)
    assert contains(space.sample(space.count, np.random.default_rng(0)), keys).all()
    np.testing.assert_array_equal(contains(edges, keys), np.isin(kinds, (Kind.HIDDEN, Kind.KEPT)))
    present = contains(edge_keys(trial.graph.adjacency), keys)
    np.testing.assert_array_equal(present, kinds >= Kind.PLANTED)


def test_the_weights_undo_the_uneven_sampling_of_the_non_edges(drawn):
    space, edges, trials = drawn
    free, design = (
        space.sample(space.count, np.random.default_rng(0), edges),
        Design(space, len(edges)),
    )
    estimated, counted = np.zeros(3), np.zeros(3)
    for trial in trials:
        cover, sample, nodes = trial.graph.adjacency, trial.sample, node_features(trial.graph)
        column = TWO_STEPS if space.symmetric else THREE_STEPS
        everywhere = nodes.walks(*space.orient(cover, free)[:2])[:, column]
        high = np.quantile(everywhere, 0.9)
        pairs = sample.rows, sample.columns
        allocation, keys = nodes.walks(*pairs)[:, column], pair_keys(*pairs, space.size)
        reverse = (space.kind == "ordered") & contains(edge_keys(cover), space.reverse(keys))
        draws = design.draws(
            sample.kinds, allocation, reverse, sociability(np.diff(cover.indptr), space, *pairs)
        )[1]
        absent = np.isin(sample.kinds, (Kind.RANDOM, Kind.NEARBY))
        groups = absent, absent & (allocation > high), sample.kinds == Kind.PLANTED
        estimated += [(1 / draws[group]).sum() for group in groups]
        counted += len(free), (everywhere > high).sum(), len(free)
    np.testing.assert_allclose(estimated, counted, rtol=0.07)
