import json
import os

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from splr_dist import read_graph
from splr_dist.cli.main import splr
from splr_dist.formats.options import ReadOptions
from splr_dist.jobs.ingest import passes, run
from splr_dist.store.matrix import digest, load_graph
from splr_dist.store.schema import open_store

ROWS = 1500


def table(kind):
    """Edges among few nodes, so that many repeat, with a hub and with self-loops."""
    rng = np.random.default_rng(0)
    source, target = (3 * (60 * rng.random((2, ROWS)) ** 2).astype(int) - 6).tolist()
    frame = pd.DataFrame({"source": source, "target": target})
    if kind in ("weighted", "mixed", "parquet"):
        frame["weight"] = rng.choice([0, 0.1, 0.7, 1, -0.1, 1e9], ROWS)
    if kind == "mixed":
        frame["type"] = rng.choice(["Directed", "Undirected"], ROWS)
    if kind.startswith("counted"):
        frame += 6
    if kind == "counted, then large":
        frame.loc[ROWS] = [3, 2**40]
    if kind == "counted, then named":
        frame.loc[ROWS] = [3, "Zoë"]
    if kind == "counted, then lone":
        frame = frame.astype(object)
        frame.loc[ROWS] = [5000, None]
    if kind == "named":
        frame = frame.map("é{}".format)
    if kind == "late name":
        frame.loc[ROWS] = [3, "Zoë"]
    if kind == "lone":
        frame = frame.astype(object)
        frame.loc[ROWS] = [5000, None]
    if kind == "both ways":
        back = frame.set_axis(["target", "source"], axis=1)
        frame = pd.concat([frame, back]).assign(type="Directed")
    return frame


def ingest(*words):
    return CliRunner().invoke(splr, ["ingest", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def in_passes(monkeypatch):
    """Call it to make every edge list count as large, with many buckets."""

    def switch():
        monkeypatch.setattr(run, "LARGEST_IN_MEMORY", 0)
        monkeypatch.setattr(passes, "BUCKET_ENTRIES", 400)
        monkeypatch.setattr(run, "store_graph", None)

    return switch


@pytest.mark.parametrize(
    ("kind", "flag"),
    [
        ("plain", "--merge=max"),
        ("plain", "--merge=sum"),
        ("plain", "--directed"),
        ("counted", "--merge=max"),
        ("counted", "--bipartite"),
        ("counted, then large", "--merge=max"),
        ("counted, then named", "--merge=max"),
        ("counted, then lone", "--merge=max"),
        ("named", "--bipartite"),
        ("late name", "--merge=max"),
        ("lone", "--merge=max"),
        ("both ways", "--merge=max"),
        ("weighted", "--merge=sum"),
        ("weighted", "--merge=min"),
        ("weighted", "--directed"),
        ("weighted", "--bipartite"),
        ("weighted", "--no-weighted"),
        ("mixed", "--merge=mean"),
        ("mixed", "--no-directed"),
        ("parquet", "--merge=max"),
    ],
)
def test_passes_make_the_very_store_that_memory_does(tmp_path, monkeypatch, in_passes, kind, flag):
    (file := tmp_path / "edges").mkdir()
    # Each part is a batch.
    for top in range(0, len(frame := table(kind)), 600):
        part = frame[top : top + 600]
        (part.to_parquet if kind == "parquet" else part.to_csv)(
            file / f"part-{top:04}", index=False
        )
    with monkeypatch.context() as patch:
        patch.setattr(run, "stream_edges", lambda *args: None)
        assert ingest(file, tmp_path / "memory", flag).exit_code == 0
    in_passes()
    assert ingest(file, tmp_path / "passes", flag).exit_code == 0
    expected, found = (open_store(f"{tmp_path}/{name}") for name in ("memory", "passes"))
    notes = [set(store.attributes.pop("notes")) for store in (found, expected)]
    assert not [note for note in notes[0] ^ notes[1] if "part files" not in note]
    assert found.attributes | {"crc32": 0} == expected.attributes | {"crc32": 0}
    assert sorted(os.listdir(found.url)) == sorted(os.listdir(expected.url))
    graph = load_graph(found.url)
    assert digest(graph.adjacency, graph.labels, graph.column_labels) == found.attributes["sha256"]


@pytest.mark.parametrize(
    ("name", "machine", "whole"),
    [("edges.csv", 10**7, True), ("edges.csv", 10**5, False), ("edges.csv.gz", 10**7, False)],
)
def test_a_file_is_read_whole_only_where_it_surely_fits(
    tmp_path, monkeypatch, name, machine, whole
):
    table("plain").to_csv(file := tmp_path / name, index=False)
    monkeypatch.setattr(run, "LARGEST_IN_MEMORY", 200_000)
    monkeypatch.setattr(run, "NEEDED_BY_PASSES", 1000)
    monkeypatch.setattr("distributed.system.memory_limit", lambda: machine)
    assert (run.large_edge_list(str(file), ReadOptions()) is None) == whole


def test_a_bad_row_late_in_the_file_leaves_nothing_or_the_earlier_store(tmp_path, in_passes):
    good, bad, store = tmp_path / "good.csv", tmp_path / "bad.csv", tmp_path / "store"
    table("weighted").to_csv(good, index=False)
    bad.write_text(good.read_text() + "1,2,heavy\n")
    in_passes()
    refused = ingest(bad, store)
    assert (refused.exit_code, store.exists()) == (2, False)
    assert "heavy" in refused.stderr
    ingest(good, store)
    names = sorted(os.listdir(store))
    assert ingest(bad, store, "--overwrite").exit_code == 2
    assert sorted(os.listdir(store)) == names
    assert load_graph(str(store)).summary() == read_graph(good).summary()


@pytest.mark.parametrize("large", [False, True])
def test_a_table_of_attributes_is_matched_by_label_and_used_unasked(tmp_path, in_passes, large):
    edges, nodes, store = tmp_path / "edges.csv", tmp_path / "nodes.csv", tmp_path / "store"
    edges.write_text("source,target\n10,20\n20,30\n")
    if large:
        in_passes()
    nodes.write_text("id,dorm\n7,east\n")
    assert "No label" in ingest(edges, store, "--attributes", nodes).stderr
    nodes.write_text("id,dorm,year\n30,east,2008\n99,west,2001\n10,north,\n")
    assert "2 of 3 nodes" in ingest(edges, store, "--attributes", nodes).stderr
    graph = load_graph(str(store))
    assert graph.default_attributes == ("dorm", "year")
    assert graph.attributes["dorm"].astype(object).fillna("").tolist() == ["north", "", "east"]
    np.testing.assert_array_equal(graph.attributes["year"], [np.nan, np.nan, 2008])
    described = CliRunner().invoke(splr, ["info", str(store), "--json"]).stdout
    assert json.loads(described)["attributes"] == ["dorm", "year"]
