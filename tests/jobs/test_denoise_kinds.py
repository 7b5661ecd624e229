"""One pipeline for every kind of pair, with attributes, suggestions and explanations."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

from splr_dist import Graph, InputError, denoise, open_run
from splr_dist.denoising.evaluation.noise import corrupt
from splr_dist.denoising.features import embedding
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.results import stored, suggestions
from splr_dist.store.matrix import store_graph

N, RNG = 320, np.random.default_rng(0)
PLACES = RNG.random((N, 2))
NAMES = np.array([f"p{i}" for i in range(N)], object)
NEAR = (cdist(PLACES, PLACES) < 0.22) & ~np.eye(N, dtype=bool)
AHEAD = NEAR & (PLACES[:, [0]] < PLACES[:, 0] + 0.05)
CLEAN = {
    "unordered": Graph(sp.csr_array(NEAR, dtype="f4"), NAMES),
    "ordered": Graph(sp.csr_array(AHEAD, dtype="f4"), NAMES),
    "two-sided": Graph(sp.csr_array(NEAR[:200, 200:], dtype="f4"), NAMES[:200], NAMES[200:]),
}
OPTIONS = {"direction": "keep", "max_rank": 32}


def noisy(kind):
    clean = CLEAN[kind]
    noise = corrupt(clean.adjacency, 0.1, 0, PairSpace.of(clean, "keep"), uniform=0.1)
    return noise.graph(clean)


def everything(result):
    rows, columns = result.graph.adjacency.shape
    return result.probabilities(np.arange(rows)[:, None], np.arange(columns))


@pytest.fixture(scope="module", params=CLEAN)
def run(request, tmp_path_factory, threaded_client):
    folder = tmp_path_factory.mktemp("kinds") / "run"
    graph = noisy(request.param)
    return (
        request.param,
        graph,
        denoise(graph, client=threaded_client, out=folder, **OPTIONS),
        folder,
    )


def test_every_kind_of_pair_is_measured_and_cleaned(run):
    kind, graph, result, _ = run
    truth, matrix = CLEAN[kind].adjacency, everything(result)
    assert result.record["kind_of_pair"] == kind
    assert result.rates.spurious == pytest.approx(0.1, abs=0.04)
    np.testing.assert_array_equal(result.cleaned().adjacency.toarray(), matrix > 0.5)
    assert abs(result.cleaned().adjacency - truth).nnz < 0.7 * abs(graph.adjacency - truth).nnz


def test_the_estimate_is_the_prox_of_the_normalised_matrix(run):
    _, graph, result, _ = run
    a, record = graph.adjacency.toarray().astype(float), result.record
    rows, columns = (
        ((d / d.mean() + 1) / 2) ** record["normalisation"] for d in (a.sum(1), a.sum(0))
    )
    left, values, right = np.linalg.svd(a / np.outer(rows, columns), full_matrices=False)
    values = (values - record["tau"] / 2).clip(0)
    if record["constraint"] == "psd":
        values *= np.sum(left * right.T, axis=0) > 0
    low = left * values @ right
    expected = np.sign(low) * (np.abs(low) - record["gamma"] / 2).clip(0) * np.outer(rows, columns)
    found = result.scores(np.arange(len(a))[:, None], np.arange(a.shape[1]))
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("exact", [True, False])
def test_suggestions_are_each_persons_likeliest_non_edges(run, monkeypatch, exact):
    kind, graph, result, _ = run
    if not exact:
        monkeypatch.setattr(suggestions, "EXACT_PAIRS", 0)
    matrix = everything(result) * (graph.adjacency.toarray() == 0)
    table = result.suggest(k=3)
    assert table.source.tolist() == np.repeat(graph.labels, 3).tolist()
    best = np.sort(matrix, axis=1)[:, :-4:-1].ravel()
    assert np.isclose(table.probability, best, rtol=1e-3).mean() >= (1 if exact else 0.95)
    targets = pd.Index(NAMES[200:] if kind == "two-sided" else NAMES).get_indexer(table.target)
    np.testing.assert_allclose(
        table.probability, matrix[np.arange(len(table)) // 3, targets], rtol=1e-3
    )
    assert result.suggest(["p7", "p3"], 2).source.tolist() == ["p7", "p7", "p3", "p3"]


def test_an_explanation_agrees_with_networkx(run):
    kind, graph, result, _ = run
    pair = result.missing(1).iloc[0]
    why, network = result.explain(pair.source, pair.target), nx.Graph()
    targets = NAMES[200:] if kind == "two-sided" else NAMES
    links = [(NAMES[i], targets[j]) for i, j in zip(*graph.adjacency.nonzero(), strict=True)]
    network.add_edges_from(links)
    paths = list(nx.all_simple_paths(network, pair.source, pair.target, 2 + (kind == "two-sided")))
    paths = [path for path in paths if len(path) > 2]
    assert (why.probability, why.observed) == (pytest.approx(pair.probability, rel=1e-3), False)
    assert set(why.common_neighbours) == {path[-2] for path in paths}
    assert pair.common_neighbours == len(paths)
    assert why.reverse_link == ((pair.target, pair.source) in links if kind == "ordered" else None)
    with pytest.raises(InputError, match=r"label 'P12'; the nearest are 'p12'"):
        result.suggest("P12")


def test_a_store_on_worker_processes_with_the_factor_in_blocks_gives_the_same(
    run, client, tmp_path, monkeypatch
):
    _, graph, result, _ = run
    store_graph(graph, str(tmp_path / "graph.zarr"))
    monkeypatch.setattr(embedding, "BLOCK_SHARE", 1e-6)
    monkeypatch.setattr(stored, "EAGER_ENTRIES", 0)
    found = denoise(tmp_path / "graph.zarr", client=client, out=tmp_path / "run", **OPTIONS)
    found.missing(5), found.spurious(5), found.suspects(5)
    assert not {"matrix", "estimate", "whole"} & set(vars(found._scorer.parts))
    few = [3, 4, 5], [50, 60, 70]
    np.testing.assert_allclose(found.probabilities(*few), result.probabilities(*few), atol=0.05)
    assert "whole" not in vars(found._scorer.parts)
    assert np.abs(everything(found) - everything(result)).mean() < 1e-3


def test_every_kind_reuses_an_earlier_run(run, threaded_client):
    _, graph, _, folder = run
    change = corrupt(graph.adjacency, 0.02, 1, PairSpace.of(graph, "keep"))
    warm = denoise(change.graph(graph), client=threaded_client, previous=folder, **OPTIONS)
    assert warm.record["reuse"]["reused"]
    assert warm.record["reuse"]["changes"]["edges_removed"] == len(change.removed)


def test_a_plain_edge_list_keeps_its_direction_when_asked(tmp_path):
    file = tmp_path / "links.txt"
    np.savetxt(file, np.argwhere(AHEAD[:100, :100]), "%d")
    assert denoise(file, direction="keep").record["edges"] == AHEAD[:100, :100].sum()
    assert "--direction keep" in " ".join(denoise(AHEAD[:100, :100]).record["notes"])


class TestAttributes:
    """Friendship follows clubs, of which a thin graph shows little."""

    CLUBS = np.arange(290) % 10
    TABLE = pd.DataFrame(
        {"club": [f"c{club}" for club in CLUBS], "shoe": RNG.normal(40, 3, 290)}, NAMES[:290]
    )
    CHANCES = np.where(CLUBS[:280, None] == CLUBS[:280], 0.2, 0.004)
    UPPER = sp.csr_array(np.triu(RNG.random((280, 280)) < CHANCES, 1), dtype="f4")
    GRAPH = Graph(UPPER + UPPER.T, NAMES[:280])

    def quality(self, result):
        pairs = np.triu(self.GRAPH.adjacency.toarray() == 0, 1).nonzero()
        return roc_auc_score(self.CHANCES[pairs] > 0.1, result.probabilities(*pairs))

    def test_a_table_is_matched_by_label_and_serves_newcomers(self, tmp_path):
        table = self.TABLE.sample(frac=1, random_state=0).rename_axis("name")
        table.loc["p5", "club"] = None
        table.to_csv(tmp_path / "people.csv")
        denoise(self.GRAPH, attributes=tmp_path / "people.csv", out=tmp_path / "run")
        result = open_run(tmp_path / "run")
        assert result.record["attributes"]["used"] == ["club"]
        assert 1 - self.quality(result) < 0.5 * (1 - self.quality(denoise(self.GRAPH)))
        suggested = result.suggest("p283", 5).target
        assert set(self.TABLE.club[suggested]) == {"c3"}
        assert result.explain("p283", "p13").shared_attributes == {"club": "c3"}

    def test_a_graphs_own_attributes_are_used_on_request_or_by_its_default(self):
        own = self.TABLE[:280].astype({"club": "category"}).reset_index(drop=True)
        graph = replace(self.GRAPH, attributes=own)
        default = replace(graph, default_attributes=("club",))
        for given, options, used in (
            (graph, {}, []),
            (graph, {"attribute_columns": ["club"]}, ["club"]),
            (default, {}, ["club"]),
            (default, {"attributes": False}, []),
        ):
            assert denoise(given, max_rank=4, **options).record["attributes"]["used"] == used

    @pytest.mark.parametrize(
        ("options", "cause"),
        [
            ({"attributes": TABLE.set_axis([f"x{i}" for i in range(290)])}, "'x0'.*'p0'"),
            ({"attributes": TABLE, "attribute_columns": "clubs"}, "did you mean 'club'"),
            ({"attribute_columns": "club"}, "no node attributes"),
            ({"attributes": 3}, "must be a DataFrame"),
        ],
    )
    def test_attributes_that_do_not_fit_are_refused(self, options, cause):
        with pytest.raises(InputError, match=cause):
            denoise(self.GRAPH, **options)
