import errno
import json
import os
import socket
import subprocess
import sys

import dask
import numpy as np
import pytest
from click.testing import CliRunner
from distributed import KilledWorker

import splr_dist
from splr_dist import InputError, RunError
from splr_dist.cli.main import splr
from splr_dist.events import Iteration
from splr_dist.runtime import task
from splr_dist.runtime.cluster import open_client, open_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.watch import Watch


def distance(first, second):
    """The relative Frobenius distance between the low-rank parts, from the factors."""

    def inner(a, b):
        (u, s, v), (x, t, y) = ([part.astype(float) for part in e.factors] for e in (a, b))
        return s @ ((u.T @ x) * (v.T @ y)) @ t

    size = inner(second, second)
    return (abs(inner(first, first) - 2 * inner(first, second) + size) / size) ** 0.5


def test_a_school_matches_the_embedded_result_without_a_warning(
    cluster, shared_data, threaded_client, tmp_path
):
    school, earlier = shared_data / "facebook100/Rutgers89.mat", set(cluster.logs())
    flags = ["--rank=64", "--tol=0.02", f"--out={tmp_path}", f"--scheduler-file={cluster.file}"]
    command = [sys.executable, "-W", "error", "-m", "splr_dist", "solve", school, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    lines = [*done.stderr.splitlines(), *(set(cluster.logs()) - earlier)]
    assert not [line for line in lines if "WARNING" in line.upper() or "ERROR" in line]
    embedded = splr_dist.solve(school, rank=64, tol=0.02, client=threaded_client)
    assert distance(splr_dist.open_run(tmp_path), embedded) <= 0.02


def test_denoise_and_evaluate_run_on_the_scheduler_in_dasks_configuration(
    cluster, remote, tmp_path
):
    import scipy.sparse as sp

    def tasks_done():
        return sum(remote.run(lambda dask_worker: dask_worker.state.executed_count).values())

    file = str(tmp_path / "graph.npz")
    sp.save_npz(file, splr_dist.campus_graph(320, 16).adjacency)
    commands = ["denoise", file, f"--out={tmp_path}/run"], ["evaluate", file, "--repeats=1"]
    for command in commands:
        before = tasks_done()
        with dask.config.set({"scheduler-address": cluster.address}):
            done = CliRunner().invoke(splr, [*command, "--json"], catch_exceptions=False)
        assert json.loads(done.stdout)["nodes"] == 320
        assert tasks_done() > before


def test_an_iteration_sends_nothing_tall_through_the_scheduler_or_the_driver(remote):
    def count_bytes(dask_scheduler):
        from tornado.iostream import IOStream

        if not hasattr(dask_scheduler, "bytes_read"):
            dask_scheduler.bytes_read, read = 0, IOStream.read_from_fd

            def counting(self, buffer):
                size = read(self, buffer)
                dask_scheduler.bytes_read += size or 0
                return size

            IOStream.read_from_fd = counting
        return dask_scheduler.bytes_read

    def listen(event):
        if isinstance(event, Iteration):
            marks.append(remote.run_on_scheduler(count_bytes))

    # The driver talks only to the scheduler, so whatever it sends or gets is read there.
    assert not remote.direct_to_workers
    nodes, rank, marks = 40_000, 64, []
    graph = splr_dist.campus_graph(nodes, 10)
    estimate = splr_dist.solve(graph, rank=rank, step=0.25, client=remote, progress=listen)
    assert 0 < max(np.diff(marks)) < 0.2 * nodes * rank * 4
    assert remote.run_on_scheduler(count_bytes) - marks[-1] > nodes * estimate.rank * 4


@pytest.mark.parametrize("package", task.MATCHED)
def test_a_worker_with_another_version_is_refused(remote, package):
    def pretend(name, version):
        from importlib import import_module

        import_module(name).__version__ = version

    name, odd = package.replace("_", "-"), min(remote.nthreads())
    ours = task.versions()[task.MATCHED.index(package)]
    with open_workers(remote) as earlier:
        remote.run(pretend, package, "0.0.1", workers=[odd])
        try:
            with pytest.raises(RunError, match=f"{odd} has {name} 0.0.1; install {name}=={ours}"):
                open_workers(remote).__enter__()
            with pytest.raises(RunError, match=f"joined the run has {name} 0.0.1"):
                earlier.gather([earlier.submit(abs, -1, home=i % 2) for i in range(8)])
        finally:
            remote.run(pretend, package, ours)


def test_a_worker_without_the_package_is_refused(remote):
    def hide():
        import sys

        hidden = [name for name in sys.modules if name.startswith("splr_dist")]
        sys.hidden = {name: sys.modules[name] for name in hidden}
        sys.modules.update(dict.fromkeys([*hidden, "splr_dist"]))

    def restore():
        import sys

        del sys.modules["splr_dist"]
        sys.modules.update(sys.hidden)

    remote.run(hide)
    try:
        with pytest.raises(RunError, match="has no splr-dist; install"), open_workers(remote):
            pass
    finally:
        remote.run(restore)


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs /proc")
def test_the_same_path_to_another_store_is_refused(cluster, remote, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (cluster.folder / "run/work/input.zarr").mkdir(parents=True)
    with pytest.raises(InputError, match=r"does not see the driver's files.*--out"):
        job.solve(remote, "/proc/self/cwd/run")
    with (
        dask.config.set({"temporary-directory": "/proc/self/cwd"}),
        pytest.raises(InputError, match="DASK_SPLR__SCRATCH"),
    ):
        job.solve(remote)
    assert not os.listdir(tmp_path)


def test_a_transient_error_is_retried_and_a_lasting_one_is_not(remote, tmp_path):
    def fail_twice(file, number):
        with open(file, "a") as tries:
            if tries.write("x") and tries.tell() <= 2:
                raise OSError(number, os.strerror(number))
        return "read"

    with open_workers(remote) as workers:
        assert workers.gather([workers.submit(fail_twice, tmp_path / "a", errno.ESTALE)]) == [
            "read"
        ]
        with pytest.raises(RunError, match="Permission denied"):
            workers.gather([workers.submit(fail_twice, tmp_path / "b", errno.EACCES)])
        with pytest.raises(ZeroDivisionError):
            workers.gather([workers.submit(divmod, 1, 0)])
    assert (tmp_path / "b").read_text() == "x"


def test_a_task_that_keeps_killing_workers_is_blamed_on_memory(remote):
    with pytest.raises(RunError, match=r"product died.*memory"), Watch(remote).translating():
        raise KilledWorker("product-0123456789abcdef0123456789abcdef", None, 3)


@pytest.mark.usefixtures("patient_connection")
def test_too_few_workers_time_out(cluster):
    options = ClusterOptions(scheduler=cluster.address, min_workers=3, wait=3)
    with pytest.raises(RunError, match="has 2 of 3 workers"), open_client(options):
        pass


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler_times_out(job, tmp_path, listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        flags = [*job.flags, f"--out={tmp_path}", f"--scheduler={address}", "--wait=0.5"]
        command = [sys.executable, "-m", "splr_dist", "solve", job.file, *flags]
        failed = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert failed.returncode == 1
    assert f"Cannot reach a Dask scheduler at {address}" in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scheduler": "127.0.0.1"}, InputError, "not a scheduler address"),
        ({"scheduler": "http://127.0.0.1:1"}, InputError, "not a scheduler address"),
        ({"scheduler": "tls://127.0.0.1:1"}, InputError, "needs TLS"),
        ({"scheduler_file": "absent.json"}, RunError, "does not exist"),
        ({"scheduler_file": os.devnull}, RunError, "names no scheduler"),
        ({"memory_limit": "lots"}, InputError, "--memory-limit"),
        ({"min_workers": 2}, InputError, "needs --scheduler"),
    ],
)
def test_a_cluster_that_is_badly_named_is_refused(options, error, message):
    with pytest.raises(error, match=message), open_client(ClusterOptions(**options, wait=0.1)):
        pass
