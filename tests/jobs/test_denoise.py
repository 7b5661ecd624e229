import csv
import json
import uuid

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import roc_auc_score

import splr_dist
from splr_dist import EstimateWarning, Graph, InputError, denoise, open_run
from splr_dist.denoising.evaluation.noise import corrupt
from splr_dist.denoising.ranking import search
from splr_dist.events import Stage
from splr_dist.store import location


def swap(matrix, fraction, seed=0):
    return corrupt(matrix, fraction, seed, uniform=fraction)


N = 280
UPPER = np.triu_indices(N, 1)
CLEAN = nx.to_scipy_sparse_array(nx.random_geometric_graph(N, 0.16, seed=0), dtype=np.float32)
NOISE = swap(CLEAN, 0.1)
NAMES = np.array(["=1+1", "<script>", *(f"n{i}" for i in range(2, N))], object)
NOISY = Graph(NOISE.adjacency, NAMES)
SMALL = nx.to_scipy_sparse_array(nx.planted_partition_graph(3, 10, 0.8, 0.05, seed=1))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("denoise") / "run"


@pytest.fixture(scope="module")
def result(folder):
    return denoise(NOISY, out=folder)


def missing_auc(scores, clean=CLEAN, noisy=NOISY.adjacency):
    absent = np.triu(noisy.toarray() == 0, 1).nonzero()
    return roc_auc_score(clean[absent], scores(*absent))


def test_a_school_meets_the_quality_targets_on_worker_processes(shared_data, client):
    clean = splr_dist.read_graph(shared_data / "facebook100" / "Caltech36.mat").adjacency
    noise = swap(clean, 0.1, seed=1)
    found, a, k = (
        denoise(noise.adjacency, client=client),
        noise.adjacency.toarray(),
        len(noise.added),
    )
    upper = np.triu_indices(len(a), 1)
    true, seen = clean.toarray()[upper], a[upper] > 0
    ours, classic = found.probabilities(*upper), (a / np.maximum(a.sum(0), 1) @ a)[upper]
    missing, spurious = (
        [roc_auc_score(true[among], scores[among]) for scores in (ours, classic)]
        for among in (~seen, seen)
    )
    assert 1 - missing[0] < 0.9 * (1 - missing[1])
    assert spurious[0] > spurious[1]
    top = found.missing(k)
    right = clean[top.source.to_numpy(), top.target.to_numpy()]
    assert right.mean() > 1.15 * true[~seen][np.argsort(-classic[~seen])[:k]].mean()
    likely = top.probability.to_numpy() > 0.5
    assert right[likely].mean() == pytest.approx(top.probability[likely].mean(), abs=0.1)
    assert abs(found.cleaned().adjacency - clean).nnz < 0.85 * abs(noise.adjacency - clean).nnz


def test_the_lists_and_the_cleaned_graph_agree_with_the_probabilities(result):
    matrix = result.probabilities(np.arange(N)[:, None], np.arange(N))
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-5)
    assert not matrix.diagonal().any()
    seen, place = NOISY.adjacency.toarray()[UPPER] > 0, {name: i for i, name in enumerate(NAMES)}
    # The second list is longer than the one that the run kept.
    for table, expected in (
        (result.missing(50), np.sort(matrix[UPPER][~seen])[::-1][:50]),
        (result.missing(10**6), np.sort(matrix[UPPER][~seen])[::-1]),
        (result.spurious(10**6), np.sort(matrix[UPPER][seen])),
    ):
        assert list(table)[:4] == ["source", "target", "probability", "score"]
        np.testing.assert_allclose(table.probability, expected, atol=1e-5)
        pairs = table.source.map(place), table.target.map(place)
        np.testing.assert_allclose(table.probability, matrix[pairs], atol=1e-5)
    for threshold in (0.5, 0.9, np.quantile(matrix, 0.3)):
        wrong = result.cleaned(threshold).adjacency.toarray() != (matrix > threshold)
        np.testing.assert_allclose(matrix[wrong], threshold, rtol=1e-3)


