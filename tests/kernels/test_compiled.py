import logging
import os
import sys
import tempfile
from importlib import import_module, invalidate_caches

import pytest
from numba.core import config

from splr_dist.kernels import compiled

KERNEL = """
from splr_dist.kernels.compiled import kernel
from sample.middle import STEP

@kernel()
def advance(x):
    return x + STEP
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "sample"
    folder.mkdir()
    files = {"top": KERNEL, "middle": "from .bottom import STEP", "bottom": "STEP = 1", "other": ""}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return folder


@pytest.fixture
def run(package, caplog):
    """Load the package afresh, and give its kernel's answer and whether it said it compiled."""

    def load_and_call():
        for name in [name for name in sys.modules if name.split(".")[0] == "sample"]:
            del sys.modules[name]
        compiled._read.cache_clear()
        invalidate_caches()
        caplog.clear()
        with caplog.at_level(logging.INFO, "splr_dist.kernels"):
            return import_module("sample.top").advance(1), "Compiling" in caplog.text

    return load_and_call


def test_a_kernel_is_compiled_again_only_when_a_file_that_it_depends_on_changes(package, run):
    assert [run(), run()] == [(2, True), (2, False)]
    (package / "other.py").write_text("STEP = 7")
    assert run() == (2, False)
    (package / "bottom.py").write_text("STEP = 5")
    assert [run(), run()] == [(6, True), (6, False)]
    assert len(list(package.rglob("*.kernel"))) == 1


@pytest.mark.parametrize("length", [0, 1000, -1])
def test_a_truncated_file_is_replaced(package, run, length):
    run()
    (file,) = package.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:length])
    assert [run(), run()] == [(2, True), (2, False)]


def test_without_a_writable_install_or_home_it_uses_a_private_folder_or_none(package, run):
    # A file in a folder's place stops even root from writing there.
    (package / "__pycache__").touch()
    (package.parent / "home").touch()
    assert [run(), run()] == [(2, True), (2, False)]
    if hasattr(os, "getuid"):
        (private,) = package.parent.glob("splr-kernels-*")
        private.chmod(0o777)
        assert [run(), run()] == [(2, True), (2, True)]
