import errno
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.errors import InputError, RunError
from splr_dist.store import inspect, location
from splr_dist.store.graph_folder import writing_graph
from splr_dist.store.run_folder import open_result, open_run_folder, read_record, run_outputs
from splr_dist.store.schema import StoreWriter, open_store


def job(value):
    return {"kind": "solve", "options": {"value": value}}


def fill(writer, value):
    writer.array("values").write(np.array([value]))
    writer.finish({})


def write_run(url, value, then=lambda url: None, table="missing.csv"):
    with open_run_folder(url, job(value), overwrite=True) as folder:
        fill(StoreWriter(folder.result, "solve"), value)
        location.write_file(f"{folder.outputs}/{table}", b"%d" % value)
        then(folder.result)
        folder.finish({})


def read_run(url):
    (value,) = open_result(url).array("values").read()
    assert read_record(url)["options"]["value"] == value
    assert int(location.read_file(f"{run_outputs(url)}/missing.csv")) == value
    return value


def write_store(url, value, then=lambda url: None):
    with writing_graph(url, overwrite=True) as writer:
        fill(writer, value)
        then(writer.url)


def read_store(url):
    return open_store(url).array("values").read()[0]


KINDS = pytest.mark.parametrize(
    ("write", "read"), [(write_run, read_run), (write_store, read_store)], ids=["run", "store"]
)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new(tmp_path):
    script = Path(__file__).with_name("killed_while_replacing.py")
    done = subprocess.run([sys.executable, script, tmp_path, "3"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.fullmatch(r"(2{3,}3{3,}\n){2}", done.stdout)


@KINDS
def test_on_s3_one_version_is_whole_after_every_change(bucket, monkeypatch, write, read):
    write(url := f"{bucket}/a [b]*", 1)
    names, seen, (system, _) = location.children(url), [], location.filesystem(url)

    def observed(change):
        def call(path, *args, **keywords):
            change(path, *args, **keywords)
            seen.append(str(read(url)))

        return call

    with monkeypatch.context() as patch:
        for name in ("pipe_file", "cp_file", "rm_file"):
            patch.setattr(system, name, observed(getattr(system, name)))
        write(url, 2)
    assert re.fullmatch("1{3,}2{6,}", "".join(seen))
    assert location.children(url) == names
    assert inspect.verify(url)


@KINDS
def test_a_replacement_that_does_not_verify_replaces_nothing(tmp_path, write, read):
    write(url := str(tmp_path), 1)
    with pytest.raises(RunError, match=r"earlier \w+ is kept"):
        write(url, 2, lambda store: location.remove(f"{store}/values/c.0"))
    assert read(url) == 1
    write(url, 2)
    assert read(url) == 2


@KINDS
def test_a_disk_without_hard_links_gets_copies(tmp_path, monkeypatch, write, read):
    def refuse(source, target, link=os.link):
        # Zarr links its own temporary files.
        if not str(source).endswith(".partial"):
            raise OSError(errno.EPERM, "No links here")
        link(source, target)

    monkeypatch.setattr(os, "link", refuse)
    for value in (1, 2):
        write(str(tmp_path), value)
    assert read(str(tmp_path)) == 2


def test_an_output_that_the_new_run_lacks_goes_with_the_old_run(tmp_path):
    write_run(str(tmp_path), 1, table="suspects.csv")
    write_run(str(tmp_path), 2)
    assert sorted(os.listdir(tmp_path)) == ["missing.csv", "result.zarr", "run.json"]


def test_an_interrupted_replacement_keeps_its_checkpoint_while_the_old_run_is_used(tmp_path):
    write_run(url := str(tmp_path), 1)
    with suppress(KeyboardInterrupt), open_run_folder(url, job(2), overwrite=True) as folder:
        location.write_file(f"{folder.work}/checkpoint", b"")
        raise KeyboardInterrupt
    with open_run_folder(url, job(1)) as folder:
        assert folder.finished
    with pytest.raises(InputError, match="a finished run"), open_run_folder(url, job(3)):
        pass
    with open_run_folder(url, job(2), overwrite=True) as folder:
        assert location.exists(f"{folder.work}/checkpoint")


@pytest.mark.parametrize("command", [["solve", "--rank=4", "--step=0.5"], ["denoise"]])
def test_a_refused_overwrite_leaves_every_file_as_it_was(tmp_path, command):
    def files():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def run(nodes, *flags):
        sp.save_npz(file := tmp_path / "g.npz", splr_dist.campus_graph(nodes, 10).adjacency)
        words = [*command, str(file), f"--out={out}", *flags]
        return CliRunner().invoke(splr, words, catch_exceptions=False)

    out = tmp_path / "run"
    assert run(60).exit_code == 0
    before = files()
    refused = run(2000, "--overwrite", "--memory-limit=50MB")
    assert refused.exit_code == 2
    assert "--memory-limit" in refused.stderr
    assert files() == before
    assert run(70, "--overwrite").exit_code == 0
    assert {path.name for path in out.iterdir()} == {p.relative_to(out).parts[0] for p in before}
    assert inspect.verify(str(out))
    assert len(splr_dist.open_run(out).scores([69], [0])) == 1
    described = CliRunner().invoke(splr, ["info", str(out)], catch_exceptions=False).stdout
    assert re.search(r"^(shape +70 x 70|missing_rate +0\.\d+.* to )", described, re.MULTILINE)
