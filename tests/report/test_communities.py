import networkx as nx
import numpy as np
import pytest

from splr_dist.report import communities
from splr_dist.report.communities import community_order


def leading(graph, rank):
    values, vectors = np.linalg.eigh(nx.to_numpy_array(graph))
    return vectors[:, ::-1][:, :rank].astype(np.float32), values[::-1][:rank]


@pytest.mark.parametrize(("groups", "size"), [(3, 10), (8, 50)])
def test_planted_communities_come_out_in_one_piece_each(groups, size, monkeypatch):
    monkeypatch.setattr(communities, "BLOCK", 64)
    vectors, values = leading(nx.planted_partition_graph(groups, size, 0.8, 0.02, seed=0), groups)
    shuffled = np.random.default_rng(0).permutation(groups * size)
    membership = (shuffled // size)[community_order(vectors[shuffled], values)]
    assert np.count_nonzero(np.diff(membership)) == groups - 1


def test_isolated_nodes_come_last():
    graph = nx.disjoint_union(nx.empty_graph(3), nx.karate_club_graph())
    assert community_order(*leading(graph, 4))[-3:].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "vectors",
    [np.ones((9, 0)), np.zeros((9, 2)), np.ones((9, 1)), np.eye(9, 1), np.eye(9, 2), np.eye(9)],
)
def test_a_degenerate_factor_still_orders_every_node(vectors):
    assert sorted(community_order(vectors, -np.ones(vectors.shape[1]))) == list(range(9))
