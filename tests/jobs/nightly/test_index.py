import pytest

from splr_dist.report.prometheus import textfile

# A file name cannot hold a slash; the odd characters that it can hold stay text.
ODD = "<b>R&D #1 100%"


def test_the_page_shows_the_night_and_its_links_open_the_reports(project, browser):
    project.write(f"{ODD}.csv")
    project.write(edges=project.edges[:-150])
    (project.folder / "graphs/<img src=x>.mat").touch()
    (project.folder / "graphs/README.md").write_text("These are the graphs.")
    project.configure("[alerts]\nsize_drop = 0.05")
    project.night(status=1)
    page = browser(project.runs / "index.html", 375)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 375
    page = browser(project.runs / "index.html", 1300)

    def texts(selector):
        return [element.text for element in page.find_elements("css selector", selector)]

    assert texts("h1") == ["1 graph failed"]
    assert not page.find_elements("css selector", "img, b")
    assert not page.get_log("browser")
    failed, flagged = texts(".warning")
    assert "<img src=x>.mat: the file is empty" in failed
    assert "The edges fell by 7%" in flagged
    assert "+0 −150" in texts("#graphs tbody tr")[1]
    assert len(page.find_elements("css selector", "#graphs circle")) == 3
    assert texts("li bdi")[0] == "graphs/README.md"
    links = [link.get_attribute("href") for link in page.find_elements("css selector", "a")]
    reports = {path.as_uri() for path in project.runs.glob("*/2*/report.html")}
    assert (set(links), len(reports)) == (reports, 3)
    page.find_element("css selector", "#graphs a").click()
    assert page.current_url == (project.pointer() / "report.html").as_uri()


def test_prometheus_reads_the_metrics(first_night):
    parser = pytest.importorskip("prometheus_client.parser")
    (graph,) = first_night.summary["graphs"]
    name = 'a "b"\\\n'
    failed = graph | {"name": name, "status": "failed", "latest": None}
    text = textfile(first_night.summary | {"graphs": [graph, failed]})
    samples = [s for family in parser.text_string_to_metric_families(text) for s in family.samples]
    found = {(s.name.removeprefix("splr_nightly_"), *s.labels.values()): s.value for s in samples}
    assert len(found) == len(samples)
    assert found["ok",] == found["graph_status", name, "failed"] == 1
    assert found["graph_status", "a", "failed"] == 0
    assert found["graph_edges", "a"] == len(first_night.edges)
    assert found["graph_missing_auc", "a"] == pytest.approx(graph["latest"]["missing_auc"])
    assert ("graph_edges", name) not in found
