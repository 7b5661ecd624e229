"""Faults in the cluster and the store, while tasks of an iteration are under way."""

import os
import signal
import sys

import dask
import psutil
import pytest
from distributed import wait

from splr_dist import InputError, RunError
from splr_dist.events import Iteration, Note
from splr_dist.linalg import row_blocks
from splr_dist.runtime import checks
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.dask_workers import DaskWorkers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's process limits")


@pytest.fixture
def strike(monkeypatch):
    """Give a listener that sets off a fault when the iteration after ``after`` first waits."""
    armed, struck, gather = [], [], DaskWorkers.gather

    def disturbed(self, handles):
        if armed:
            struck.append(armed.pop()())
        return gather(self, handles)

    def listener(fault, after=2):
        def listen(event):
            if isinstance(event, Iteration) and event.iteration == after:
                armed.append(fault)

        return listen

    monkeypatch.setattr(DaskWorkers, "gather", disturbed)
    yield listener
    assert struck


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_killed_worker_and_a_new_one_leave_the_answer_as_it_was(cluster, remote, job, strike):
    kill = strike(lambda: cluster.kill(cluster.workers[0]), after=1)
    add = strike(lambda: cluster.scale(2), after=2)
    before = tasks_done(remote)
    job.check(job.solve(remote, progress=lambda event: (kill(event), add(event))))
    ((_, newcomer),) = [entry for entry in tasks_done(remote).items() if entry[0] not in before]
    assert newcomer > 0


def test_a_worker_lost_during_an_exchange_leaves_the_answer_as_it_was(
    cluster, remote, job, monkeypatch
):
    exchange, calls = row_blocks.exchange, []

    def losing_relays(workers, senders, indices):
        pieces = exchange(workers, senders, indices)
        calls.append(len(senders))
        # On the way back from the second filter, once the relays hold the only cut pieces.
        if len(calls) == 4:
            relays = [relay for own in pieces for relay, _ in own]
            with remote.as_current():
                wait(relays)
            holder, *_ = remote.who_has(relays)[relays[0].key]
            pid = remote.run(os.getpid, workers=[holder])[holder]
            cluster.kill(*(worker for worker in cluster.workers if worker.pid == pid))
        return pieces

    monkeypatch.setattr(row_blocks, "exchange", losing_relays)
    job.check(job.solve(remote))
    assert len(cluster.workers) == 1


def test_a_loss_among_unlike_processors_stops_the_run(
    cluster, remote, job, strike, tmp_path, monkeypatch
):
    monkeypatch.setattr(checks, "kinds_of_arithmetic", lambda watch, workers: set(workers))
    with pytest.raises(RunError, match="other processors"):
        job.solve(remote, tmp_path, strike(lambda: cluster.kill(cluster.workers[0])))
    job.resume(remote, tmp_path)


@pytest.mark.parametrize("name", ["numba.__version__", "splr_dist.kernels.compiled.target"])
def test_workers_with_another_numba_or_target_count_as_unlike(remote, name):
    def swap(name, value):
        from importlib import import_module

        module, attribute = name.rsplit(".", 1)
        old = getattr(import_module(module), attribute)
        setattr(import_module(module), attribute, value)
        return old

    workers = sorted(remote.nthreads())
    assert len(checks.kinds_of_arithmetic(Watch(remote), workers)) == 1
    other = "0.1" if name.startswith("numba") else lambda: "another processor"
    (old,) = remote.run(swap, name, other, workers=workers[:1]).values()
    try:
        assert len(checks.kinds_of_arithmetic(Watch(remote), workers)) == 2
    finally:
        remote.run(swap, name, old, workers=workers[:1])


@pytest.mark.usefixtures("patient_connection")
def test_a_restarted_scheduler_stops_the_run_which_then_resumes(cluster, job, strike, tmp_path):
    options = ClusterOptions(scheduler_file=str(cluster.file), wait=200)
    with pytest.raises(RunError, match="stopped or restarted"):
        job.solve(options, tmp_path, strike(cluster.restart_scheduler))
    with pytest.raises(RunError, match="has no workers after 3 s"):
        job.solve(ClusterOptions(scheduler=cluster.address, wait=3), tmp_path)
    cluster.scale(2)
    job.resume(options, tmp_path)


def test_a_scheduler_that_hangs_times_out(cluster, remote):
    with dask.config.set({"splr.wait": 2}), open_workers(remote) as workers:
        cluster.scheduler.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(RunError, match="has not answered for 2 s"):
                workers.gather([workers.submit(abs, -1)])
        finally:
            cluster.scheduler.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("fault", ["deleted", "corrupted"])
def test_a_damaged_checkpoint_stops_the_run_which_resumes_from_the_one_before(
    remote, job, tmp_path, monkeypatch, fault
):
    from splr_dist.store.schema import StoreWriter

    finish, checkpoints, events = StoreWriter.finish, [], []

    def damaging(self, attributes):
        store = finish(self, attributes)
        checkpoints.extend([store] if store.attributes["kind"] == "checkpoint" else [])
        if len(checkpoints) == 2:
            chunk = f"{store.url}/left/c.1.0"
            if fault == "deleted":
                os.unlink(chunk)
            else:
                with open(chunk, "r+b") as file:
                    file.write(b"\1\2\3\4")
        return store

    with monkeypatch.context() as patch:
        patch.setattr(StoreWriter, "finish", damaging)
        with pytest.raises(RunError, match="missing or altered chunk"):
            job.solve(remote, tmp_path)
    job.check(job.solve(remote, tmp_path, events.append))
    assert any(isinstance(event, Note) and "after iteration 1" in event.text for event in events)


@linux_only
def test_a_worker_that_cannot_write_stops_the_run_with_the_cause(
    cluster, remote, job, strike, tmp_path
):
    worker = psutil.Process(cluster.workers[0].pid)
    usual = worker.rlimit(psutil.RLIMIT_FSIZE)
    fault = strike(lambda: worker.rlimit(psutil.RLIMIT_FSIZE, (1, usual[1])))
    try:
        with pytest.raises(RunError, match="File too large"):
            job.solve(remote, tmp_path, fault)
        with pytest.raises(InputError, match=r"cannot write to \(File too large"):
            job.solve(remote, tmp_path)
    finally:
        worker.rlimit(psutil.RLIMIT_FSIZE, usual)
    job.resume(remote, tmp_path)


def test_losing_every_worker_times_out_and_the_run_resumes(
    cluster, remote, job, strike, tmp_path, threaded_client
):
    with dask.config.set({"splr.wait": 3}), pytest.raises(RunError, match="has been gone for 3 s"):
        job.solve(remote, tmp_path, strike(lambda: cluster.kill(*cluster.workers)))
    job.resume(threaded_client, tmp_path)
