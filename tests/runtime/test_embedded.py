import ipaddress
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_info, threadpool_limits

from splr_dist import InputError
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.options import ClusterOptions


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def children(parent=None):
    """Give the live descendants, but not the session's browser, whose processes come and go."""
    found = set()
    for child in (parent or psutil.Process()).children():
        with suppress(psutil.NoSuchProcess):
            command = " ".join(child.cmdline())
            apart = "resource_tracker" in command or "chromedriver" in command
            if not apart and child.status() != psutil.STATUS_ZOMBIE:
                found |= {child, *children(child)}
    return found


def listeners(processes):
    sockets = [c for process in processes for c in process.net_connections()]
    return {c.laddr for c in sockets if c.status == psutil.CONN_LISTEN}


def task_threads():
    return {thread for thread in threading.enumerate() if "Dask-Default" in thread.name}


@pytest.mark.parametrize("processes", [None, 2])
def test_the_embedded_cluster_fits_the_cores_keeps_to_loopback_and_closes(processes, until):
    this = psutil.Process()
    others, ports, threads = children(), listeners([this]), task_threads()
    with open_workers(ClusterOptions(workers=processes)) as workers:
        assert workers.gather([workers.submit(abs, -1)]) == [1]
        assert workers.processes == (processes or 1)
        assert CPU_COUNT - 1 <= workers.slots <= max(CPU_COUNT, workers.processes)
        assert len(children() - others) == (processes or 0)
        opened = listeners([this, *children() - others]) - ports
        assert all(ipaddress.ip_address(address.ip).is_loopback for address in opened), opened
    assert children() <= others
    assert listeners([this]) <= ports
    until(lambda: task_threads() <= threads)


def test_tasks_get_one_blas_thread_and_the_caller_keeps_its_own(threaded_client):
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with open_workers(threaded_client) as workers:
            assert workers.gather([workers.submit(blas_threads)]) == [{1}]
        assert blas_threads() == before


def test_tasks_get_one_blas_thread_on_a_worker_that_was_started_with_more(remote):
    def count():
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def widen():
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_limits

        threadpool_limits(2, "blas")

    remote.run(widen)
    before = remote.run(count)
    with open_workers(remote) as workers:
        assert workers.gather([workers.submit(count, home=i) for i in range(2)]) == [{1}, {1}]
    assert remote.run(count) == before


def test_the_kernels_start_no_threads_of_their_own(job):
    import numba

    with pytest.raises(ValueError, match="not initialized"):
        numba.threading_layer()


def test_an_address_in_place_of_a_client_is_refused():
    with pytest.raises(InputError, match=r"distributed\.Client"), open_workers("tcp://127.0.0.1:1"):
        pass


def test_the_limit_is_lifted_by_whichever_thread_leaves_last():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before, first, second = blas_threads(), single_thread(), single_thread()
        other.submit(first.__enter__).result()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert blas_threads() == {1}
        assert blas_threads() == before


@pytest.mark.parametrize("workers", [None, 1])
def test_a_limit_too_small_for_a_worker_is_refused_before_any_starts(workers):
    before = children()
    with pytest.raises(InputError, match="--memory-limit is 50MB; raise it"):
        open_workers(ClusterOptions(workers=workers, memory_limit="50MB")).__enter__()
    assert children() <= before


def test_overlapping_runs_leave_the_process_as_they_found_it():
    script = Path(__file__).with_name("overlapping_runs.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
