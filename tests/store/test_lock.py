import subprocess
import sys
import time

import pytest

from splr_dist.errors import InputError, RunError
from splr_dist.store import lease, location
from splr_dist.store.lock import locked

HOLDER = """
import sys
from splr_dist.store.lock import locked
with locked(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


def claim(url, number, seconds):
    content = {"id": "other", "machine": "elsewhere", "expires": time.time() + seconds}
    location.write_json(f"{url}/.lock/{number}", content)


def test_a_folder_is_held_until_its_holder_is_killed(place):
    command = [sys.executable, "-c", HOLDER, place]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(InputError, match="Another run"), locked(place):
            pass
        holder.kill()
    with locked(place):
        assert location.children(place) == [".lock"]
    assert location.children(place) == []


def test_a_lease_from_another_machine_holds_until_it_expires(bucket):
    url = f"{bucket}/run"
    claim(url, 1, 1000)
    with pytest.raises(InputError, match=r"lease ends in \d+ s"), locked(url):
        pass
    claim(url, 1, -1)
    with locked(url):
        assert location.children(f"{url}/.lock") == ["2"]


@pytest.mark.parametrize("rival", [1, 7])
def test_a_rival_that_claims_at_the_same_moment_wins(bucket, monkeypatch, rival):
    url, create = f"{bucket}/run", location.create_object

    def late(*args):
        claim(url, rival, 1000)
        return create(*args)

    monkeypatch.setattr(location, "create_object", late)
    with pytest.raises(InputError, match="Another run"), locked(url):
        pass
    assert location.children(f"{url}/.lock") == [str(rival)]
    assert location.read_json(f"{url}/.lock/{rival}")["id"] == "other"


def test_a_lease_is_renewed_while_it_is_held(bucket, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.3)
    with locked(f"{bucket}/run"):
        first, deadline = location.read_json(f"{bucket}/run/.lock/1"), time.monotonic() + 60
        while location.read_json(f"{bucket}/run/.lock/1") == first:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_a_stalled_holder_writes_nothing_once_another_has_taken_over(bucket, monkeypatch):
    url = f"{bucket}/run"
    with locked(url):
        claim(url, 2, 1000)
        monkeypatch.setattr(lease, "LEASE_SECONDS", 0.0)
        with pytest.raises(RunError, match="took over"):
            location.write_file(f"{url}/run.json", b"{}")
    assert location.children(url) == [".lock"]
    assert location.children(f"{url}/.lock") == ["2"]
