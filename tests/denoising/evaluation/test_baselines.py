import networkx as nx
import numpy as np

from splr_dist.denoising.evaluation.baselines import baselines
from splr_dist.denoising.evaluation.search import HeldMatrix
from splr_dist.linalg.tall import Rows


def by_networkx(index):
    def scores(a):
        out = np.zeros_like(a)
        for i, j, score in index(
            nx.Graph(a + a.T), np.transpose(np.triu_indices(len(a), 1)).tolist()
        ):
            out[i, j] = out[j, i] = score
        return out

    return scores


def shrunk(a, rank):
    left, values, right = np.linalg.svd(a, full_matrices=False)
    return left * (values - values[rank]).clip(0) @ right


def three_steps(a):
    rows, columns = (np.sqrt(a.sum(axis).clip(1)) for axis in (1, 0))
    return (a / columns) @ (a.T / rows) @ a


REFERENCES = {
    "common neighbours": lambda a: np.maximum(a, a.T) @ np.maximum(a, a.T),
    "Adamic-Adar": by_networkx(nx.adamic_adar_index),
    "resource allocation": by_networkx(nx.resource_allocation_index),
    "Katz": lambda a, beta: np.linalg.inv(np.eye(len(a)) - beta * a) / beta**2,
    "preferential attachment": lambda a: np.outer(a.sum(1), a.sum(0)),
    "three-step walks": three_steps,
    "l1 alone": lambda a: a,
    "trace norm alone": shrunk,
    "SVD and reverse link": lambda a, rank, bonus: shrunk(a, rank) + bonus * a.T,
}


def test_each_baseline_scores_and_searches_as_its_dense_definition_does(kind_of_graph, monkeypatch):
    monkeypatch.setattr(
        "splr_dist.denoising.evaluation.search.Rows.for_slots", lambda n, *_: Rows(n, 70)
    )
    matrix, space = kind_of_graph
    dense, graph = matrix.toarray().astype(float), HeldMatrix.here(matrix, space)
    pairs = space.ends(space.sample(space.count, np.random.default_rng(0)))
    methods = list(baselines(graph, 0, 1024))
    assert len(methods) == {"unordered": 6, "ordered": 7, "two-sided": 4}[space.kind]
    for method in methods:
        expected = REFERENCES[method.name](dense, **method.parameters)
        close = {"rtol": 1e-3, "atol": 1e-3, "err_msg": method.name}
        np.testing.assert_allclose(method.scorer.scores(*pairs), expected[pairs], **close)
        free = np.sort(expected[pairs][(dense[pairs] == 0) & (expected[pairs] > 0)])[::-1]
        keys, scores = graph.search(method.scorer, 50)
        np.testing.assert_allclose(np.sort(scores)[::-1][:50], free[:50], **close)
        np.testing.assert_allclose(scores, expected[space.ends(keys)], **close)
        assert not dense[space.ends(keys)].any()
        assert len(set(keys)) == len(keys)
        if method.name == "common neighbours":
            assert len(keys) == (free >= free[49]).sum() > 50
