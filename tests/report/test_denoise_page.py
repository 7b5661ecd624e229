"""The page of one real run on 30 nodes, and of variations on its record, as Chromium shows them."""

import csv
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import splr_dist
from splr_dist.report import denoise as page_module
from splr_dist.report.denoise import denoise_page
from splr_dist.report.diagnostics import rank_chart, spectrum_chart

MARKUP = "<script>document.title='ran'</script>"
ODD = [MARKUP, "=1+1", '"><img src=x>', "{{ 7*7 }}", "&amp;", "</table>", "Zoë  李", "w" * 90]
SECTIONS = ["found", "adjacency", "spectrum", "convergence", "validation", "calibration", "edits"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three cliques, with a few edges taken out and a few put between them."""
    graph = nx.caveman_graph(3, 10)
    graph.remove_edges_from([(0, 1), (2, 3), (10, 11), (12, 13), (20, 21), (22, 23)])
    graph.add_edges_from([(4, 14), (5, 24), (15, 25), (6, 16)])
    names = {i: ODD[i] if i < len(ODD) else f"node {i}" for i in graph}
    out = tmp_path_factory.mktemp("runs") / "R&D #1"
    splr_dist.denoise(nx.relabel_nodes(graph, names), missing_rate=0.3, out=out)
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
    return {"hidden_edges": examples, "planted_edges": examples, "methods": methods}


def test_a_run_leads_with_what_it_found(folder, result, browser):
    page = browser(folder / "report.html")
    added, removed = (result.record["found"][kind]["edits"] for kind in ("missing", "spurious"))
    assert "report.html" in result.record["files"]
    assert page.title == "Denoising report: R&D #1"
    assert text(page, "h1") == f"{added} edges look missing, and {removed} look false"
    assert each(page, "main > *", "e.id")[: len(SECTIONS)] == SECTIONS
    assert "two assumptions" in text(page, "#found")
    assert "The graph is small" in text(page, "#found")
    assert f"After: {result.cleaned().summary()['edges']} edges" in text(page, "#adjacency")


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
def test_the_top_edits_are_those_of_the_csv_with_labels_as_given(folder, result, browser, kind):
    page, table = browser(folder / "report.html"), getattr(result, kind)(10)
    rows = each(page, f"#{kind} tbody tr", "[...e.cells].map(cell => cell.innerText)")
    assert [row[:2] for row in rows] == table[["source", "target"]].to_numpy().tolist()
    assert set(ODD) & {label for row in rows for label in row}
    with open(folder / f"{kind}.csv", encoding="utf-8-sig", newline="") as file:
        true = np.array([float(row["probability"]) for row in csv.DictReader(file)])[:10]
    right = true if kind == "missing" else 1 - true
    shown = [float(row[2].split()[-1].rstrip("%")) / 100 for row in rows]
    np.testing.assert_allclose(shown, right, atol=0.01)
    assert each(page, f"#{kind} tbody tr", "e.className == ''") == (right > 0.5).tolist()


def test_the_picture_is_given_the_edits_of_the_cleaned_graph(result, monkeypatch):
    calls, draw = [], page_module.draw_adjacency
    monkeypatch.setattr(page_module, "draw_adjacency", lambda *a: calls.append(a) or draw(*a))
    denoise_page(result)
    ((_, _, added, removed),) = calls
    change = np.triu((result.cleaned().adjacency - result.graph.adjacency).toarray())
    assert min(added.size, removed.size) > 0
    assert sorted(added.T.tolist()) == np.argwhere(change > 0).tolist()
    assert sorted(removed.T.tolist()) == np.argwhere(change < 0).tolist()


def test_names_notes_and_warnings_stay_text(show):
    name = "</title>" + MARKUP
    page = show(name + "\udcff", notes=ODD, warnings=[MARKUP])
    assert page.title == f"Denoising report: {name}\\udcff"
    assert each(page, "#found li", "e.textContent") == ODD
    assert MARKUP in each(page, "#found .warning")
    assert each(page, "script, img", "e.tagName") == ["IMG"] * 3


def test_the_errors_left_count_the_wrong_edits(show):
    found = {
        "missing": {"edits": 10, "expected_right": 8.0, "assumed": 20},
        "spurious": {"edits": 5, "expected_right": 3.0, "assumed": 10},
    }
    # 30 errors, less the 11 that are mended, and the 4 that are made.
    assert each(show(found=found), ".card strong") == ["10", "5", "30 → 23"]


def test_a_run_without_suggestions_says_so(show, result):
    nothing = {"edits": 0, "expected_right": 0.0, "assumed": 0}
    options = result.record["options"] | {"missing_rate": 0}
    page = show(found={"missing": nothing, "spurious": nothing}, options=options)
    assert text(page, "h1") == "No edit is likely enough to suggest"
    assert "assumed that no edge is missing" in text(page, ".card")
    assert set(each(page, "#edits tbody tr", "e.className")) == {"unlikely"}
    before, after, _ = each(page, "img", "e.src")
    assert before == after


def test_a_baseline_that_won_is_named_at_the_top(show):
    page = show(validation=validation(ours=(0.9, 0.8), baseline=(0.85, 0.83)))
    assert "strong, did better than this model at spotting false" in text(page, "#found .warning")
    assert "baseline at finding missing edges." in text(page, "#found")
    won, lost = each(page, "#validation figcaption")
    assert "did better than the best baseline, strong" in won
    assert "did worse than the best baseline, strong" in lost


def test_a_tie_is_no_win_and_a_small_test_is_called_small(show):
    page = show(validation=validation(ours=(0.9001, 0.9), baseline=(0.9, 0.9), examples=20))
    assert "beat" not in text(page, "#found")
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
    splr_dist.denoise(result.graph, missing_rate=0.3, previous=folder, out=tmp_path / "next")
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
