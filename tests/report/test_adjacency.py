import base64
import io
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from PIL import Image

from splr_dist import campus_graph
from splr_dist.report import adjacency
from splr_dist.report.adjacency import BLUE, INK, ORANGE, WHITE, Bands, density, draw_adjacency


def cells_in(url, colour):
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return (np.asarray(image.convert("RGB")) == colour).all(axis=2)


@pytest.mark.parametrize("nodes", [30, 321, 700])
def test_cells_hold_the_block_means_of_the_reordered_matrix(nodes, monkeypatch):
    monkeypatch.setattr(adjacency, "CHUNK_ENTRIES", 100)
    matrix = campus_graph(nodes, 8).adjacency
    order = np.random.default_rng(0).permutation(nodes)
    rows, columns = Bands.along(order), Bands.along(np.arange(nodes // 2))
    part = matrix[:, : nodes // 2]
    tops, lefts = np.arange(0, nodes, rows.width), np.arange(0, nodes // 2, columns.width)
    sums, pairs = (
        np.add.reduceat(np.add.reduceat(entries, tops), lefts, 1)
        for entries in (part.toarray()[order], np.ones(part.shape))
    )
    np.testing.assert_allclose(density(part, rows, columns), sums / pairs)


def test_a_complete_graph_is_evenly_dense_even_in_the_short_last_cell():
    bands = Bands.along(np.arange(701))
    assert (density(sp.csr_array(1 - np.eye(701)), bands, bands) == 1).all()


def test_pictures_show_the_graph_and_its_edits():
    before, after, order = np.zeros((4, 4), bool), np.zeros((4, 4), bool), np.array([2, 0, 3, 1])
    before[[0, 1, 1, 2], [1, 0, 2, 1]] = after[[0, 1, 0, 3], [1, 0, 3, 0]] = True
    drawn = draw_adjacency(sp.csr_array(before), sp.csr_array(after), order)
    for url, colour, expected in [
        (drawn.before, INK, before),
        (drawn.after, INK, after),
        (drawn.changes, BLUE, after & ~before),
        (drawn.changes, ORANGE, before & ~after),
        (drawn.changes, WHITE, before == after),
    ]:
        np.testing.assert_array_equal(cells_in(url, colour), expected[order][:, order])


def test_each_of_two_sides_has_its_own_order():
    matrix = np.array([[1, 0, 0], [0, 1, 1]], bool)
    drawn = draw_adjacency(sp.csr_array(matrix), sp.csr_array(matrix), np.array([4, 1, 2, 0, 3]))
    np.testing.assert_array_equal(cells_in(drawn.before, INK), matrix[[1, 0]][:, [2, 0, 1]])


def test_a_large_graph_is_drawn_in_little_memory():
    nodes = 400_000
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(nodes, nodes), format="csr")
    tracemalloc.start()
    try:
        drawn = draw_adjacency(path, path, np.arange(nodes))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * nodes
    assert drawn.after == drawn.before
    assert cells_in(drawn.before, INK).diagonal().all()
    assert cells_in(drawn.changes, WHITE).all()
