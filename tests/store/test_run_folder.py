import os
from contextlib import suppress

import dask
import numpy as np
import pytest

from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.store import inspect, location
from splr_dist.store.jobs import Defaults
from splr_dist.store.run_folder import open_run_folder, read_record
from splr_dist.store.schema import StoreWriter, record_checksum

JOB = {"kind": "solve", "input": "a", "options": {"tau": 1.0, "seed": 0}}
OTHER_JOBS = {
    "input": JOB | {"input": "b"},
    "tau": JOB | {"options": {"tau": 2.0, "seed": 0}},
    "seed": JOB | {"options": {"tau": 1.0}},
    "kind": JOB | {"kind": "denoise"},
}


def finish(url, job=JOB, overwrite=False, facts=None, defaults=None):
    with open_run_folder(url, job, overwrite, defaults=defaults) as folder:
        if folder.finished is None:
            writer = StoreWriter(folder.result, "solve")
            writer.array("weights").write(np.ones(3))
            writer.finish({})
            folder.finish(facts or {})
    return folder


def interrupt(url, job=JOB):
    with suppress(KeyboardInterrupt), open_run_folder(url, job) as folder:
        StoreWriter(f"{folder.work}/input.zarr", "input").finish({})
        location.write_json(f"{folder.work}/checkpoint", job)
        raise KeyboardInterrupt


def test_a_finished_run_is_returned_and_holds_only_its_outputs(place):
    assert finish(place).finished is None
    assert finish(place).finished == read_record(place)
    assert location.children(place) == ["result.zarr", "run.json"]
    assert inspect.verify(place) == 4


def test_the_same_job_finds_its_checkpoint(place):
    interrupt(place)
    with pytest.raises(InputError, match="unfinished"):
        read_record(place)
    with open_run_folder(place, JOB) as folder:
        assert location.read_json(f"{folder.work}/checkpoint") == JOB


@pytest.mark.parametrize("earlier", [finish, interrupt])
@pytest.mark.parametrize("difference", OTHER_JOBS)
def test_another_job_is_refused_or_starts_afresh(tmp_path, earlier, difference):
    earlier(tmp_path)
    with pytest.raises(InputError, match=f"different {difference};.*--overwrite"):
        finish(tmp_path, OTHER_JOBS[difference])
    with open_run_folder(tmp_path, OTHER_JOBS[difference], overwrite=True) as folder:
        assert folder.finished is None
        assert location.children(folder.work) == ["job.json"]


@pytest.mark.parametrize("step", range(7))
def test_an_interrupted_overwrite_never_hands_on_old_checkpoints(tmp_path, monkeypatch, step):
    interrupt(tmp_path)
    remove, calls = location.remove, []

    def failing(url):
        calls.append(url)
        if len(calls) > step:
            raise KeyboardInterrupt
        remove(url)

    with monkeypatch.context() as patch:
        patch.setattr(location, "remove", failing)
        with pytest.raises(KeyboardInterrupt):
            finish(tmp_path, OTHER_JOBS["tau"], overwrite=True)
    with open_run_folder(tmp_path, OTHER_JOBS["tau"]) as folder:
        assert location.children(folder.work) == ["job.json"]


@pytest.mark.parametrize("name", ["", "/notes.txt", "/run.json", "/work/a", "/missing.csv"])
def test_a_foreign_folder_is_never_written(place, name):
    location.write_json(place + name, {"mine": True})
    with pytest.raises(InputError, match=r"not a splr run|is a file"):
        finish(place, overwrite=True)
    assert location.read_json(place + name) == {"mine": True}
    assert location.children(place) == name.split("/")[1:2]


def test_overwrite_resumes_its_own_interrupted_job(tmp_path):
    interrupt(tmp_path)
    with open_run_folder(tmp_path, JOB, overwrite=True) as folder:
        assert location.read_json(f"{folder.work}/checkpoint") == JOB


def test_a_run_is_known_by_what_was_asked_and_not_by_what_it_measured(tmp_path):
    asked, measured = (JOB | {"options": {"rate": rate}} for rate in (None, 0.3))
    finish(tmp_path, asked, facts={"options": measured["options"]})
    assert finish(tmp_path, asked).finished["options"] == {"rate": 0.3}
    with pytest.raises(InputError, match="different rate"):
        finish(tmp_path, measured)


@pytest.mark.parametrize(
    ("options", "different"),
    [
        ({"rate": None, "new": "a"}, None),
        ({"rate": 0.1, "new": "a"}, None),
        ({"rate": 0.2, "new": "a"}, "rate"),
        ({"rate": None, "new": "b"}, "new"),
    ],
)
def test_an_older_record_is_read_with_the_defaults(tmp_path, options, different):
    finish(tmp_path, JOB | {"options": {"rate": 0.1}})
    record = {key: value for key, value in read_record(str(tmp_path)).items() if key != "job"}
    location.write_json(f"{tmp_path}/run.json", record | {"crc32": record_checksum(record)})
    job, defaults = JOB | {"options": options}, Defaults({"rate": None, "new": "a"}, {"rate": 0.1})
    if different is None:
        assert finish(tmp_path, job, defaults=defaults).finished
    else:
        with pytest.raises(InputError, match=f"different {different};"):
            finish(tmp_path, job, defaults=defaults)


def test_overwriting_keeps_what_the_user_added(tmp_path):
    finish(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    finish(tmp_path, OTHER_JOBS["tau"], overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["run.json", "result.zarr/weights/c.0", "result.zarr/zarr.json"])
def test_a_damaged_run_is_not_passed_off_as_finished(tmp_path, name):
    finish(tmp_path)
    (tmp_path / name).write_text("?")
    with pytest.raises(DamagedStoreError, match="--overwrite"):
        finish(tmp_path)
    finish(tmp_path, overwrite=True)
    assert inspect.verify(str(tmp_path)) == 4


def test_checkpoints_whose_job_is_unknown_are_dropped(tmp_path):
    interrupt(tmp_path)
    (tmp_path / "work/job.json").write_text("?")
    with open_run_folder(tmp_path, JOB) as folder:
        assert location.children(folder.work) == ["job.json"]


def test_bad_input_leaves_nothing(place):
    with pytest.raises(InputError), open_run_folder(place, JOB):
        raise InputError("Bad.")
    assert not location.exists(place)


def test_damage_during_a_run_is_a_failed_run(tmp_path):
    with pytest.raises(RunError, match="resume"), open_run_folder(tmp_path, JOB):
        raise DamagedStoreError("It is damaged.")


@pytest.mark.parametrize("setting", ["splr.scratch", "temporary-directory"])
def test_scratch_goes_where_dask_is_told_and_is_removed(tmp_path, setting):
    with dask.config.set({setting: str(tmp_path)}), open_run_folder(None, {}) as folder:
        location.write_file(f"{folder.work}/a", b"")
        assert os.path.dirname(folder.url) == str(tmp_path)
    assert not os.listdir(tmp_path)
