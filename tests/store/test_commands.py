import json
import socket
import subprocess
import sys

import dask
import numpy as np
import pytest
import scipy.sparse as sp
from botocore.exceptions import ClientError, EndpointConnectionError
from click.testing import CliRunner
from s3fs.errors import translate_boto_error

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.store import location

GRAPH = splr_dist.campus_graph(600, 20)


@pytest.fixture
def file(tmp_path):
    sp.save_npz(tmp_path / "graph.npz", GRAPH.adjacency)
    return str(tmp_path / "graph.npz")


def run(*args):
    return CliRunner().invoke(splr, args, catch_exceptions=False)


def run_apart(*args):
    command = [sys.executable, "-m", "splr_dist", *args]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_ingest_info_and_verify_agree_until_a_chunk_is_lost(file, place):
    counts = {"nodes": 600, "edges": 6000, "self_loops": 0, "duplicates": 0, "weighted": False}
    assert json.loads(run("ingest", file, place, "--json").stdout).items() >= counts.items()
    assert json.loads(run("info", place, "--json").stdout).items() >= counts.items()
    assert "6000" in run("info", place).stdout
    assert json.loads(run("verify", place, "--json").stdout)["intact"]
    assert run("ingest", file, place).exit_code == 2
    location.remove(f"{place}/adjacency/indices/c.0")
    failed = run("verify", place)
    assert (failed.exit_code, failed.stdout) == (2, "")
    assert "adjacency/indices" in failed.stderr


@pytest.mark.parametrize("command", ["info", "verify"])
def test_what_is_no_store_gets_one_sentence(command, file, tmp_path):
    for path in (file, str(tmp_path), str(tmp_path / "absent"), ""):
        failed = run(command, path)
        assert (failed.exit_code, len(failed.stderr.splitlines())) == (2, 1)


def test_worker_processes_solve_from_a_store_to_a_run_on_s3(file, bucket, threaded_client):
    store, out = f"{bucket}/graph.zarr", f"{bucket}/runs/a"
    assert run("ingest", file, store).exit_code == 0
    flags = ["--rank=12", "--step=0.25", "--tol=0.01"]
    done = run_apart("solve", store, "--out", out, "--workers=2", *flags)
    assert done.returncode == 0, done.stderr
    assert not any(word in done.stderr for word in ("Traceback", "Unclosed", "WARNING")), (
        done.stderr
    )
    assert run("verify", out).exit_code == 0
    assert location.children(out) == ["result.zarr", "run.json"]
    with dask.config.set({"splr.scratch": f"{bucket}/scratch"}):
        local = splr_dist.solve(GRAPH, rank=12, step=0.25, tol=0.01, client=threaded_client)
    assert not location.exists(f"{bucket}/scratch")
    expected, found = (e.to_sparse().toarray() for e in (local, splr_dist.open_run(out)))
    assert np.linalg.norm(found - expected) <= 0.01 * np.linalg.norm(expected)


def test_a_missing_bucket_is_named(file, bucket):
    failed = run("ingest", file, f"{bucket}-absent/graph.zarr")
    assert failed.exit_code == 2
    assert f"{bucket}-absent" in failed.stderr.splitlines()[-1]


def test_missing_credentials_get_one_sentence(bucket, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    failed = run_apart("info", f"{bucket}/run")
    assert (failed.returncode, len(failed.stderr.splitlines())) == (2, 1)
    assert "credentials" in failed.stderr


def test_a_server_that_is_down_fails_the_command_in_one_sentence(bucket, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for name in ("AWS_ENDPOINT_URL", "FSSPEC_S3_ENDPOINT_URL"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        failed = run_apart("info", f"{bucket}/run")
    assert (failed.returncode, len(failed.stderr.splitlines())) == (1, 1), failed.stderr
    assert f"Cannot reach {bucket}/run" in failed.stderr


@pytest.mark.parametrize(
    ("error", "unreachable"),
    [
        (translate_boto_error(ClientError({"Error": {"Code": code}}, "GetObject")), passing)
        for code, passing in (("SlowDown", True), ("InternalError", True), ("AccessDenied", False))
    ]
    + [(TimeoutError(), True), (EndpointConnectionError(endpoint_url="here"), True)],
)
def test_only_a_store_that_may_come_back_counts_as_unreachable(error, unreachable):
    with pytest.raises(OSError, match="s3://a") as raised, location.reaching("s3://a"):
        raise error
    assert isinstance(raised.value, location.UnreachableError) == unreachable
