"""One copy of a task's result for all the worker processes of a machine.

The arrays lie in an anonymous memory file, which each process maps copy-on-write: they stay
writable, so Numba compiles no second signature. One holder hands the file to the others of the same
user, through a Unix socket with an abstract name. Neither has a path, so the kernel frees both with
their last process, however that ends. Where this cannot be done (outside Linux, or without room), a
process keeps a private copy.
"""

import mmap
import os
import pickle
import socket
import struct
import sys
import threading
import uuid
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import cloudpickle
import numpy as np
import psutil
from distributed.protocol import dask_deserialize, dask_serialize

# Below this, a copy costs less than a file, a socket and a thread.
LEAST_BYTES = 2**20
_ALIGNMENT = 64
_WAIT_SECONDS = 30


@dataclass(frozen=True)
class _Layout:
    """A value without its arrays. ``one_machine`` says that every receiver can map them."""

    name: str
    skeleton: bytes
    sizes: tuple[int, ...]
    one_machine: bool

    @property
    def offsets(self) -> list[int]:
        return [0, *accumulate(-(-size // _ALIGNMENT) * _ALIGNMENT for size in self.sizes)]

    @property
    def address(self) -> str:
        return f"\0{self.name}"


class Shared:
    """Holds ``value``, and finds or makes the machine's copy wherever Dask moves it.

    Without ``buffers`` and with no copy to map, it raises ``OSError``, on which Dask asks again.
    """

    def __init__(self, layout: _Layout, buffers: Sequence[Any] | None = None) -> None:
        self._layout, self._file = layout, None
        try:
            self._file = self._open(buffers)
            weakref.finalize(self, os.close, self._file)
            whole = memoryview(mmap.mmap(self._file, 0, access=mmap.ACCESS_COPY))
            spans = zip(layout.offsets, layout.sizes, strict=False)
            buffers = [whole[start : start + size] for start, size in spans]
        except OSError:
            if buffers is None:
                raise
            buffers = [_private(buffer) for buffer in buffers]
        self._buffers = buffers
        self.value = pickle.loads(layout.skeleton, buffers=buffers)

    def __sizeof__(self) -> int:
        return sum(self._layout.sizes) + len(self._layout.skeleton)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, (self._layout, [pickle.PickleBuffer(part) for part in self._buffers])

    def _open(self, buffers: Sequence[Any] | None) -> int:
        if sys.platform != "linux":
            raise OSError("Memory files need Linux.")
        if buffers is None or not (listener := _claim(self._layout.address)):
            return _fetch(self._layout.address)
        try:
            file = _write(self._layout, buffers)
        except OSError:
            listener.close()
            raise
        self._serve(listener, file)
        return file

    def _offer(self) -> bool:
        """See that some process hands out the file, since the first holder may have gone."""
        if self._file is not None and (listener := _claim(self._layout.address)):
            self._serve(listener, self._file)
        return self._file is not None

    def _serve(self, listener: socket.socket, file: int) -> None:
        weakref.finalize(self, _stop, listener)
        args = listener, os.dup(file)
        threading.Thread(target=_hand_out, args=args, name="splr-share", daemon=True).start()


def share(value: Any, one_machine: bool) -> Any:
    """Move a value's contiguous arrays to shared memory, if they are large. This is a task."""
    found: list[pickle.PickleBuffer] = []
    skeleton = cloudpickle.dumps(value, protocol=5, buffer_callback=found.append)
    buffers = [buffer.raw() for buffer in found]
    sizes = tuple(map(len, buffers))
    if sum(sizes) < LEAST_BYTES:
        return value
    return Shared(_Layout(f"splr-{uuid.uuid4().hex}", skeleton, sizes, one_machine), buffers)


def unwrap(argument: Any) -> Any:
    """Replace each ``Shared`` by its value, wherever Dask can have put a task's result."""
    if isinstance(argument, Shared):
        return argument.value
    if type(argument) in (list, tuple):
        return type(argument)(map(unwrap, argument))
    if type(argument) is dict:
        return {key: unwrap(value) for key, value in argument.items()}
    return argument


def _private(buffer: Any) -> memoryview:
    """Copy bytes that are read-only or misaligned, as those of a message or a spill can be."""
    values = np.frombuffer(buffer, np.uint8)
    return (values if values.flags.writeable and not values.ctypes.data % 8 else values.copy()).data


def _send(shared: Shared, context: Any = None) -> tuple[dict[str, bool], list[Any]]:
    # Dask gives no context when it spills to disk, and then the arrays have to go along.
    whole = not (context and shared._layout.one_machine and shared._offer())
    return {"whole": whole}, [pickle.dumps(shared._layout), *(shared._buffers if whole else ())]


def _receive(header: dict[str, bool], frames: list[Any]) -> Shared:
    return Shared(pickle.loads(frames[0]), frames[1:] if header["whole"] else None)


dask_serialize.register(Shared, _send)
dask_deserialize.register(Shared, _receive)


def _claim(address: str) -> socket.socket | None:
    """Become the process that hands out a file, unless there is one."""
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.settimeout(None)
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
    except OSError:
        listener.close()
        return None
    return listener


def _write(layout: _Layout, buffers: Sequence[Any]) -> int:
    if layout.offsets[-1] > psutil.virtual_memory().available:
        raise OSError("There is no room for a shared copy.")
    with open(os.memfd_create(layout.name), "wb") as stream:
        for start, buffer in zip(layout.offsets, buffers, strict=False):
            stream.seek(start)
            stream.write(buffer)
        stream.truncate(layout.offsets[-1])
        return os.dup(stream.fileno())


def _hand_out(listener: socket.socket, file: int) -> None:
    with listener, open(file, "rb"), suppress(OSError):
        while True:
            with listener.accept()[0] as peer, suppress(OSError):
                _check_user(peer)
                socket.send_fds(peer, [b"."], [file])


def _stop(listener: socket.socket) -> None:
    with suppress(OSError):
        listener.shutdown(socket.SHUT_RDWR)


def _fetch(address: str) -> int:
    with socket.socket(socket.AF_UNIX) as peer:
        peer.settimeout(_WAIT_SECONDS)
        peer.connect(address)
        _check_user(peer)
        files = socket.recv_fds(peer, 1, 1)[1]
    if not files:
        raise ConnectionResetError("The holder of a shared copy has let it go.")
    os.set_inheritable(files[0], False)
    return files[0]


def _check_user(peer: socket.socket) -> None:
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    if struct.unpack("iII", credentials)[1] != os.geteuid():
        raise PermissionError("Memory is shared only among the processes of one user.")
