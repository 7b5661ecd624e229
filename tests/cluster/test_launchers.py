import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask
import psutil
import pytest
import scipy.sparse as sp
import yaml

import splr_dist
from splr_dist.runtime.cluster import open_client, open_workers
from splr_dist.runtime.options import ClusterOptions

CLUSTER = Path(__file__).resolve().parents[2] / "cluster"
# Stands in for SLURM: a job is its script, run here in a process group of its own.
SBATCH = """#!/bin/sh
cp "$1" "$0.script"
setsid bash "$0.script" > "$0.log" 2>&1 < /dev/null &
echo "Submitted batch job $!"
"""
SCANCEL = """#!/bin/bash
kill -KILL -- "-$1"
echo "$1" >> "$0.log"
"""


def make_tls(folder):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    subprocess.run(["sh", CLUSTER / "tls.sh", folder], check=True, capture_output=True)
    return folder / "dask.yaml"


def using(settings):
    merged = dask.config.merge(dask.config.config, yaml.safe_load(settings.read_text()))
    return dask.config.set({"distributed.comm": merged["distributed"]["comm"]})


def test_the_local_launcher_serves_tls_to_its_own_certificates_only(tmp_path):
    ours, theirs = make_tls(tmp_path / "it's ours"), make_tls(tmp_path / "theirs")
    command = [sys.executable, CLUSTER / "local.py", "--workers=1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, env=os.environ | {"DASK_CONFIG": str(ours)}, **pipes) as served:
        try:
            address = served.stdout.readline().strip()
            assert address.startswith("tls://127.0.0.1:")
            children = psutil.Process(served.pid).children(recursive=True)
            with using(ours), open_workers(ClusterOptions(scheduler=address)) as workers:
                (process,) = workers.gather([workers.submit(os.getpid)])
            assert process in [child.pid for child in children]
            with using(theirs), pytest.raises(splr_dist.RunError, match="certificates"):
                open_client(ClusterOptions(scheduler=address, wait=2)).__enter__()
        finally:
            served.terminate()
    assert served.returncode == 128 + signal.SIGTERM
    assert not psutil.pid_exists(process)


def test_certificates_are_private_and_never_replaced(tmp_path):
    make_tls(tmp_path)
    key = tmp_path / "worker.key"
    content = key.read_bytes()
    assert not key.stat().st_mode & 0o077
    assert not (tmp_path / "ca.key").exists()
    with pytest.raises(subprocess.CalledProcessError):
        make_tls(tmp_path)
    assert key.read_bytes() == content


def test_the_slurm_launcher_wants_tls():
    command = [sys.executable, CLUSTER / "slurm.py", "--host=127.0.0.1", "--print-script"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert (refused.returncode, "--no-tls" in refused.stderr) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in for sbatch needs Linux")
def test_the_slurm_job_script_starts_a_worker_that_solves(tmp_path):
    for name, script in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    sp.save_npz(tmp_path / "graph.npz", splr_dist.campus_graph(400, 10).adjacency)
    jobs = ["--jobs=1", "--cores=2", "--memory=4GiB", "--queue=short", "--walltime=00:10:00"]
    network = ["--host=127.0.0.1", "--interface=lo"]
    solve = ["-m", "splr_dist", "solve", "graph.npz", "--rank=4", "--out=run", "--wait=240"]
    command = [sys.executable, CLUSTER / "slurm.py", *jobs, *network, "--", sys.executable, *solve]
    settings = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "DASK_CONFIG": make_tls(tmp_path / "t")}
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert splr_dist.open_run(tmp_path / "run").rank == 4
    script = (tmp_path / "sbatch.script").read_text()
    for line in ("-p short", "--cpus-per-task=2", "--mem=4G", "-t 00:10:00"):
        assert f"#SBATCH {line}\n" in script
    assert "tls://127.0.0.1:" in script
    assert "--nthreads 2" in script
    assert len((tmp_path / "scancel.log").read_text().split()) == 1
