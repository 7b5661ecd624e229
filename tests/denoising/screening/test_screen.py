import networkx as nx
import numpy as np
import pytest

from splr_dist import campus_graph, read_graph
from splr_dist.campus import close_knit_graph
from splr_dist.denoising.evaluation.noise import corrupt
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains
from splr_dist.denoising.screening.screen import ACCOUNT, RING, screen

NEIGHBOURS = nx.to_scipy_sparse_array(nx.random_geometric_graph(1200, 0.1, seed=0), dtype="f4")


def screened(matrix):
    return screen(hold_here(matrix, PairSpace("unordered", matrix.shape)))


def test_the_spammers_and_no_others_are_flagged():
    noise = corrupt(NEIGHBOURS, 0.1, uniform=0.05, spam=0.1)
    found, rest = screened(noise.adjacency)
    np.testing.assert_array_equal(np.flatnonzero(found.reasons == ACCOUNT), noise.spammers)
    assert contains(noise.added, found.aside).mean() > 0.9
    assert rest.edges == rest.adjacency.nnz // 2 == len(noise.observed) - len(found.aside)


def test_a_ring_is_set_aside():
    noise = corrupt(NEIGHBOURS, 0.02, ring=0.04)
    found, _ = screened(noise.adjacency)
    assert set(found.reasons) == {0, RING}
    assert contains(found.aside, noise.added).mean() > 0.95
    assert contains(noise.added, found.aside).mean() > 0.85


@pytest.mark.parametrize(
    "graph",
    [
        NEIGHBOURS,
        campus_graph(1500).adjacency,
        close_knit_graph(500).adjacency,
        nx.planted_partition_graph(20, 30, 0.6, 0.03, seed=0),
        nx.barabasi_albert_graph(1000, 8, seed=0),
        nx.star_graph(200),
    ],
    ids=["geometric", "campus", "close-knit", "blocks", "hubs", "star"],
)
def test_real_groups_and_hubs_are_left_alone(graph):
    found, _ = screened(read_graph(graph).adjacency)
    assert not found.reasons.any()
