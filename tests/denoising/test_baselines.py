import networkx as nx
import numpy as np
import pytest

import splr_dist
from splr_dist.denoising.baselines import baselines, score_any_order
from splr_dist.denoising.held_graph import hold_here

GRAPH = splr_dist.campus_graph(200, 12).adjacency
A = GRAPH.toarray().astype(float)
UPPER = np.triu_indices(200, 1)


def by_networkx(index):
    return lambda: np.array([s for *_, s in index(nx.Graph(A), np.transpose(UPPER).tolist())])


def katz(beta):
    return (np.linalg.inv(np.eye(200) - beta * A) / beta**2)[UPPER]


def shrunk(rank):
    left, values, right = np.linalg.svd(A)
    return (left * (values - values[rank]).clip(0) @ right)[UPPER]


REFERENCES = {
    "common neighbours": lambda: (A @ A)[UPPER],
    "Adamic-Adar": by_networkx(nx.adamic_adar_index),
    "resource allocation": by_networkx(nx.resource_allocation_index),
    "Katz": katz,
    "l1 alone": lambda: A[UPPER],
    "trace norm alone": shrunk,
}


@pytest.fixture(scope="module")
def methods():
    return {method.name: method for method in baselines(hold_here(GRAPH), 0, 1024)}


@pytest.mark.parametrize("name", REFERENCES)
def test_a_baseline_scores_and_searches_as_its_dense_definition_does(methods, name):
    method = methods[name]
    expected = REFERENCES[name](**method.parameters)
    close = {"rtol": 1e-3, "atol": 1e-3}
    np.testing.assert_allclose(score_any_order(method.scorer, GRAPH, *UPPER), expected, **close)
    candidates = np.sort(expected[(A[UPPER] == 0) & (expected > 0)])[::-1]
    top = method.search(50)
    np.testing.assert_allclose(np.sort(top.scores)[::-1][:50], candidates[:50], **close)
    assert not A.ravel()[top.keys].any()
    if name == "common neighbours":
        assert len(top) == (candidates >= candidates[49]).sum() > 50
