import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from click.testing import CliRunner
from sklearn.metrics import roc_auc_score

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.denoising.evaluation.noise import draw_noise
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.pair_space import PairSpace

FRIENDS = nx.relabel_nodes(nx.planted_partition_graph(4, 15, 0.8, 0.02, seed=0), "p{}".format)


def evaluate(*words, status=0):
    done = CliRunner().invoke(splr, ["evaluate", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stderr if status else done.stdout


@pytest.fixture
def friends(tmp_path):
    nx.write_edgelist(FRIENDS, tmp_path / "friends.txt", data=False)
    return tmp_path / "friends.txt"


def test_it_reports_what_denoising_the_same_noisy_graph_gives(friends):
    outcome = json.loads(evaluate(friends, "--repeats", 2, "--json"))
    clean, precisions = splr_dist.read_graph(friends).adjacency, []
    for number, run in enumerate(outcome["runs"]):
        noise = draw_noise(clean, PairSpace("unordered", clean.shape), EvaluateOptions(), number)
        found = splr_dist.denoise(noise.adjacency)
        top = found.missing(len(noise.removed))
        precisions.append(clean[top.source.to_numpy(), top.target.to_numpy()].mean())
        assert run["edits"]["wrong_pairs_after"] == (found.cleaned().adjacency != clean).nnz / 2
        missing = run["rates"]["missing"]
        assert (missing["true"], missing["value"]) == (noise.missing_rate, found.rates.missing)
        assert missing["basis"] != "stated"
    *_, alone, combined = outcome["methods"]
    assert (alone["method"], combined["method"]) == ("estimator", "combined")
    expected = {"mean": np.mean(precisions), "deviation": np.std(precisions, ddof=1)}
    assert combined["precision_at_k"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "blanks"), [("--noise=drop", 1), ("--noise=spam", 0), ("--fraction=0", 3)]
)
def test_the_table_leaves_out_what_the_noise_cannot_measure(friends, flags, blanks):
    table = evaluate(friends, flags, "--repeats", 1, "--top-degree", 0.9)
    (row,) = (line.split() for line in table.splitlines() if line.startswith("combined"))
    assert table.startswith("54 nodes")
    assert (len(row), row.count("-")) == (5, blanks)
    assert ("of 1 are among the top 2%" in table) == ("spam" in flags)


# So small a graph can contradict even its true rates.
@pytest.mark.filterwarnings("ignore:The stated .* contradicts")
@pytest.mark.parametrize("kind", ["unordered", "ordered", "two-sided"])
def test_each_kind_of_pair_is_judged_as_scoring_all_its_pairs_would(kind):
    dense = splr_dist.campus_graph(120, 14).adjacency.toarray()
    if kind != "unordered":
        dense *= np.random.default_rng(0).random(dense.shape) < 0.8
    dense = dense[:90] if kind == "two-sided" else dense
    table = pd.DataFrame({"club": [f"c{i % 5}" for i in range(len(dense))]})
    given = {"direction": "keep", "attributes": table}
    outcome = splr_dist.evaluate(sp.csr_array(dense), repeats=1, tell_rates=True, **given)
    noise = draw_noise(sp.csr_array(dense), PairSpace(kind, dense.shape), EvaluateOptions(), 0)
    found = splr_dist.denoise(noise.adjacency, noise.missing_rate, noise.spurious_rate, **given)
    free = noise.space.ends(noise.space.sample(10**6, np.random.default_rng(0), noise.observed))
    (run,) = outcome["runs"]
    assert (outcome["kind_of_pair"], run["rates"]["spurious"]["basis"]) == (kind, "stated")
    for row, score in zip(run["methods"][-2:], (found.scores, found.probabilities), strict=True):
        scores = score(*free)
        assert row["missing_auc"] == pytest.approx(roc_auc_score(dense[free], scores), abs=1e-4)
        best = np.argsort(-scores)[: run["k"]]
        assert row["precision_at_k"] == pytest.approx(dense[free][best].mean())


def test_an_interrupted_evaluation_does_only_what_is_left(friends, tmp_path):
    out, begun = tmp_path / "kept", []

    def listen(event):
        if getattr(event, "name", "").startswith("Repeat"):
            begun.append(event.name[7])
            if begun == ["1", "2"]:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        splr_dist.evaluate(friends, repeats=2, out=out, progress=listen)
    resumed = splr_dist.evaluate(friends, repeats=2, out=out, progress=listen)
    assert splr_dist.evaluate(friends, repeats=2, out=out, progress=listen) == resumed
    assert begun == ["1", "2", "2"]
    first = out / "repeat-0.json"
    first.write_text(first.read_text().replace('"k": ', '"k": 1'))
    mended = splr_dist.evaluate(friends, repeats=2, out=out, progress=listen)
    assert (begun[3:], mended["methods"]) == (["1"], resumed["methods"])

    assert "a different seed" in evaluate(friends, "--out", out, "--seed", 1, status=2)
    assert "no evaluation" in evaluate(friends, "--out", tmp_path, "--overwrite", status=2)
    assert "changes no pair" in evaluate(
        friends, "--out", out, "--fraction=1e-9", "--overwrite", status=2
    )
    assert len(list(out.iterdir())) == 2
    evaluate(friends, "--out", out, "--seed", 1, "--repeats", 1, "--overwrite")
    assert list(out.iterdir()) == [first]


def test_later_edges_are_matched_by_label_and_only_new_ones_count(tmp_path):
    new, earlier, later = list(FRIENDS.edges)[::12], FRIENDS.copy(), tmp_path / "later.csv"
    earlier.remove_edges_from(new)
    rows = [*((b, a) for a, b in new), next(iter(earlier.edges)), ("p1", "stranger")]
    later.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in rows))
    (run,) = splr_dist.evaluate(earlier, later=later)["runs"]
    top = splr_dist.denoise(earlier).missing(len(new))
    right = [FRIENDS.has_edge(*pair) for pair in zip(top.source, top.target, strict=True)]
    assert run["k"] == len(new)
    assert run["methods"][-1]["precision_at_k"] == pytest.approx(np.mean(right))
    with pytest.raises(splr_dist.InputError, match="leave noise out"):
        splr_dist.evaluate(earlier, later=later, noise="spam")
    with pytest.raises(splr_dist.InputError, match=r"such as 'p0'.*such as 0, 1"):
        splr_dist.evaluate(earlier, later=nx.path_graph(4))
    with pytest.raises(splr_dist.InputError, match="in the graph already"):
        splr_dist.evaluate(earlier, later=earlier)


@pytest.mark.parametrize("flag", ["--direction=keep", "--bipartite"])
def test_later_edges_keep_their_order(tmp_path, flag):
    links = np.array(nx.convert_node_labels_to_integers(FRIENDS).edges)
    reverse = links[::20, ::-1]
    known = np.isin(reverse[:, 0], links[:, 0]) & np.isin(reverse[:, 1], links[:, 1])
    for name, rows in (("now", links), ("later", np.vstack([reverse[known], links[:9]]))):
        np.savetxt(tmp_path / name, rows, "%d")
    table = evaluate(tmp_path / "now", "--later", tmp_path / "later", flag)
    assert f"{len(links)} edges; against {known.sum()} later edges" in table


def test_a_misspelt_keyword_is_refused_with_the_nearest(friends):
    with pytest.raises(splr_dist.InputError, match="did you mean 'repeats'"):
        splr_dist.evaluate(friends, repeat=1)
