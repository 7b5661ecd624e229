"""Exchanges, grids and blocks, on clusters of any shape that are only counted."""

from collections import Counter

import numpy as np
import pytest

from splr_dist import campus_graph
from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import sort_rows
from splr_dist.linalg.exchange import exchange, receive
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.partition import slots_for
from splr_dist.linalg.row_blocks import load_blocks
from splr_dist.linalg.tall import Rows, random_tall
from splr_dist.linalg.tiling import plan_grid
from splr_dist.runtime.workers import Inline
from splr_dist.store.matrix import MatrixInMemory

DOUBLE = np.dtype("f8")


class Counting(Inline):
    """Runs tasks inline, as if on ``processes`` workers."""

    memory = 2**35

    def __init__(self, processes, threads=1):
        self.processes, self.slots, self.homes = processes, processes * threads, Counter()

    def submit(self, function, *args, home=None):
        self.homes[None if home is None else home % self.slots] += 1
        return function(*args)


@pytest.mark.parametrize(("processes", "threads"), [(1, 4), (2, 1), (3, 2), (13, 1), (40, 1)])
@pytest.mark.parametrize(("senders", "receivers"), [(1, 7), (7, 1), (26, 5), (40, 40)])
def test_every_receiver_gets_its_piece_of_every_sender(processes, threads, senders, receivers):
    table = np.arange(senders * receivers).reshape(senders, receivers)
    columns = [np.s_[j : j + 1] for j in range(receivers)]
    pieces = exchange(Counting(processes, threads), list(table), columns)
    np.testing.assert_array_equal([np.concatenate(receive(own)) for own in pieces], table.T)


@pytest.mark.parametrize(
    ("processes", "threads"), [(2, 1), (1, 3), (3, 1), (4, 4), (16, 1), (64, 1), (150, 1)]
)
def test_products_are_right_in_a_linear_number_of_tasks(processes, threads, monkeypatch):
    monkeypatch.setattr("splr_dist.kernels.tiles.TILE", 64)
    workers, matrix = Counting(processes, threads), campus_graph(600, 10).adjacency
    data = load_blocks(workers, MatrixInMemory(matrix, True), DOUBLE, -(-600 // workers.slots))
    x, u = (random_tall(workers, data.rows, width, DOUBLE, (width,)) for width in (330, 3))
    weights, threshold = np.array([30.0, -20.0, 10.0]), Threshold(0.05)
    iterate = threshold(u.collect() * weights @ u.collect().T)
    for operator, dense in (
        (data, matrix),
        (Thresholded(Factors(u, weights, u), threshold), iterate),
    ):
        workers.homes.clear()
        product = operator.multiply(x).collect()
        np.testing.assert_allclose(product, dense @ x.collect(), atol=1e-10)
        assert workers.homes.total() <= 20 * workers.slots
        assert len(workers.homes) == len(data.rows.spans)


def test_threads_with_little_memory_hold_stripes_and_not_the_whole_factor(monkeypatch):
    held, weights, threshold = [], np.array([30.0, -20.0, 10.0]), Threshold(0.05)

    def sort(rows, weights):
        held.append(len(rows))
        return sort_rows(rows, weights)

    monkeypatch.setattr("splr_dist.linalg.factors.sort_rows", sort)
    for memory, most in ((2**35, 600), (2**18, 150)):
        workers = Counting(2)
        workers.memory = memory
        x, u = (random_tall(workers, Rows(600, 300), k, DOUBLE, (k,)) for k in (8, 3))
        held.clear()
        product = Thresholded(Factors(u, weights, u), threshold).multiply(x).collect()
        iterate = threshold(u.collect() * weights @ u.collect().T)
        np.testing.assert_allclose(product, iterate @ x.collect(), atol=1e-10)
        assert max(held) == most


def test_threads_of_one_process_need_no_relays():
    workers = Counting(processes=4, threads=8)
    exchange(workers, [np.zeros(8)] * 8, list(range(8)))
    assert not workers.homes


@pytest.mark.parametrize("threads", [1, 2, 3, 7, 32, 100])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_grid_covers_each_pair_once_and_loads_the_threads_evenly(threads, symmetric):
    grid = plan_grid(300, 300, threads, symmetric)
    covered, loads = np.zeros((300, 300)), np.zeros(threads)
    for cell in (cell for wave in grid.waves for cell in wave):
        rows, columns = grid.rows[cell.row], grid.columns[cell.column]
        covered[rows, columns] += 1
        covered[columns, rows] += symmetric and rows != columns
        loads[cell.home] += 0.5 if symmetric and rows == columns else 1
    assert (covered == 1).all()
    assert loads.mean() >= 0.85 * loads.max()


def test_a_problem_takes_the_threads_that_its_work_pays_for():
    small, school, large, vast = (
        slots_for(Counting(256), nodes, 67 * nodes, 256) for nodes in (500, 25_000, 10**5, 10**6)
    )
    assert small == 1
    assert 2 <= school <= 8
    assert 12 <= large < 32 <= vast < 256


def test_small_workers_are_taken_for_their_memory():
    roomy, tight = Counting(64, 16), Counting(64, 16)
    tight.memory = 2**30
    assert slots_for(tight, 10**6, 10**7, 256) > 4 * slots_for(roomy, 10**6, 10**7, 256)


def test_a_matrix_is_the_same_in_other_blocks():
    tall = random_tall(Inline(), Rows(99, 40), 5, DOUBLE, (0,))
    for block in (7, 99):
        recut = tall.recut(Rows(99, block))
        assert len(recut.blocks[0]) == block
        np.testing.assert_array_equal(recut.collect(), tall.collect())
