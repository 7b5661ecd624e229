import threading
from collections import Counter
from contextlib import nullcontext

import pytest
from distributed import LocalCluster, get_worker

import splr_dist
from splr_dist.jobs.nightly import shared_cluster
from splr_dist.jobs.nightly.shares import Needs, Worker, allot
from splr_dist.runtime.cluster import open_workers

GB = 2**30
SMALL, LARGE = Needs(1000, 50_000, 64), Needs(40_000, 2_700_000, 1024)
# Generous, because it is only ever used up by a failure.
DEADLINE = 120


def fill(needs, workers, threads=1, memory=16 * GB, crowd=False):
    """Admit graphs in order until one must wait, and give their allotments."""
    cluster, taken = [Worker(f"w{i:02}", threads, memory) for i in range(workers)], []
    for i, one in enumerate(needs):
        part = one.entries / sum(other.entries for other in needs)
        if (found := allot(one, cluster, taken, part, len(needs) - i - 1, crowd)) is None:
            break
        taken.append(found)
    return taken


@pytest.fixture(autouse=True)
def roomy_driver(monkeypatch):
    monkeypatch.setattr("splr_dist.jobs.nightly.shares.MEMORY_LIMIT", 64 * GB)


@pytest.mark.parametrize(("workers", "threads"), [(32, 1), (4, 8), (1, 32)])
@pytest.mark.parametrize("graphs", [1, 3, 32, 100])
def test_every_thread_gets_one_graph(workers, threads, graphs):
    taken = fill([SMALL] * graphs, workers, threads)
    assert len(taken) == min(graphs, 32)
    busy = sum((Counter(one.threads) for one in taken), Counter())
    assert list(busy.values()) == [threads] * workers


def test_a_large_graph_gets_the_workers_that_pay_and_small_ones_the_rest():
    large, *small = fill([LARGE, *[SMALL] * 99], 32)
    assert 8 <= len(large.threads) <= 16
    assert len(large.threads) + len(small) == 32


def test_memory_widens_a_share_and_limits_how_many_run():
    memory = GB // 2 + LARGE.worker_bytes(4, 1)
    taken = fill([LARGE] * 100, 16, memory=memory)
    assert all(len(one.threads) > 1 and one.worker_bytes < memory for one in taken)
    assert len({name for one in taken for name in one.threads}) == sum(
        len(one.threads) for one in taken
    )
    assert 2 <= len(fill([LARGE] * 100, 1, 64, 32 * GB)) <= 32 * GB / LARGE.worker_bytes(1, 64)
    (alone,) = fill([LARGE, SMALL], 4, memory=GB // 2, crowd=True)
    assert alone.whole
    few = fill([LARGE] * 100, 256)
    assert len(few) <= 64 * GB / LARGE.driver_bytes
    assert sum(len(one.threads) for one in few) > 0.9 * 256


def where():
    return get_worker().address


@pytest.fixture
def meet(project, around):
    """Give ``meet(count)``: a night of four graphs, which wait until so many are running.

    It returns the most that ran at once, and the workers that ran each one's tasks.
    """

    def night(count):
        together, running, most, used = threading.Barrier(count, timeout=DEADLINE), set(), [], {}

        def probe(name, denoise, keywords):
            running.add(name)
            together.wait()
            with open_workers(keywords["client"]) as workers:
                tasks = [workers.submit(where, home=i) for i in range(workers.slots)]
                used[name] = set(workers.gather(tasks))
            most.append(len(running))
            together.wait()
            running.remove(name)
            raise splr_dist.InputError("Seen.")

        around(probe)
        for name in "abcd":
            project.grow(f"{name}.csv", 20)
        assert {graph["reason"] for graph in project.night(status=1).values()} == {"Seen."}
        return max(most), list(used.values())

    return night


def cluster(workers):
    quiet = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    quiet |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=False, memory_limit="4GB", **quiet
    )


@pytest.mark.filterwarnings("ignore:Couldn't detect a suitable IP")
def test_a_night_fills_the_cluster_unless_overlap_is_given(project, meet, monkeypatch):
    with cluster(4) as four, four.get_client() as client:
        monkeypatch.setattr(shared_cluster, "open_client", lambda options: nullcontext(client))
        most, used = meet(4)
        assert (most, [len(one) for one in used], len(set.union(*used))) == (4, [1] * 4, 4)
        project.configure(night="overlap = 2")
        most, used = meet(2)
        assert (most, [len(one) for one in used[:2]], used[0] & used[1]) == (2, [2, 2], set())


@pytest.mark.filterwarnings("ignore:Couldn't detect a suitable IP")
def test_an_adaptive_cluster_grows_from_nothing_for_the_graphs_that_wait(meet, monkeypatch):
    monkeypatch.setattr("splr_dist.jobs.nightly.dispatch.SURVEY_SECONDS", 0.1)
    with cluster(0) as adaptive, adaptive.get_client() as client:
        adaptive.adapt(minimum=0, maximum=4, interval="100ms", wait_count=50)
        monkeypatch.setattr(shared_cluster, "open_client", lambda options: nullcontext(client))
        assert meet(4)[0] == 4
