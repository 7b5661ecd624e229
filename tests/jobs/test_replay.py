"""The replay against schedules that can be worked out by hand, and the recorder against Dask."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import splr_dist
from splr_dist.jobs.scaling.growth import Growth
from splr_dist.jobs.scaling.projection import PARTS, Projected, first_bottleneck
from splr_dist.jobs.scaling.replay import Cluster, Costs, replay
from splr_dist.jobs.scaling.worker_memory import PeakModel, bound
from splr_dist.runtime import meter
from splr_dist.runtime.recording import GATHER, Step, recording
from splr_dist.solvers.options import SolveOptions

FREE = Costs(task=0, input=0, delay=0, byte=0)


def task(home, inputs=(), seconds=1.0, size=0, name="work"):
    return Step(name, home, inputs, seconds, size, 0.0)


def gathered(*steps, driver=0.0):
    return [*steps, Step(GATHER, None, range(len(steps)), 0.0, 0, driver)]


@pytest.mark.parametrize(
    ("cluster", "seconds"),
    [
        (Cluster(1, 1, FREE), 8),
        (Cluster(3, 1, FREE), 3),
        (Cluster(2, 2, FREE), 2),
        (Cluster(256, 1, FREE), 1),
        (Cluster(8, 1, FREE, cores=2), 4),
        (Cluster(8, 1, replace(FREE, task=2)), 17),
    ],
)
def test_equal_tasks_take_as_long_as_their_scarcest_resource(cluster, seconds):
    assert replay(gathered(*map(task, range(8))), cluster).seconds == pytest.approx(seconds)


def test_a_chain_pays_for_each_move_and_each_delay():
    steps = gathered(task(0, size=100), task(1, [0], size=100), task(1, [0, 1]))
    found = replay(steps, Cluster(2, 1, replace(FREE, delay=0.25, byte=0.02)))
    assert found.path == pytest.approx({"work": 3, "scheduler": 1, "network": 2.25, "driver": 0})
    assert (found.seconds, found.bytes_sent, found.busy) == (6.25, 100, (1, 2))


@pytest.mark.parametrize("inward", [False, True])
def test_transfers_queue_at_either_end(inward):
    senders = [task(i, size=1) for i in (range(1, 5) if inward else [0])]
    readers = [task(0, range(4))] if inward else [task(i, [0]) for i in range(1, 5)]
    assert replay(gathered(*senders, *readers), Cluster(5, 1, replace(FREE, byte=1))).seconds == 6


def test_the_driver_works_beside_the_tasks_and_a_task_without_a_home_goes_to_its_input():
    steps = gathered(task(1, size=9), task(None, [0]), driver=1.5)
    found = replay(steps, Cluster(2, 1, replace(FREE, byte=1)))
    assert (found.seconds, found.bytes_sent) == (2, 0)


def test_a_recording_is_extended_by_each_functions_own_growth():
    def steps(n, blocks):
        laws = {"pairs": (n * n, n), "rows": (3 * n + 5, n), "small": (7, 0)}
        return [
            task(i, (), seconds / blocks + 0.5, round(1000 * rows / blocks) or 8, name)
            for name, (seconds, rows) in laws.items()
            for i in range(blocks)
        ]

    found = Growth(steps(100, 2), steps(400, 2)).enlarge(steps(100, 10), 50)
    for step, true in zip(found, steps(5000, 10), strict=True):
        assert (step.seconds, step.size) == (pytest.approx(true.seconds, rel=0.001), true.size)


def test_the_first_bottleneck_is_the_part_that_fails_to_halve():
    def row(workers, fits=True, used=None):
        parts = dict.fromkeys(PARTS, 0.0) | {"tiles": 64 / workers, "scheduler": workers}
        total = sum(parts.values())
        return Projected(
            9, workers, 1, 1, total, 1, fits, "tiles", parts, used or workers, 1, False
        )

    for rows, workers, cause in [
        ([row(2**i) for i in range(6)], 4, "the scheduler"),
        ([row(1), row(2)], None, PARTS["tiles"]),
        ([row(8), row(16, used=8)], 8, "too little work to share"),
        ([row(1, fits=False)], 1, "memory per worker"),
    ]:
        found = first_bottleneck(rows, 9)
        assert (found.workers, found.cause) == (workers, cause)


def test_the_peak_follows_the_runs_if_they_differ_and_else_the_bound():
    def run(nodes):
        size = {"nodes": nodes, "entries": 50 * nodes, "rank": 64, "iterations": 2}
        size |= {"workers": 2, "slots": 2}
        return size | {"peak_worker_bytes": 1e7 + bound(options, size) / 2}

    options = SolveOptions(rank=64)
    limit = bound(options, run(10**7))
    fitted = PeakModel.fit(options, [run(10_000), run(200_000)])
    assert fitted(limit) == pytest.approx(run(10**7)["peak_worker_bytes"])
    assert PeakModel.fit(options, [run(10_000), run(10_001)])(limit) == limit


def test_a_recording_has_the_tasks_and_the_answer_of_a_real_cluster(client):
    graph = splr_dist.campus_graph(1200, 20)
    options = {"rank": 16, "gamma": 0.05, "tol": 0.2, "block_rows": 600}
    client.run(meter.start)
    real = splr_dist.solve(graph, client=client, **options)
    ran = [name for reading in client.run(meter.stop).values() for name, *_ in reading["tasks"]]
    with recording(2, 2) as steps:
        recorded = splr_dist.solve(graph, **options)
    shared_copy = "splr_dist.runtime.shared_memory.share"
    # Dask skips a task whose result is dropped before it starts.
    assert set(Counter(ran) - Counter(step.name for step in steps)) <= {shared_copy}
    assert len(ran) >= 0.9 * sum(step.name != GATHER for step in steps)
    np.testing.assert_allclose(recorded.factors[1], real.factors[1], rtol=1e-3, atol=1e-3)
    assert max(step.size for step in steps) > 600 * 16 * 4
