import logging

import pytest
from distributed import Client, LocalCluster

from splr_dist.runtime.cluster import open_client, open_workers
from splr_dist.runtime.options import ClusterOptions

pytestmark = pytest.mark.filterwarnings("ignore:Couldn't detect a suitable IP")


@pytest.fixture
def adaptive():
    """A cluster of no workers, which may grow to four and is quick to shrink."""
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
        cluster.adapt(minimum=0, maximum=4, interval="50ms", wait_count=4)
        yield cluster


def test_a_solve_starts_a_cluster_of_no_workers_and_lets_it_go(adaptive, job, until):
    with Client(adaptive, set_as_default=False) as client:
        estimate = job.solve(client)
        until(lambda: not adaptive.scheduler.workers)
        job.check(estimate)


def test_the_cluster_grows_to_what_a_run_wants_and_the_newcomers_work(adaptive, until):
    with open_workers(ClusterOptions(scheduler=adaptive.scheduler_address, wait=200)) as workers:
        assert workers.slots == 1
        workers.want(3)
        until(lambda: workers.refresh() or workers.slots == 3)
        handles = [workers.submit(abs, -i, home=i) for i in range(3)]
        assert workers.gather(handles) == [0, 1, 2]
        assert len(set().union(*workers.client.who_has(handles).values())) > 1
        assert adaptive.scheduler.adaptive_target() == 3


def test_min_workers_are_asked_for(adaptive):
    options = ClusterOptions(scheduler=adaptive.scheduler_address, min_workers=2, wait=200)
    with open_client(options) as client:
        assert len(client.nthreads()) == 2