def test_the_estimate_is_the_prox_of_the_normalised_graph(result):
    record, a = result.record, NOISY.adjacency.toarray().astype(float)
    scale = ((a.sum(0) / a.sum(0).mean() + 1) / 2) ** record["normalisation"]
    values, vectors = np.linalg.eigh(a / np.outer(scale, scale))
    shrunk = np.sign(values) * (np.abs(values) - result.estimate.tau / 2).clip(0)
    low = vectors * (shrunk.clip(0) if record["constraint"] == "psd" else shrunk) @ vectors.T
    sparse = np.sign(low) * (np.abs(low) - result.estimate.gamma / 2).clip(0)
    np.testing.assert_allclose(result.estimate.scores(*UPPER), sparse[UPPER], atol=1e-4)
    expected = (sparse * np.outer(scale, scale))[UPPER]
    np.testing.assert_allclose(result.scores(*UPPER), expected, atol=1e-4)


def test_the_run_folder_reopens_and_keeps_labels_as_text(result, folder):
    assert {"result.zarr", "run.json", "missing.csv", "spurious.csv"} <= {
        path.name for path in folder.iterdir()
    }
    assert result.record == json.loads((folder / "run.json").read_text())
    in_memory = denoise(NOISY).probabilities(*UPPER)
    np.testing.assert_allclose(open_run(folder).probabilities(*UPPER), in_memory, atol=1e-4)
    assert denoise(NOISY, out=folder).record == result.record
    with pytest.raises(InputError, match="different seed"):
        denoise(NOISY, seed=1, out=folder)


def test_a_formula_in_a_label_is_escaped_in_the_lists(tmp_path):
    denoise(Graph(SMALL, NAMES[:30]), out=tmp_path / "run")
    with (tmp_path / "run" / "spurious.csv").open() as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=1+1" in cells
    assert "=1+1" not in cells


def test_the_search_of_a_large_graph_finds_what_scoring_every_pair_does(result, monkeypatch):
    monkeypatch.setattr(search, "EXHAUSTIVE_PAIRS", 0)
    monkeypatch.setattr("splr_dist.denoising.run.FEWEST_KEPT", 0)
    screened = denoise(NOISY)
    assert screened.record["search"]["scored"] < 0.2 * result.record["search"]["scored"]
    ours, exact = (set(r.missing(250).source + r.missing(250).target) for r in (screened, result))
    assert len(ours & exact) >= 0.97 * 250


@pytest.mark.parametrize(("stage", "spared"), [("Solving", "Tuning"), ("Writing", "iteration")])
def test_an_interrupted_run_resumes_to_the_same_answer(tmp_path, stage, spared):
    def interrupt(event):
        if event == Stage(stage):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        denoise(SMALL, out=tmp_path / "run", progress=interrupt)
    undisturbed, events = [], []
    expected = denoise(SMALL, progress=undisturbed.append).missing(50)
    resumed = denoise(SMALL, out=tmp_path / "run", progress=events.append).missing(50)
    assert spared in repr(undisturbed)
    assert spared not in repr(events)
    np.testing.assert_allclose(resumed.probability, expected.probability, atol=1e-5)


def test_a_changed_graph_reuses_the_earlier_run_by_label(threaded_client):
    n, url = 600, f"memory://{uuid.uuid4().hex}"
    clean = nx.to_scipy_sparse_array(nx.random_geometric_graph(n, 0.12, seed=0))
    today, order = swap(clean, 0.1).adjacency, np.random.default_rng(0).permutation(n)[5:]
    names = np.array([*map(str, order[:-1]), "gone"], object)
    yesterday = Graph(swap(today, 0.005).adjacency[order][:, order], names)
    try:
        first = denoise(yesterday, client=threaded_client, out=f"{url}/0", max_rank=32)
        warm = denoise(today, client=threaded_client, previous=f"{url}/0", max_rank=32)
    finally:
        location.remove(url)
    reuse = warm.record["reuse"]
    assert reuse["reused"]
    assert (reuse["changes"]["nodes_added"], reuse["changes"]["nodes_removed"]) == (6, 1)
    assert "tuning" not in warm.record["timings"]
    assert warm.record["tuning"] == first.record["tuning"]
    cold = denoise(today, client=threaded_client, max_rank=32)
    aucs = [missing_auc(run.probabilities, clean, today) for run in (warm, cold)]
    assert aucs[0] == pytest.approx(aucs[1], abs=0.002)


