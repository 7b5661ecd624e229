"""Slow steps on threads, whose outcomes are handled one at a time by the thread that waits."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

T = TypeVar("T")


class Threads:
    """Unlike a ``ThreadPoolExecutor``'s, these do not keep a stopped night's process alive."""

    def __init__(self) -> None:
        self._inbox = queue.SimpleQueue[Callable[[], None]]()
        self._threads: list[threading.Thread] = []

    def start(
        self,
        step: Callable[[], T],
        then: Callable[[T], None],
        failed: Callable[[BaseException], None],
    ) -> None:
        """Run ``step`` on a thread; post its result to ``then``, or its error to ``failed``."""

        def work() -> None:
            try:
                self.post(partial(then, step()))
            except BaseException as error:
                self.post(partial(failed, error))

        thread = threading.Thread(target=work, name="splr-nightly", daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def post(self, action: Callable[[], None]) -> None:
        """Have the waiting thread do something."""
        self._inbox.put(action)

    def wait(self, seconds: float) -> None:
        """Do the next thing that is posted, if one comes in time."""
        with suppress(queue.Empty):
            self._inbox.get(timeout=seconds)()

    def join(self, seconds: float) -> None:
        """Give the threads so long to end."""
        deadline = time.monotonic() + seconds
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(deadline - time.monotonic(), 0))
