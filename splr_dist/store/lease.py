"""A lock for object stores, which have none: a small object that its holder keeps renewing.

Claims are numbered objects in one folder. A contender creates the next number with a conditional
write, so of two that race only one succeeds. It then lists the folder again, and stands down if
any other claim is live. A holder checks before it writes that its claim is still the newest.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from splr_dist.errors import InputError, RunError
from splr_dist.store import location

# How long a claim outlives its last renewal. The machines' clocks must agree to within half of it.
LEASE_SECONDS = 60.0


@contextmanager
def leased(url: str, claims: str) -> Iterator[None]:
    """Hold the folder ``url`` through a claim in the folder ``claims``, or refuse at once."""
    lease = _Lease(url, claims)
    done = threading.Event()
    renewer = threading.Thread(target=lease.keep, args=(done,), name="splr-lease", daemon=True)
    lease.acquire()
    try:
        location.LEASE_CHECKS[url] = lease.check
        renewer.start()
        yield
    finally:
        done.set()
        location.LEASE_CHECKS.pop(url, None)
        lease.release()


class _Lease:
    def __init__(self, url: str, claims: str) -> None:
        self.url, self.claims = url, claims
        self.number, self.renewed, self.ended = 0, 0.0, False
        self.mutex = threading.Lock()
        self.holder = {
            "id": uuid.uuid4().hex,
            "machine": _machine(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
        }

    def acquire(self) -> None:
        earlier = self._numbers()
        self._refuse_live(earlier)
        self.number, self.renewed = max(earlier, default=0) + 1, time.time()
        # A PUT that is retried after a lost reply finds its own object in the way.
        if not location.create_object(self._own, self._content(self.renewed)) and not self._ours():
            raise location.HeldError(
                f"Another run is writing to {self.url}; wait, or choose another."
            )
        try:
            others = [number for number in self._numbers() if number != self.number]
            self._refuse_live(others)
            for number in others:
                location.remove(f"{self.claims}/{number}")
        except BaseException:
            self.release()
            raise

    def keep(self, done: threading.Event) -> None:
        while not done.wait(LEASE_SECONDS / 6):
            # A failure here is met again by `check`, before anything is written.
            with suppress(OSError, InputError):
                self._renew()

    def check(self) -> None:
        if time.time() - self.renewed > LEASE_SECONDS / 2:
            self._renew()
        if self.ended:
            raise RunError(f"Another run took over {self.url} while this one was stalled.")

    def release(self) -> None:
        # A claim that cannot be deleted expires.
        with self.mutex, suppress(OSError):
            self.ended = True
            if self._ours():
                location.remove(self._own)

    def _renew(self) -> None:
        with self.mutex:
            now = time.time()
            if not self.ended and self._ours():
                system, path = location.filesystem(self._own)
                with location.reaching(self.url):
                    system.pipe_file(path, self._content(now))
                if max(self._numbers(), default=0) == self.number:
                    self.renewed = now
                    return
            self.ended = True

    def _refuse_live(self, numbers: list[int]) -> None:
        for number in numbers:
            claim = location.read_json(f"{self.claims}/{number}") or {}
            if (left := claim.get("expires", 0) - time.time()) > 0 and not _has_died(claim):
                raise location.HeldError(
                    f"Another run is writing to {self.url}; wait, or choose another "
                    f"(if that run has died, its lease ends in {left:.0f} s)."
                )

    @property
    def _own(self) -> str:
        return f"{self.claims}/{self.number}"

    def _ours(self) -> bool:
        return (location.read_json(self._own) or {}).get("id") == self.holder["id"]

    def _numbers(self) -> list[int]:
        return [int(name) for name in location.children(self.claims) if name.isdecimal()]

    def _content(self, now: float) -> bytes:
        return json.dumps(self.holder | {"expires": now + LEASE_SECONDS}).encode()


def _machine() -> str:
    """Name the space in which process ids mean the same; containers may share a host name."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as file:
            space = f"{file.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        space = str(uuid.getnode())
    return f"{socket.gethostname()} {space}"


def _has_died(claim: dict[str, Any]) -> bool:
    """Whether the holder ran here and has ended, so that a rerun need not wait for its lease."""
    if claim.get("machine") != _machine():
        return False
    try:
        process = psutil.Process(claim["pid"])
        # Start times shift a little when the clock is set.
        reused = abs(process.create_time() - claim["started"]) > LEASE_SECONDS
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
