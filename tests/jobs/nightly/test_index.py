from dataclasses import replace

import pytest

from splr_dist.jobs.nightly.config import Alerts, read_config
from splr_dist.jobs.nightly.night import run_night
from splr_dist.jobs.nightly.summary import find_jumps
from splr_dist.report.nightly import index_page
from splr_dist.report.nightly_records import Facts, PastRun, Rate
from splr_dist.report.prometheus import textfile

# A file name cannot hold a slash; the odd characters that it can hold stay text.
ODD = "<b>R&D #1 100%"


@pytest.fixture
def night(project):
    return run_night(read_config(str(project.file)), lambda line: None)


def texts(page, selector):
    found = page.find_elements("css selector", selector)
    return [element.text for element in found if element.is_displayed()]


def with_rates(run, missing, spurious):
    return replace(run, facts=replace(run.facts, rates={"missing": missing, "spurious": spurious}))


def measured(value, margin=0.01):
    return Rate(value, value - margin, value + margin, "measured")


def bounded(high):
    return Rate(0.0, 0.0, high, "bounded")


def test_the_page_shows_the_night_and_its_links_open_the_reports(project, browser):
    project.write(f"{ODD}.csv")
    project.write(edges=project.edges[:-150])
    (project.folder / "graphs/<img src=x>.mat").touch()
    (project.folder / "graphs/README.md").write_text("These are the graphs.")
    project.configure("[alerts]\nsize_drop = 0.05")
    project.night(status=1)
    page = browser(project.runs / "index.html", 1300)
    assert texts(page, "h1") == ["1 graph failed"]
    assert not page.find_elements("css selector", "img, b")
    assert not page.get_log("browser")
    failed, flagged, *_ = texts(page, ".warning")
    assert "<img src=x>.mat: the file is empty" in failed
    assert "The edges fell by 7%" in flagged
    assert texts(page, "li bdi")[0] == "graphs/README.md"
    assert not texts(page, ".more")
    page.find_elements("css selector", ".fold summary")[1].click()
    (history,) = texts(page, ".more")
    assert "0 edges came and 150 went" in history
    assert "Of that earlier list, 0 have since appeared in the graph." in history
    links = [link.get_attribute("href") for link in page.find_elements("css selector", "a")]
    reports = {path.as_uri() for path in project.runs.glob("*/2*/report.html")}
    assert (set(links), len(reports)) == (reports, 3)
    from selenium.webdriver.support.wait import WebDriverWait

    index = page.current_url
    page.find_element("css selector", "#graphs a").click()
    WebDriverWait(page, 60, 0.05).until(lambda page: page.current_url != index)
    assert page.current_url == (project.pointer() / "report.html").as_uri()


def test_a_hundred_graphs_fit_a_phone_and_can_be_sorted_and_found(night, browser, tmp_path):
    (one,), graphs = night.graphs, []
    for i in range(100):
        rates = [measured(0.02), measured(0.02 + 37 * i % 100 / 1000)]
        history = [with_rates(one.latest, rate, bounded(0.03)) for rate in rates]
        graphs.append(replace(one, name=f"{'long' * 9}{i}", latest=history[-1], history=history))
    graphs.append(replace(one, name="none", status="failed", latest=None, history=[]))
    (tmp_path / "index.html").write_text(index_page(replace(night, graphs=graphs)))
    page = browser(tmp_path / "index.html", 360)
    assert texts(page, ".card strong") == ["7.0%", "at most 3.0%"]

    def column(i):
        script = f"return [...document.querySelectorAll('.graph')].map(r => r.cells[{i}].innerText)"
        return [text.split()[0] for text in page.execute_script(script)]

    name, missing, *_ = page.find_elements("css selector", "#graphs button")
    rising = [f"{2 + i / 10:.1f}%" for i in range(100)]
    for expected in (rising[::-1], rising):
        missing.click()
        assert column(1) == [*expected, "–"]
    name.click()
    assert column(0) == [graph.name for graph in graphs]
    page.find_element("id", "find").send_keys("G42")
    page.find_element("css selector", "tbody:not([hidden]) .fold summary").click()
    assert texts(page, ".graph th a") == [graphs[42].name]
    assert len(page.find_elements("css selector", "tbody:not([hidden]) circle")) == 2
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    ("before", "now", "said"),
    [
        (measured(0.02), measured(0.1), "jumped from 2.0% (1.0% to 3.0%) to 10.0% (9.0% to 11.0%)"),
        (bounded(0.01), measured(0.1), "jumped from at most 1.0% to 10.0%"),
        (measured(0.1), bounded(0.01), "fell from 10.0%"),
        (measured(0.1, 0.05), measured(0.14, 0.05), None),
        (measured(0.1, 0.05), measured(0.17, 0.05), "jumped"),
        (measured(0.02, 0.001), measured(0.03, 0.001), None),
        (measured(0.02), bounded(0.3), None),
        (Rate(0.1, 0.1, 0.1, "assumed"), measured(0.01), None),
        (Rate(0.01, 0.01, 0.01, "stated"), measured(0.2), None),
    ],
)
def test_a_jump_is_a_large_move_of_a_measured_rate_beyond_its_interval(before, now, said):
    run = PastRun("", "good", Facts("", 1, 1, 1, 1.0, False, "", []))
    jumps = find_jumps(*(with_rates(run, measured(0.05), r).facts for r in (before, now)), Alerts())
    assert list(jumps) == ["spurious"] * bool(said)
    assert (said or "") in jumps.get("spurious", "")


def test_prometheus_reads_the_metrics(project, night):
    parser = pytest.importorskip("prometheus_client.parser")
    (graph,), name = night.graphs, 'a "b"\\\n'
    graph = replace(graph, latest=with_rates(graph.latest, bounded(0.03), measured(0.1)))
    failed = replace(graph, name=name, status="failed", latest=None)
    text = textfile(replace(night, graphs=[graph, failed]))
    samples = [s for family in parser.text_string_to_metric_families(text) for s in family.samples]
    found = {(s.name.removeprefix("splr_nightly_"), *s.labels.values()): s.value for s in samples}
    assert len(found) == len(samples)
    assert found["ok",] == found["graph_status", "a", "failed"] == 0
    assert found["graph_status", name, "failed"] == 1
    assert found["graph_edges", "a"] == len(project.edges)
    assert found["graph_missing_rate", "a", "bounded"] == 0.03
    assert found["graph_missing_auc", "a"] == pytest.approx(graph.latest.facts.missing_auc)
    assert ("graph_edges", name) not in found
