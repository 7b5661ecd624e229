"""Measured noise, attributes, and the other kinds of pair."""

import json

import numpy as np
import pytest
import scipy.sparse as sp

import splr_dist
from splr_dist.campus import close_knit_graph


def test_the_mail_leads_with_the_noise_and_a_jump_is_flagged(blank):
    nodes = 600
    ends = np.transpose(sp.triu(close_knit_graph(nodes).adjacency).nonzero())
    blank.file.write_text('inputs = ["graphs"]\noutput = "runs"\n[denoise]\nmax_rank = 64')
    blank.write(edges=ends)
    assert blank.invoke().stdout.startswith("a: missing ")
    blank.write(edges=[*ends, *np.random.default_rng(0).integers(0, nodes, (len(ends) // 7, 2))])
    graph = blank.night()["a"]
    assert graph["latest"]["warm"]
    assert graph["jumped"] == ["spurious"]
    assert graph["flags"][0].startswith("The spurious rate jumped from ")
    record = json.loads((blank.pointer() / "run.json").read_text())
    assert graph["history"][-1]["rates"] == record["rates"]


def test_a_changed_table_of_attributes_recomputes_only_the_graph_that_uses_it(project):
    table = project.folder / "graphs/people.csv"
    project.write("b.csv")
    project.configure("[graphs.a]\nattributes = false", denoise='attributes = "graphs/people.csv"')
    assert "people.csv" in project.night(status=1)["b"]["reason"]
    for halls in (3, 4):
        table.write_text("id,hall\n" + "".join(f"n{i},h{i % halls}\n" for i in range(290)))
        reason = project.night("--dry-run")["b"]["reason"]
        assert project.statuses() == {"a": "unchanged", "b": "done"}
    assert reason == "Its table of attributes has changed."
    table.rename(project.folder / "moved.csv")
    project.configure("[graphs.a]\nattributes = false", denoise='attributes = "moved.csv"')
    assert project.statuses() == {"a": "unchanged", "b": "unchanged"}


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("ordered", 'direction = "keep"'), ("two-sided", "bipartite = true")],
)
def test_suggestions_come_true_only_the_right_way_round(project, kind, keys):
    project.configure(f"[graphs.a]\n{keys}")
    latest = project.night()["a"]["latest"]
    assert (latest["kind_of_pair"], latest["suggestions"]) == (kind, None)
    best = list(map(tuple, splr_dist.open_run(project.pointer()).missing(100).to_numpy()[:, :2]))
    known = {*best, *project.edges}
    reverses = [(j, i) for i, j in best[4:] if (j, i) not in known][:5]
    assert reverses
    project.write(edges=[*project.edges, *best[:4], *reverses])
    latest = project.night()["a"]["latest"]
    assert (latest["warm"], latest["suggestions"]["missing"]["came_true"]) == (True, 4)
    (i, j), *rest = project.edges
    project.write(edges=[(j, i), *rest, *best[:4], *reverses])
    assert project.statuses() == {"a": "done"}
