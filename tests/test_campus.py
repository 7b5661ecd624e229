import networkx as nx
import numpy as np
import pytest

from splr_dist import InputError, campus_graph
from splr_dist.campus import close_knit_graph


@pytest.mark.parametrize("generate", [campus_graph, close_knit_graph])
@pytest.mark.parametrize("nodes", [2, 30, 2000])
def test_a_campus_is_a_simple_undirected_graph(generate, nodes):
    summary = generate(nodes).summary()
    assert summary["nodes"] == nodes
    assert summary["edges"] > 0
    assert not any(summary[fact] for fact in ("self_loops", "weighted", "directed"))


def test_the_seed_decides_the_graph():
    first, again, other = (campus_graph(500, seed=seed).adjacency for seed in (1, 1, 2))
    assert (first != again).nnz == 0
    assert (first != other).nnz > 0


def test_degrees_are_heavy_tailed_and_friends_cluster():
    adjacency = campus_graph(3000, 30).adjacency
    degrees = adjacency.sum(axis=1)
    assert degrees.mean() == pytest.approx(30)
    assert degrees.max() > 8 * np.median(degrees)
    assert nx.transitivity(nx.from_scipy_sparse_array(adjacency)) > 5 * 30 / 3000


def test_a_single_node_is_refused():
    with pytest.raises(InputError, match="2 nodes"):
        campus_graph(1)
