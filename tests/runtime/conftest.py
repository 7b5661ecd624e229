"""A scheduler and workers as separate programs, started as a user starts them."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp
from distributed import Client

import splr_dist
from splr_dist.runtime import cluster as connecting

# Generous, because it is only ever used up by a failure.
DEADLINE = 240
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# By default a worker keeps calling a dead peer for 30 s.
BRISK = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Cluster:
    def __init__(self, folder):
        self.folder, self.file, self.started = folder, folder / "scheduler.json", []
        self.scheduler = self.address = None

    def start(self, *args):
        with open(self.folder / f"{len(self.started)}.log", "w") as log:
            command = [sys.executable, "-m", "dask", *map(str, args), *LOOPBACK]
            self.started.append(
                subprocess.Popen(
                    command, stdout=log, stderr=log, cwd=self.folder, env=os.environ | BRISK
                )
            )
        return self.started[-1]

    def start_scheduler(self, port=0):
        self.file.unlink(missing_ok=True)
        self.scheduler = self.start("scheduler", "--port", port, "--scheduler-file", self.file)
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def restart_scheduler(self):
        """Kill every process, and start a scheduler at the same address."""
        port = int(self.address.rsplit(":", 1)[1])
        self.kill(self.scheduler, *self.workers)
        with socket.socket() as reserved:
            # Linux then gives the port to nobody who asks for a free one, and still to a server.
            if sys.platform == "linux":
                reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                reserved.bind(("127.0.0.1", port))
            self.start_scheduler(port)

    @property
    def workers(self):
        return [p for p in self.started if "worker" in p.args and p.poll() is None]

    def scale(self, count):
        for _ in range(count - len(self.workers)):
            flags = ["--nthreads=1", "--no-nanny", "--memory-limit=4GB"]
            self.start("worker", self.address, *flags, f"--name=process-{len(self.started)}")
        self.kill(*self.workers[count:])
        # A count would include a worker that was just killed, or that cannot take tasks yet.
        wanted = {f"process-{self.started.index(worker)}": "running" for worker in self.workers}
        with self.connect() as client:

            def listed():
                found = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
                return {worker["name"]: worker["status"] for worker in found.values()}

            wait_until(lambda: listed() == wanted)

    def connect(self):
        return Client(self.address, set_as_default=False, timeout=DEADLINE)

    def kill(self, *processes):
        for process in processes:
            process.send_signal(signal.SIGKILL)
            process.wait()

    def logs(self):
        return [
            line for file in self.folder.glob("*.log") for line in file.read_text().splitlines()
        ]


@contextmanager
def running(folder):
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        cluster.kill(*cluster.started)


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with running(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """Two single-threaded workers, replaced if an earlier test killed them."""
    shared_cluster.scale(2)
    return shared_cluster


@pytest.fixture
def remote(cluster):
    with cluster.connect() as client:
        yield client


@pytest.fixture
def patient_connection(monkeypatch):
    """Keep a short ``wait`` for the workers from also limiting the time to connect."""
    connect = connecting._connect
    monkeypatch.setattr(connecting, "_connect", lambda address, _: connect(address, DEADLINE))


@pytest.fixture
def until():
    return wait_until


class Job:
    """A solve of several iterations, and its undisturbed answer on the embedded cluster."""

    def __init__(self, folder, client):
        self.options = {"rank": 16, "gamma": 0.1, "step": 0.25, "tol": 0.005}
        # So little work would otherwise stay on one worker.
        self.options["block_rows"] = 550
        self.flags = [f"--{key.replace('_', '-')}={value}" for key, value in self.options.items()]
        self.graph, self.file = splr_dist.campus_graph(1100, 20), str(folder / "graph.npz")
        sp.save_npz(self.file, self.graph.adjacency)
        self.undisturbed = self.solve(client)
        assert len(self.undisturbed.history) >= 4

    def solve(self, client, out=None, progress=None):
        return splr_dist.solve(
            self.graph, client=client, out=out, progress=progress, **self.options
        )

    def check(self, estimate):
        found, expected = (e.to_sparse().toarray() for e in (estimate, self.undisturbed))
        assert np.linalg.norm(found - expected) <= self.options["tol"] * np.linalg.norm(expected)

    def resume(self, client, out):
        """Finish an interrupted run, and check that it did not start again."""
        events = []
        self.check(self.solve(client, out, events.append))
        assert min(getattr(event, "iteration", 99) for event in events) > 1


@pytest.fixture(scope="session")
def job(tmp_path_factory, threaded_client):
    return Job(tmp_path_factory.mktemp("job"), threaded_client)
