import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import zarr

from splr_dist import Graph, InputError, campus_graph
from splr_dist.errors import DamagedStoreError, RunError
from splr_dist.store import arrays, location
from splr_dist.store.attributes import digest_attributes
from splr_dist.store.lock import locked
from splr_dist.store.matrix import digest, load_graph, reserve_matrix, store_graph, stored_adjacency
from splr_dist.store.schema import StoreWriter, open_store

CAMPUS = campus_graph(200, 10)
NAMES = np.array(["007", "é,\n", "=1+1"], object)
GRAPHS = {
    "campus": CAMPUS,
    "directed": Graph(
        sp.csr_array([[0, 0.1, 0], [0, 0, 0], [1e-60, 0, 3]]), NAMES, None, 2, ("n",)
    ),
    "bipartite": Graph(sp.csr_array(np.eye(3, 2)), NAMES, np.array([2**62, -1])),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_reads_back_exactly(place, name):
    graph = GRAPHS[name]
    store = store_graph(graph, place)
    found = load_graph(place)
    np.testing.assert_array_equal(found.adjacency.toarray(), graph.adjacency.toarray())
    assert found.labels.tolist() == graph.labels.tolist()
    np.testing.assert_array_equal(found.column_labels, graph.column_labels)
    assert (found.summary(), found.notes) == (graph.summary(), graph.notes)
    assert digest(found.adjacency, found.labels, found.column_labels) == store.attributes["sha256"]


def test_anndata_reads_the_stored_adjacency(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from anndata.io import read_elem
    store_graph(CAMPUS, str(tmp_path))
    found = read_elem(zarr.open_group(tmp_path, mode="r")["adjacency"])
    np.testing.assert_array_equal(found.toarray(), CAMPUS.adjacency.toarray())


def test_row_blocks_are_read_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 256)
    stored = stored_adjacency(store_graph(CAMPUS, str(tmp_path)))
    for span in (slice(0, 1), slice(60, 131), slice(199, 200)):
        block = stored.read_rows(span, np.dtype(float))
        found = sp.csr_array(block[::-1], shape=(span.stop - span.start, 200))
        np.testing.assert_array_equal(found.toarray(), CAMPUS.adjacency[span].toarray())


def test_chosen_rows_are_read_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 1024)
    stored = stored_adjacency(store_graph(CAMPUS, str(tmp_path)))
    for rows in ([199, 0, 77, 0], []):
        expected = CAMPUS.adjacency.toarray()[rows]
        np.testing.assert_array_equal(stored.take_rows(rows).toarray(), expected)
    with pytest.raises(IndexError):
        stored.take_rows([200])


def test_a_task_writes_a_matrix_even_twice_but_not_into_a_later_store(tmp_path, client):
    writer = StoreWriter(str(tmp_path), "input")
    target = reserve_matrix(writer, "adjacency", (200, 200))
    first, second = (
        client.submit(target.write, CAMPUS.adjacency, True, pure=False).result() for _ in range(2)
    )
    assert first == second
    assert writer.finish({}).verify() == 3
    np.testing.assert_array_equal(first.read().toarray(), CAMPUS.adjacency.toarray())
    StoreWriter(str(tmp_path), "input")
    with pytest.raises(RunError, match="replaced"):
        target.write(CAMPUS.adjacency, True)
    assert location.children(str(tmp_path)) == ["zarr.json"]


def test_attributes_read_back_with_their_types(tmp_path):
    table = pd.DataFrame(
        {
            "a/../b": pd.Categorical(["007", None, "=é"]),
            "year": pd.Categorical([2008, 2006, None], [2008, 2006], ordered=True),
            "score": [0.1, np.nan, -3.0],
        }
    )
    graph = replace(GRAPHS["directed"], attributes=table, default_attributes=("year",))
    store_graph(graph, str(tmp_path))
    found = load_graph(str(tmp_path))
    pd.testing.assert_frame_equal(found.attributes, table)
    assert found.default_attributes == ("year",)
    assert digest_attributes(found.attributes) == digest_attributes(table)
    assert digest_attributes(table[::-1]) != digest_attributes(table)


def test_losing_or_changing_any_file_of_a_store_is_found(tmp_path):
    store_graph(CAMPUS, str(tmp_path))
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert len(files) == 10
    for file in files:
        content = file.read_bytes()
        for changed in (
            None,
            content[:-9],
            content.replace(b"200", b"201") + b"\0" * ("c." in file.name),
        ):
            if changed == content:
                continue
            file.unlink() if changed is None else file.write_bytes(changed)
            with pytest.raises(InputError):
                open_store(str(tmp_path)).verify()
        file.write_bytes(content)
    assert open_store(str(tmp_path)).verify() == 4


def test_an_index_outside_the_matrix_never_reaches_a_kernel(tmp_path):
    matrix = sp.csr_array(np.eye(3))
    store = store_graph(Graph(matrix, np.arange(3)), str(tmp_path))
    narrow = type(store)(store.url, store.attributes | {"shape": [3, 2]})
    with pytest.raises(DamagedStoreError, match="not valid CSR"):
        stored_adjacency(narrow).read()


def test_an_unfinished_store_is_refused_and_then_replaced_unasked(place):
    StoreWriter(place, "graph").array("leftover").write(np.ones(3))
    with pytest.raises(DamagedStoreError, match="unfinished"):
        load_graph(place)
    store_graph(CAMPUS, place)
    assert location.children(place) == ["adjacency", "labels", "zarr.json"]


def test_a_finished_store_is_replaced_only_on_request(place):
    store_graph(CAMPUS, place)
    with pytest.raises(InputError, match="--overwrite"):
        store_graph(GRAPHS["directed"], place)
    assert load_graph(place).adjacency.shape == (200, 200)
    store_graph(GRAPHS["directed"], place, overwrite=True)
    assert load_graph(place).adjacency.shape == (3, 3)


@pytest.mark.parametrize("name", ["", "/thesis.txt", "/zarr.json"])
def test_what_is_not_ours_is_never_overwritten(place, name):
    content = b'{"zarr_format": 3, "node_type": "group"}'
    location.write_file(place + name, content)
    with pytest.raises(InputError, match="not a graph store"):
        store_graph(CAMPUS, place, overwrite=True)
    assert location.read_json(place + name) == json.loads(content)
    assert location.children(place) == ([name[1:]] if name else [])


def test_two_writers_cannot_fill_one_store(place):
    with locked(place), pytest.raises(InputError, match="Another run"):
        store_graph(CAMPUS, place)


def test_a_store_from_a_later_release_asks_for_an_upgrade(tmp_path):
    store_graph(CAMPUS, str(tmp_path))
    root = Path(tmp_path, "zarr.json")
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(InputError, match="upgrade"):
        load_graph(str(tmp_path))
