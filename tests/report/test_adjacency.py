import base64
import io
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from PIL import Image

from splr_dist import campus_graph
from splr_dist.report import adjacency
from splr_dist.report.adjacency import BLUE, INK, ORANGE, WHITE, Cells, draw_adjacency

NONE = np.empty((2, 0), int)


def cells_in(url, colour):
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return (np.asarray(image.convert("RGB")) == colour).all(axis=2)


@pytest.mark.parametrize("nodes", [30, 321, 700])
def test_cells_hold_the_block_sums_of_the_reordered_matrix(nodes, monkeypatch):
    monkeypatch.setattr(adjacency, "CHUNK_ENTRIES", 100)
    matrix = campus_graph(nodes, 8).adjacency
    order = np.random.default_rng(0).permutation(nodes)
    cells = Cells.along(order)
    cuts = np.arange(0, nodes, cells.nodes_per_cell)
    expected = np.add.reduceat(np.add.reduceat(matrix.toarray()[order][:, order], cuts), cuts, 1)
    np.testing.assert_array_equal(cells.count_matrix(matrix), expected)
    np.testing.assert_array_equal(cells.count_pairs(np.array(sp.triu(matrix).nonzero())), expected)


def test_a_complete_graph_is_evenly_dense_even_in_the_short_last_cell():
    cells = Cells.along(np.arange(701))
    assert (cells.density(cells.count_matrix(sp.csr_array(1 - np.eye(701)))) == 1).all()


def test_pictures_show_the_graph_and_its_edits():
    before, after, order = np.zeros((4, 4), bool), np.zeros((4, 4), bool), np.array([2, 0, 3, 1])
    before[[0, 1, 1, 2], [1, 0, 2, 1]] = after[[0, 1, 0, 3], [1, 0, 3, 0]] = True
    drawn = draw_adjacency(sp.csr_array(before), order, np.array([[0], [3]]), np.array([[1], [2]]))
    for url, colour, expected in [
        (drawn.before, INK, before),
        (drawn.after, INK, after),
        (drawn.changes, BLUE, after & ~before),
        (drawn.changes, ORANGE, before & ~after),
        (drawn.changes, WHITE, before == after),
    ]:
        np.testing.assert_array_equal(cells_in(url, colour), expected[order][:, order])


def test_a_large_graph_is_drawn_in_little_memory():
    nodes = 400_000
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(nodes, nodes), format="csr")
    tracemalloc.start()
    try:
        drawn = draw_adjacency(path, np.arange(nodes), NONE, NONE)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * nodes
    assert drawn.after == drawn.before
    assert cells_in(drawn.before, INK).diagonal().all()
    assert cells_in(drawn.changes, WHITE).all()
