import logging

import pytest
from distributed import Client, LocalCluster

from splr_dist.runtime.cluster import open_client, open_workers
from splr_dist.runtime.demand import Demand
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch

pytestmark = pytest.mark.filterwarnings("ignore:Couldn't detect a suitable IP")


@pytest.fixture
def idle():
    """A cluster of no workers."""
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as cluster:
        yield cluster


@pytest.fixture
def adaptive(idle):
    """It may grow to four workers, and is quick to shrink."""
    idle.adapt(minimum=0, maximum=4, interval="50ms", wait_count=4)
    return idle


@pytest.fixture
def growing(idle):
    """It may grow to four workers, and keeps them for as long as a test looks."""
    idle.adapt(minimum=0, maximum=4, interval="50ms", wait_count=10**6)
    return idle


def target(client):
    """Ask the scheduler on its own loop, where no batch of tasks is half taken in."""
    return client.sync(client.scheduler.adaptive_target)


def test_a_solve_starts_a_cluster_of_no_workers_and_lets_it_go(adaptive, job, until):
    with Client(adaptive, set_as_default=False) as client:
        estimate = job.solve(client)
        until(lambda: not adaptive.scheduler.workers)
        job.check(estimate)


def test_the_cluster_grows_to_what_a_run_wants_and_the_newcomers_work(growing, until):
    with open_workers(ClusterOptions(scheduler=growing.scheduler_address, wait=200)) as workers:
        assert workers.slots == 1
        workers.want(3)
        # A worker is listed a moment before it can be given tasks.
        until(lambda: len(growing.scheduler.running) >= 3)
        workers.refresh()
        assert workers.slots == target(workers.client) == 3
        handles = [workers.submit(abs, -i, home=i) for i in range(3)]
        assert workers.gather(handles) == [0, 1, 2]
        assert len(set().union(*workers.client.who_has(handles).values())) > 1


@pytest.mark.parametrize("running", [0, 1, 6])
def test_a_runs_own_tasks_do_not_make_the_cluster_overshoot(idle, running, until):
    with Client(idle.scheduler_address, set_as_default=False) as client:
        demand = Demand(Watch(client))
        demand.set(3)
        pending = client.map(abs, range(running))
        until(lambda: len(idle.scheduler.tasks) == len(demand._pending + pending))
        assert target(client) == 3


def test_min_workers_are_asked_for(growing):
    options = ClusterOptions(scheduler=growing.scheduler_address, min_workers=2, wait=200)
    with open_client(options) as client:
        assert len(client.nthreads()) >= 2
