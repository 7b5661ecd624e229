import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from distributed.protocol import deserialize, deserialize_bytes, serialize, serialize_bytes

from splr_dist.runtime import shared_memory
from splr_dist.runtime.cluster import open_workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is shared on Linux only")


def tasks():
    """Give tasks that travel by value, since workers cannot import this file."""

    def make():
        return sp.eye_array(200_000, format="csr"), np.arange(7, dtype=np.int8), np.empty(0)

    def look(values):
        """Give the process, the file that the matrix lies in, and a sum over the value."""
        ((matrix, small, _),) = values
        assert matrix.data.flags.writeable
        assert matrix.data.flags.aligned
        with open("/proc/self/maps") as maps:
            for span, _, _, _, inode, *name in map(str.split, maps):
                first, last = (int(end, 16) for end in span.split("-"))
                if first <= matrix.data.ctypes.data < last:
                    file = inode if "splr-" in "".join(name) else None
                    return os.getpid(), file, matrix.sum() + small.sum()

    return make, look


make, look = tasks()


def files_of(pid):
    """Name the shared file behind each descriptor of a process, which may be closing them."""
    names = []
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            names.append(os.readlink(descriptor))
    return [name for name in names if "memfd:splr-" in name]


def look_everywhere(workers, shared):
    homes = list(workers.client.nthreads())
    seen = [
        workers.client.submit(
            lambda value: look([shared_memory.unwrap(value)]), shared, workers=[home], pure=False
        )
        for home in homes
    ]
    return workers.gather([*seen, workers.submit(look, [shared])])


@pytest.mark.parametrize("kind", ["client", "remote"])
def test_the_processes_of_a_machine_map_one_copy_which_goes_with_its_handle(request, kind, until):
    with open_workers(request.getfixturevalue(kind)) as workers:
        earlier = {name for pid in workers.client.run(os.getpid).values() for name in files_of(pid)}
        shared = workers.share(workers.submit(make))
        pids, files, sums = map(set, zip(*look_everywhere(workers, shared), strict=True))
        assert (len(pids), len(files), sums) == (2, 1, {200_021})
        assert None not in files
        assert workers.gather([shared])[0][0].nnz == 200_000
        del shared
        until(lambda: all(earlier.issuperset(files_of(pid)) for pid in pids))


def test_a_shared_copy_is_made_again_when_its_holder_is_killed(cluster, remote):
    with open_workers(remote) as workers:
        shared = workers.share(workers.submit(make))
        ((pid, file, _),) = workers.gather([workers.submit(look, [shared])])
        cluster.kill(*(worker for worker in cluster.workers if worker.pid == pid))
        ((other, again, total),) = workers.gather([workers.submit(look, [shared])])
    assert (other != pid, again not in (file, None), total) == (True, True, 200_021)


def test_one_process_shares_nothing(threaded_client):
    with open_workers(threaded_client) as workers:
        handle = workers.submit(make)
        assert workers.share(handle) is handle


def test_on_one_machine_no_array_travels_and_any_holder_hands_out_the_copy(until):
    def send(shared):
        header, frames = serialize(shared, context={"recipient": "a worker"})
        assert sum(map(len, frames)) < 2000
        return header, frames

    first = shared_memory.share(make(), True)
    second, file = deserialize(*send(first)), look([first.value])[1]
    held = len(files_of("self"))
    del first
    until(lambda: len(files_of("self")) <= held - 3)
    until(lambda: second._layout.name not in str(psutil.Process().net_connections("unix")))
    message = send(second)
    assert look([deserialize(*message).value])[1] == file
    second = None
    with pytest.raises(ConnectionError):
        deserialize(*message)


def test_a_copy_that_was_spilled_comes_back_after_every_holder_has_gone():
    spilled = serialize_bytes(shared_memory.share(make(), True))
    gc.collect()
    assert look([deserialize_bytes(spilled).value])[2] == 200_021


def test_without_room_each_process_keeps_a_private_copy(monkeypatch):
    full = psutil.virtual_memory()._replace(available=0)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: full)
    sent = serialize(shared_memory.share(make(), True), context={"recipient": "a worker"})
    assert look([deserialize(*sent).value])[1:] == (None, 200_021)
    spilled = serialize_bytes(shared_memory.share(make(), True))
    assert look([deserialize_bytes(spilled).value])[1:] == (None, 200_021)