def test_small_changes_add_up_to_a_fresh_tuning(result, folder, tmp_path):
    second = Graph(swap(NOISY.adjacency, 0.05, 1).adjacency, NAMES)
    assert denoise(second, previous=folder, out=tmp_path / "2").record["reuse"]["reused"]
    third = Graph(swap(second.adjacency, 0.05, 2).adjacency, NAMES)
    reuse = denoise(third, previous=tmp_path / "2").record["reuse"]
    assert (reuse["reused"], reuse["drift"]) == (False, 0)
    assert "changed since the last tuning" in reuse["reason"]


def test_other_settings_or_an_unreadable_run_mean_a_fresh_tuning(result, folder, tmp_path):
    for previous, reason in ((folder, "settings differ"), (tmp_path / "absent", "does not exist")):
        reuse = denoise(SMALL, seed=1, previous=previous).record["reuse"]
        assert not reuse["reused"]
        assert reason in reuse["reason"]


def test_direction_weights_loops_and_isolated_nodes_are_handled_and_noted():
    plain = sp.block_diag([SMALL, SMALL, sp.csr_array((2, 2))], format="csr")
    messy = denoise(3 * sp.triu(plain) + sp.eye_array(62))
    notes = " ".join(messy.record["notes"])
    assert all(word in notes for word in ("Direction", "Weights", "Self-loops", "Isolated"))
    assert messy.missing(50).equals(denoise(plain).missing(50))


def test_a_graph_with_no_open_paths_is_not_searched_pair_by_pair(monkeypatch):
    monkeypatch.setattr(search, "EXHAUSTIVE_PAIRS", 0)
    monkeypatch.setattr("splr_dist.denoising.run.FEWEST_KEPT", 0)
    couples = nx.disjoint_union_all([nx.path_graph(2)] * 40)
    with pytest.warns(EstimateWarning, match="estimate is zero"):
        found = denoise(couples, spurious_rate=0)
    assert len(found.missing(5)) == 5
    monkeypatch.setattr("splr_dist.denoising.results.scorer.MOST_SCORED", 0)
    assert found.missing(5).empty
    assert found.cleaned().summary()["edges"] == 40


def test_a_star_is_not_taken_apart():
    assert denoise(nx.star_graph(60)).cleaned().summary()["edges"] == 60


def test_a_graph_whose_edges_cross_its_groups_keeps_negative_eigenvalues():
    crossing = np.kron(np.eye(2), [[0, 0.5], [0.5, 0]])
    record = denoise(nx.stochastic_block_model([30] * 4, crossing, seed=1)).record
    assert record["constraint"] == "none"
    assert record["validation"]["methods"][-1]["missing_auc"] > 0.85


def test_a_graph_without_structure_gets_a_warning():
    with pytest.warns(EstimateWarning, match="little better than by chance"):
        denoise(nx.gnp_random_graph(200, 0.1, seed=1))


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        (nx.path_graph(5), {}, "too small to validate on"),
        (nx.complete_graph(30), {}, "0 non-edges"),
        (SMALL, {"direction": "both"}, "one of ignore, keep"),
        (SMALL, {"missing_rate": 1}, "missing_rate must be"),
        (SMALL, {"spurious_rate": "low"}, "must be a number"),
        (SMALL, {"missing_rate": 0.9}, "this dense"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, graph, options, cause):
    with pytest.raises(InputError, match=cause):
        denoise(graph, out=tmp_path / "run", **options)
    assert not list(tmp_path.glob("run/[!.]*"))
