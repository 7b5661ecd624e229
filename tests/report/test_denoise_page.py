"""The page of one real run on 30 nodes, and of variations on its record, as Chromium shows them."""

import csv
import html
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import splr_dist
from splr_dist import Denoised
from splr_dist.report import finder
from splr_dist.report.denoise import LISTED, denoise_page
from splr_dist.report.diagnostics import rank_chart, spectrum_chart

MARKUP = "<script>document.title='ran'</script>"
ODD = [MARKUP, "=1+1", '"><img src=x>', "{{ 7*7 }}", "&amp;", "</table>", "Zoë  李", "w" * 90]
SECTIONS = ["found", "edits", "suspects", "reading", "validation", "calibration", "adjacency"]

# The rates are stated, so that even this small graph has edits on both sides.
pytestmark = pytest.mark.filterwarnings("ignore:The stated .* contradicts")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three cliques, with a few edges taken out and a few put between them."""
    graph = nx.caveman_graph(3, 10)
    graph.remove_edges_from([(0, 1), (2, 3), (10, 11), (12, 13), (20, 21), (22, 23)])
    graph.add_edges_from([(4, 14), (5, 24), (15, 25), (6, 16)])
    names = {i: ODD[i] if i < len(ODD) else f"node {i}" for i in graph}
    out = tmp_path_factory.mktemp("runs") / "R&D #1"
    splr_dist.denoise(nx.relabel_nodes(graph, names), 0.3, 0.1, out=out)
    return out


@pytest.fixture(scope="module")
def result(folder):
    return splr_dist.open_run(folder)


@pytest.fixture
def show(result, browser, tmp_path):
    def shown(name="", **changes):
        page = denoise_page(replace(result, record=result.record | changes), name)
        (tmp_path / "page.html").write_text(page, encoding="utf-8")
        return browser(tmp_path / "page.html")

    return shown


def each(page, selector, expression="e.innerText"):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
    return page.execute_script(script, selector)


def text(page, selector):
    return " ".join(each(page, selector))


def validation(ours, baseline, examples=5000):
    aucs = {"weak": (0.6, 0.6), "strong": baseline, "estimator": (0.99, 0.99), "combined": ours}
    methods = [{"method": m, "missing_auc": a, "spurious_auc": b} for m, (a, b) in aucs.items()]
    counts = {"hidden_edges": examples, "planted_edges": examples}
    return {"trials": 1, "changes_per_trial": examples, "methods": methods} | counts


def search(page, query):
    """Type in the box, and give the rows that it finds."""
    box = page.find_element("id", "who")
    box.clear()
    box.send_keys(query)
    return each(page, "#theirs tbody tr", "[...e.cells].map(cell => cell.innerText)")


def test_a_run_leads_with_what_it_found(folder, result, browser):
    page = browser(folder / "report.html")
    added, removed = (result.record["found"][kind]["edits"] for kind in ("missing", "spurious"))
    assert "report.html" in result.record["files"]
    assert page.title == "Denoising report: R&D #1"
    assert text(page, "h1").startswith("30% of the edges are taken to be missing, and 10%")
    assert each(page, "main > *", "e.id")[: len(SECTIONS)] == SECTIONS
    assert text(page, "#missing h3").startswith(f"{added} edges to add")
    assert text(page, "#spurious h3").startswith(f"{removed or 'No'} edge")
    assert "is an assumption" in text(page, "#reading")
    assert "The graph is small" in text(page, "#reading")
    assert f"After: {result.cleaned().summary()['edges']} edges" in text(page, "#adjacency")


def test_a_bound_is_not_called_a_measurement(show):
    rates = {
        "missing": {"value": 0.01, "low": 0.0, "high": 0.3, "basis": "bounded"},
        "spurious": {"value": 0.05, "low": 0.04, "high": 0.06, "basis": "measured"},
    }
    page = show(rates=rates, warnings=[])
    assert text(page, "h1") == "At most 30% of the edges look missing, and about 5% look false"
    assert "measured: 4% to 6%" in text(page, ".card")
    assert each(page, "#edits tbody tr", "e.getBoundingClientRect().top")[0] < 900


def test_the_box_finds_one_nodes_edits(folder, result, browser):
    page, tables = browser(folder / "report.html"), [result.missing(500), result.spurious(500)]
    for query, label in ((MARKUP, MARKUP), ("ZOE", "Zoë  李"), ("node 14", "node 14")):
        expected = [
            [verb, f"{row.source} – {row.target}", str(row.common_neighbours)]
            for verb, table in zip(("add", "remove"), tables, strict=True)
            for row in table.itertuples()
            if label in (row.source, row.target)
        ]
        assert sorted(row[:3] for row in search(page, query)) == sorted(expected) != []
    assert search(page, "node 2") == []
    page.find_element("css selector", "#answer button").click()
    assert each(page, "#theirs tbody tr")
    assert search(page, "nobody") == []
    assert page.title.startswith("Denoising")


def test_the_box_keeps_the_likeliest_edits_that_fit(monkeypatch):
    monkeypatch.setattr(finder, "MOST_BYTES", 20_000)
    names = [f"{number}{'<' * 500}" for number in range(300)]
    columns = {"common_neighbours": 1, "recommended": True, "probability": np.linspace(1, 0.6, 300)}
    table = pd.DataFrame({"source": names, "target": "x"} | columns)
    found = finder.build_finder(table, table[:0], pd.DataFrame({"node": [], "false_share": []}))
    assert len(found.data) <= 20_000
    assert 0 < found.edits == len(json.loads(found.data)["edits"]) < 300
    assert json.loads(found.data)["labels"][0].startswith("0<")


def test_suspects_and_nodes_left_alone_are_named(show, result, monkeypatch):
    row = {"node": MARKUP, "false_share": 0.9, "degree": 9, "flagged": True, "reason": "ring"}
    keep = sp.diags_array((result.labels != MARKUP).astype(float))
    bare = replace(result.graph, adjacency=sp.csr_array(keep @ result.graph.adjacency @ keep))
    monkeypatch.setattr(Denoised, "suspects", lambda *_: pd.DataFrame([row]))
    monkeypatch.setattr(Denoised, "cleaned", lambda *_: bare)
    page = show(suspects=1)
    assert "not a verdict" in text(page, "#suspects")
    assert each(page, "#suspects bdi") == each(page, "#alone bdi") == [MARKUP]
    search(page, MARKUP)
    assert "90% of its edges" in text(page, "#answer")


def test_an_edge_of_a_suspect_says_so(show, result, monkeypatch):
    node = result.spurious(1).target[0]
    row = {"node": node, "false_share": 0.9, "degree": 9, "flagged": True, "reason": "ring"}
    monkeypatch.setattr(Denoised, "suspects", lambda *_: pd.DataFrame([row]))
    why = each(show(suspects=1), "#spurious .why", "e.textContent")
    assert why[0].startswith(f"{node} is a suspect")


def test_the_page_loads_nothing_and_its_links_lead_somewhere(folder, browser):
    page = browser(folder / "report.html")
    assert each(page, "[src]", "[e.src.slice(0, 5), e.naturalWidth]") == [["data:", 30]] * 3
    assert page.execute_script("return performance.getEntriesByType('resource')") == []
    assert page.get_log("browser") == []
    targets = {f"#{name}" for name in SECTIONS} | {path.name for path in folder.iterdir()}
    assert {"missing.csv"} < set(each(page, "a", "e.getAttribute('href')")) <= targets


@pytest.mark.parametrize("width", [320, 768, 1400])
def test_nothing_is_wider_than_the_screen(folder, browser, width):
    page = browser(folder / "report.html", width)
    assert page.execute_script("return document.documentElement.scrollWidth") <= width
    assert min(each(page, "svg text", "e.getBoundingClientRect().left")) >= 0


@pytest.mark.parametrize("kind", ["missing", "spurious"])
def test_the_top_edits_are_those_of_the_csv_with_their_reasons(folder, result, browser, kind):
    page, table = browser(folder / "report.html"), getattr(result, kind)(LISTED)
    pairs = each(page, f"#{kind} tbody tr", "[...e.querySelectorAll('bdi')].map(b => b.innerText)")
    assert pairs == table[["source", "target"]].to_numpy().tolist()
    assert set(ODD) & {label for pair in pairs for label in pair}
    with open(folder / f"{kind}.csv", encoding="utf-8-sig", newline="") as file:
        true = np.array([float(row["probability"]) for row in csv.DictReader(file)])[:LISTED]
    right = true if kind == "missing" else 1 - true
    shown = [float(cell.split()[-1][:-1]) / 100 for cell in each(page, f"#{kind} td.number")]
    np.testing.assert_allclose(shown, right, atol=0.01)
    assert each(page, f"#{kind} tbody tr", "e.className == ''") == (right > 0.5).tolist()
    network = result.graph.to_networkx()
    for pair, why in zip(pairs, each(page, f"#{kind} .why", "e.textContent"), strict=True):
        common = nx.common_neighbors(network, *pair)
        assert f" {len(common) or 'no'} common neighbour" in f" {why}"
        assert sum(label in why for label in common) >= min(len(common), 3)


def test_names_notes_and_warnings_stay_text(show):
    name = "</title>" + MARKUP
    page = show(name + "\udcff", notes=ODD, warnings=[MARKUP])
    assert page.title == f"Denoising report: {name}\\udcff"
    assert each(page, "#notes li", "e.textContent") == ODD
    assert MARKUP in each(page, "#found .warning")
    assert each(page, "script, img", "e.tagName") == ["SCRIPT", *["IMG"] * 3, "SCRIPT"]


def test_the_errors_left_count_the_wrong_edits(show):
    found = {
        "missing": {"edits": 10, "expected_right": 8.0, "assumed": 20},
        "spurious": {"edits": 5, "expected_right": 3.0, "assumed": 10},
    }
    # 30 errors, less the 11 that are mended, and the 4 that are made.
    assert "from 30 to 23" in text(show(found=found), ".card")


def test_a_run_without_suggestions_says_so(result, browser, tmp_path):
    (tmp_path / "page.html").write_text(denoise_page(result.with_rates(0, 0)), encoding="utf-8")
    page = browser(tmp_path / "page.html")
    assert "No edit is more likely right than wrong" in text(page, ".card")
    assert search(page, "node 14")
    assert set(each(page, "#edits tbody tr", "e.className")) == {"unlikely"}
    before, after, _ = each(page, "img", "e.src")
    assert before == after


def test_a_baseline_that_won_is_named_at_the_top(show):
    page = show(validation=validation(ours=(0.9, 0.8), baseline=(0.85, 0.83)), warnings=[])
    assert "strong, did better than this model at spotting false" in text(page, "#found .warning")
    assert "baseline at finding missing edges." in text(page, "#reading")
    won, lost = each(page, "#validation figcaption")
    assert "did better than the best baseline, strong" in won
    assert "did worse than the best baseline, strong" in lost


def test_a_tie_is_no_win_and_a_small_test_is_called_small(show):
    page = show(validation=validation(ours=(0.9001, 0.9), baseline=(0.9, 0.9), examples=20))
    assert "beat" not in text(page, "#reading")
    assert text(page, "#validation").count("tied with") == 2
    assert text(page, "#validation").count("down to chance") == 2


@pytest.mark.parametrize("absent", [None, validation((None, None), (None, None), 0)])
def test_a_run_without_validation_says_so(show, absent):
    page = show(validation=absent, calibration={"missing": [], "spurious": []}, tuning=[])
    assert "not validated" in text(page, "#found .warning")
    assert "not checked" in text(page, "#calibration")
    assert not each(page, "#validation table, #calibration svg")


def test_one_task_can_go_untested(show):
    page = show(validation=validation(ours=(0.9, None), baseline=(0.8, None)))
    assert ["Not tested" in part for part in each(page, "#validation figure")] == [False, True]


def test_convergence_is_a_sentence_for_one_iteration_and_a_chart_for_more(show):
    page = show()
    assert "converged in 1 iteration," in text(page, "#convergence")
    assert not each(page, "#convergence svg")
    history = [{"iteration": i, "distance": d} for i, d in enumerate([None, 0.3, 0.1, 0.05], 1)]
    page = show(history=history, iterations=4, converged=False, stop_reason="max_iter")
    assert "did not converge" in text(page, "#convergence .warning")
    first, second, third = each(page, "#convergence circle", "e.getBoundingClientRect().top")
    assert first < second < third


def test_a_warm_start_says_that_its_validation_is_inherited(folder, result, browser, tmp_path):
    splr_dist.denoise(result.graph, 0.3, 0.1, previous=folder, out=tmp_path / "next")
    page = browser(tmp_path / "next" / "report.html")
    assert "come from an earlier run" in text(page, "#validation .warning")
    assert "started from the result of an earlier run" in text(page, "#convergence")
    assert "earlier run" not in text(browser(folder / "report.html"), "main")


@pytest.mark.parametrize(
    ("constraint", "spectrum", "kept", "dropped"),
    [
        ("psd", [9, 5, 2, -7], [(1, 9), (2, 5)], [(3, 2)]),
        ("none", [9, -7, 2, -1], [(1, 9), (2, 7)], [(3, 2), (4, 1)]),
    ],
)
def test_the_spectrum_is_split_at_its_threshold(constraint, spectrum, kept, dropped):
    record = {"constraint": constraint, "spectrum": spectrum, "rank": 2, "spectrum_threshold": 2}
    series = {series.label: series.points for series in spectrum_chart(record).series}
    assert (series["kept"], series["dropped"]) == (kept, dropped)
    assert {y for _, y in series["threshold"]} == {2}


def test_the_rank_chart_has_one_point_a_rank(result):
    tried, chosen = (series.points for series in rank_chart(result.record).series)
    assert len(dict(tried)) == len(tried) > 1
    assert chosen == [(result.record["rank"], max(auc for _, auc in tried))]


def test_threads_make_the_same_page(result):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(denoise_page, [result] * 8)) == {denoise_page(result)}


def test_a_notebook_shows_the_findings_and_labels_stay_text(result):
    shown = replace(result, record=result.record | {"warnings": [MARKUP]})._repr_html_()
    assert "30% of the true edges (as stated" in shown
    assert html.escape(MARKUP) in shown
