import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

from splr_dist.errors import DamagedStoreError, RunError
from splr_dist.store import arrays, location
from splr_dist.store.arrays import StoredArray
from splr_dist.store.schema import StoreWriter

VALUES = np.random.default_rng(0).normal(size=(10, 3)).astype(np.float32)
SPANS = [slice(0, 4), slice(4, 8), slice(8, 10)]


def begin(url):
    writer = StoreWriter(str(url), "checkpoint")
    array = writer.array("x")
    array.create(VALUES.shape, VALUES.dtype, 4)
    return writer, array


def write_by_chunk(url, values=VALUES):
    writer, array = begin(url)
    array.seal([array.write_chunk(span, values[span]) for span in SPANS])
    return writer.finish({})


@pytest.fixture(params=["whole", "by chunk"])
def store(request, tmp_path, monkeypatch):
    if request.param == "by chunk":
        return write_by_chunk(tmp_path / "s")
    monkeypatch.setattr(arrays, "CHUNK_BYTES", VALUES[:4].nbytes)
    writer = StoreWriter(str(tmp_path / "s"), "checkpoint")
    writer.array("x").write(VALUES)
    return writer.finish({})


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(5),
        np.empty(0, np.int64),
        np.empty((4, 0), np.float32),
        np.array([True, False]),
        np.array([np.nan, -0.0, np.inf]),
        np.arange(6, dtype=">i4"),
        np.arange(24.0).reshape(2, 3, 4).T,
    ],
    ids=["zeros", "no rows", "no columns", "bool", "not finite", "big-endian", "strided"],
)
def test_an_array_reads_back_as_written(tmp_path, values):
    array = StoredArray(str(tmp_path), "x")
    array.write(values)
    assert array.read().dtype.name == values.dtype.name
    np.testing.assert_array_equal(array.read(), values)


def test_every_span_of_rows_reads_back(store):
    for start in range(11):
        for stop in range(start, 12):
            assert np.array_equal(store.array("x").read(slice(start, stop)), VALUES[start:stop])


def test_plain_zarr_reads_the_chunks_that_tasks_wrote(place):
    write_by_chunk(place)
    np.testing.assert_array_equal(
        zarr.open_group(arrays.zarr_store(place, "r"), mode="r")["x"], VALUES
    )


@pytest.mark.parametrize("fault", ["deleted", "emptied", "truncated", "flipped", "swapped"])
def test_a_damaged_chunk_is_found_and_spares_the_others(store, fault):
    chunk = Path(store.url, "x/c.1.0")
    content = chunk.read_bytes()
    chunk.unlink()
    if fault != "deleted":
        changed = {
            "emptied": b"",
            "truncated": content[:-4],
            "flipped": content[:5] + bytes([content[5] ^ 64]) + content[6:],
            "swapped": Path(store.url, "x/c.0.0").read_bytes(),
        }
        chunk.write_bytes(changed[fault])
    for action in (store.verify, store.array("x").read):
        with pytest.raises(DamagedStoreError, match=r"array 'x' has a .* chunk"):
            action()
    np.testing.assert_array_equal(store.array("x").read(SPANS[2]), VALUES[8:])


@pytest.mark.parametrize(
    "change", [{"data_type": "int32"}, {"shape": [9, 3]}, {"attributes": []}, "[]", "{", None]
)
def test_damaged_metadata_is_found(store, change):
    file = Path(store.url, "x/zarr.json")
    metadata = json.loads(file.read_text())
    file.unlink()
    if change is not None:
        file.write_text(change if isinstance(change, str) else json.dumps(metadata | change))
    with pytest.raises(DamagedStoreError, match="metadata"):
        store.array("x").read()


def test_a_sound_array_from_another_store_is_not_accepted(store, tmp_path):
    other = write_by_chunk(tmp_path / "other", VALUES + 1)
    shutil.copytree(f"{other.url}/x", f"{store.url}/x", dirs_exist_ok=True)
    with pytest.raises(DamagedStoreError, match="replaced"):
        store.array("x").read()


def test_a_store_cannot_be_finished_before_its_arrays(tmp_path):
    writer, _ = begin(tmp_path / "s")
    with pytest.raises(DamagedStoreError, match="unfinished"):
        writer.finish({})


def test_a_write_that_would_share_a_chunk_is_refused(tmp_path):
    _, array = begin(tmp_path / "s")
    with pytest.raises(ValueError, match="whole chunk"):
        array.write_chunk(slice(2, 6), VALUES[2:6])


def test_a_task_that_runs_again_cannot_change_a_sealed_array(place):
    writer, array = begin(place)
    array.write_chunk(SPANS[0], VALUES[:4])
    array.seal([array.write_chunk(span, VALUES[span]) for span in SPANS])
    with pytest.raises(RunError):
        array.write_chunk(SPANS[0], VALUES[:4] + 1)
    np.testing.assert_array_equal(writer.finish({}).array("x").read(), VALUES)


def test_a_task_of_a_dead_run_cannot_write_into_the_next_checkpoint(place):
    _, old = begin(place)
    writer, new = begin(place)
    sums = [new.write_chunk(span, VALUES[span]) for span in SPANS]
    with pytest.raises(RunError):
        old.write_chunk(SPANS[0], VALUES[:4] + 1)
    new.seal(sums)
    np.testing.assert_array_equal(writer.finish({}).array("x").read(), VALUES)


@pytest.mark.parametrize("stall_at", [1, 2])
def test_a_task_that_stalls_after_a_check_cannot_either(place, monkeypatch, stall_at):
    _, old = begin(place)
    old.write_chunk(SPANS[0], VALUES[:4])
    read_json, calls, stores = location.read_json, [], []

    def stall(url):
        calls.append(metadata := read_json(url))
        if len(calls) == stall_at:
            stores.append(write_by_chunk(place))
        return metadata

    monkeypatch.setattr(location, "read_json", stall)
    if stall_at == 2 and not location.is_local(place):
        # The one gap that an object store leaves: a repeated task, stalled after its last check.
        old.write_chunk(SPANS[0], VALUES[:4] + 1)
        with pytest.raises(DamagedStoreError):
            stores[0].verify()
        return
    with pytest.raises((RunError, FileNotFoundError)):
        old.write_chunk(SPANS[0], VALUES[:4] + 1)
    np.testing.assert_array_equal(stores[0].array("x").read(), VALUES)
