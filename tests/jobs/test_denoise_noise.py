"""Measured and stated rates, and suspect accounts, from end to end."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from splr_dist import EstimateWarning, denoise, open_run
from splr_dist.denoising.evaluation.noise import corrupt

N = 300
UPPER = np.triu_indices(N, 1)
CLEAN = nx.to_scipy_sparse_array(nx.random_geometric_graph(N, 0.22, seed=0), dtype=np.float32)
NOISE = corrupt(CLEAN, 0.15, uniform=0.08, spam=0.06)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("noise") / "run"


@pytest.fixture(scope="module")
def result(folder):
    return denoise(NOISE.adjacency, out=folder)


def test_both_rates_are_measured_and_most_errors_go(result):
    rates = result.rates
    assert (rates.missing_basis, rates.spurious_basis) == ("measured", "measured")
    assert rates.missing_interval[0] <= NOISE.missing_rate <= rates.missing_interval[1]
    assert rates.spurious_interval[0] <= NOISE.spurious_rate <= rates.spurious_interval[1]
    assert result.record["options"]["missing_rate"] == rates.missing
    assert abs(result.cleaned().adjacency - CLEAN).nnz < 0.5 * abs(NOISE.adjacency - CLEAN).nnz


def test_a_clean_graph_is_left_as_it_is_and_still_ranked(tmp_path):
    found = denoise(CLEAN, out=tmp_path / "run")
    assert (found.rates.missing_basis, found.rates.spurious_basis) == ("bounded", "bounded")
    assert abs(found.cleaned().adjacency - CLEAN).nnz == 0
    for name in ("missing", "spurious"):
        listed = pd.read_csv(tmp_path / "run" / f"{name}.csv")
        assert len(listed) >= 0.1 * found.record["edges"] - 1
        assert not listed.recommended.any()
    assert found.missing(50).probability.nunique() > 40


def test_the_spammers_head_the_suspects(result, folder):
    for table in (result.suspects(10), pd.read_csv(folder / "suspects.csv")):
        assert list(table)[:2] == ["node", "false_share"]
        assert table.false_share.is_monotonic_decreasing
        assert sorted(table.node[:3]) == sorted(table.node[table.flagged]) == list(NOISE.spammers)
    true = 1 - NOISE.adjacency.multiply(CLEAN).sum(axis=1) / NOISE.adjacency.sum(axis=1)
    top = result.suspects(3)
    np.testing.assert_allclose(top.false_share, true[top.node], atol=0.15)


def test_other_rates_need_no_refitting(result, folder, tmp_path):
    changed, events = result.with_rates(missing_rate=0.02), []
    assert (changed.rates.missing, changed.rates.spurious) == (0.02, result.rates.spurious)
    assert changed.record["found"]["missing"]["edits"] < result.record["found"]["missing"]["edits"]
    assert result.record == json.loads((folder / "run.json").read_text())
    with pytest.warns(EstimateWarning, match="missing_rate of 0.02 contradicts"):
        again = denoise(
            NOISE.adjacency, 0.02, previous=folder, out=tmp_path / "run", progress=events.append
        )
    assert not any(stage in repr(events) for stage in ("Tuning", "Training", "Measuring"))
    np.testing.assert_allclose(
        again.probabilities(*UPPER), changed.probabilities(*UPPER), atol=1e-3
    )
    assert again.record["warnings"] == changed.record["warnings"]
    pd.testing.assert_frame_equal(
        open_run(tmp_path / "run").spurious(20), changed.spurious(20), atol=1e-4
    )


def test_rates_of_zero_change_nothing_and_still_rank(result):
    sure = result.with_rates(0, 0)
    np.testing.assert_array_equal(sure.probabilities(*UPPER), NOISE.adjacency.toarray()[UPPER])
    assert sure.missing(20).target.tolist() == result.missing(20).target.tolist()
    worst = sure.spurious(100)
    assert CLEAN[worst.source.to_numpy(), worst.target.to_numpy()].mean() < 0.1


def test_a_warm_run_measures_the_graph_as_it_is_now(result, folder):
    noisier = corrupt(NOISE.adjacency, 0, 1, uniform=0.12).adjacency
    warm = denoise(noisier, previous=folder)
    assert warm.record["reuse"]["reused"]
    assert warm.rates.spurious > result.rates.spurious + 0.05


def test_keep_nodes_leaves_each_node_its_most_probable_edge(result):
    threshold, had = 0.9999, NOISE.adjacency.sum(axis=1) > 0
    bare, kept = (result.cleaned(threshold, keep).adjacency for keep in (False, True))
    stranded = np.flatnonzero(had & (bare.sum(axis=1) == 0))
    assert len(stranded)
    assert (kept.sum(axis=1)[had] > 0).all()
    chances = (
        result.probabilities(stranded[:, None], np.arange(N)) * NOISE.adjacency[stranded].toarray()
    )
    assert kept[stranded, chances.argmax(axis=1)].all()
    assert (kept - bare).nnz <= 2 * len(stranded)
    lost = had & (result.cleaned().adjacency.sum(axis=1) == 0)
    assert result.record["nodes_losing_last_edge"] == lost.sum()


def test_stated_rates_remove_the_edges_between_cliques():
    cliques = nx.to_scipy_sparse_array(nx.caveman_graph(8, 15), dtype=np.float32)
    noisy = corrupt(cliques, 0.1, uniform=0.1).adjacency
    cleaned = denoise(noisy, 0.1, 0.1).cleaned().adjacency
    assert (cleaned > cliques).nnz < 0.2 * (noisy > cliques).nnz
    assert (noisy.multiply(cliques) > cleaned).nnz == 0


@pytest.mark.filterwarnings("ignore::splr_dist.EstimateWarning")
@pytest.mark.parametrize(
    "graph",
    [
        nx.gnp_random_graph(200, 0.1, seed=1),
        nx.random_labeled_tree(250, seed=0),
        nx.grid_2d_graph(15, 15),
    ],
    ids=["random", "tree", "grid"],
)
def test_a_graph_that_cannot_tell_is_not_edited(graph):
    found = denoise(nx.convert_node_labels_to_integers(graph)).record["found"]
    assert (found["missing"]["edits"], found["spurious"]["edits"]) == (0, 0)
