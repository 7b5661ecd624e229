"""The driver as a process of its own: killed, interrupted, or out of disk."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr

# The command, held at a known moment: its second checkpoint has its chunks and no checksums.
HELD = """
import time
from splr_dist.cli.main import main
from splr_dist.store.arrays import StoredArray

def seal(self, checksums, seal=StoredArray.seal, seen=[]):
    seen += [self.url] * (self.name == "left")
    if len(seen) == 2:
        print("held", flush=True)
        time.sleep(600)
    return seal(self, checksums)

if __name__ == "__main__":
    import signal
    signal.signal(signal.SIGINT, signal.default_int_handler)
    StoredArray.seal = seal
    main()
"""
FULL_DISK = """
import os, shutil, sys
import splr_dist
from splr_dist.runtime.cluster import ClusterOptions, open_client

disk, copy, file, options = *sys.argv[1:4], eval(sys.argv[4])

def fill(event):
    if getattr(event, "iteration", 0) == 1:
        with open(f"{disk}/filler", "wb") as filler:
            filler.write(bytes(shutil.disk_usage(disk).free - room))

with open_client(ClusterOptions()) as client:
    for room in (0, 20_000):
        try:
            out = f"{disk}/{room}"
            splr_dist.solve(file, client=client, out=out, progress=fill, **options)
        except splr_dist.RunError as error:
            print(error)
        os.unlink(f"{disk}/filler")
        shutil.copytree(out, f"{copy}/{room}")
"""


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("stop", "send"),
    [(signal.SIGKILL, os.kill), (signal.SIGTERM, os.kill), (signal.SIGINT, os.killpg)],
    ids=["SIGKILL", "SIGTERM", "Ctrl-C"],
)
def test_a_driver_stopped_in_a_checkpoint_leaves_no_process_and_resumes(
    job, threaded_client, tmp_path, until, stop, send
):
    arguments = ["solve", job.file, *job.flags, f"--out={tmp_path}", "--workers=1"]
    with subprocess.Popen(
        [sys.executable, "-c", HELD, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as driver:
        try:
            assert driver.stdout.readline() == "held\n"
            children = psutil.Process(driver.pid).children(recursive=True)
            assert children
            rival = CliRunner().invoke(splr, [*arguments, "--overwrite"])
            assert (rival.exit_code, "Another run is writing" in rival.stderr) == (2, True)
            send(driver.pid, stop)
            until(lambda: driver.poll() is not None and not any(map(is_alive, children)))
        finally:
            driver.kill()
        said = driver.stderr.read()
    if stop != signal.SIGKILL:
        assert driver.returncode == 128 + stop
        assert "Interrupted" in said
        assert "Traceback" not in said, said
    with pytest.raises(splr_dist.InputError, match="unfinished"):
        splr_dist.open_run(tmp_path)
    with pytest.raises(splr_dist.InputError, match="different gamma"):
        splr_dist.solve(job.graph, out=tmp_path, **job.options | {"gamma": 0.2})
    with pytest.raises(splr_dist.InputError, match="different input"):
        splr_dist.solve(job.graph.adjacency * 2, out=tmp_path, **job.options)
    job.resume(threaded_client, tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")
def test_a_driver_killed_before_any_one_write_resumes_to_the_same_answer(tmp_path):
    command = [sys.executable, Path(__file__).with_name("killed_at_every_write.py"), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    errors = [float(line) for line in done.stdout.splitlines()]
    assert len(errors) > 40
    assert max(errors) < 1e-9


def test_a_full_disk_stops_the_run_with_the_cause_and_spares_its_checkpoint(
    job, threaded_client, tmp_path
):
    (disk := tmp_path / "disk").mkdir()
    mount = 'mount -t tmpfs -o size=4m none "$0" && exec "$@"'
    apart = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, disk]
    if not shutil.which("unshare") or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("cannot mount a small disk in a namespace of its own")
    command = [sys.executable, "-c", FULL_DISK, disk, tmp_path, job.file, repr(job.options)]
    done = subprocess.run([*apart, *command], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    by_driver, by_worker = done.stdout.splitlines()
    assert by_driver.startswith("Cannot write to")
    assert by_worker.startswith("A worker could not")
    assert all("No space left" in line for line in (by_driver, by_worker))
    for room in ("0", "20000"):
        job.resume(threaded_client, tmp_path / room)
