"""Zarr arrays with a checksum for every chunk, verified on every read.

Zarr reads a missing chunk as zeros without a word, so its own codecs cannot catch a loss. The
checksums are CRC-32 of each chunk's decoded bytes, and stand in the array's attributes. They are
written last, so an array without them is unfinished.
"""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import zarr
from numpy.typing import DTypeLike
from zarr.codecs import BloscCodec

from splr_dist.errors import DamagedStoreError

CHUNK_BYTES = 4 * 2**20
# What zarr and its codecs raise for bytes or metadata that make no sense.
UNREADABLE = (FileNotFoundError, KeyError, RuntimeError, TypeError, ValueError)


def zarr_store(url: str, mode: Literal["r", "r+"]) -> Any:
    """Open a location for zarr; a local path is never parsed as a URL."""
    if "://" in url:
        return zarr.storage.FsspecStore.from_url(url, read_only=mode == "r")
    return zarr.storage.LocalStore(os.fspath(url), read_only=mode == "r")


def checksum(values: np.ndarray) -> int:
    """Give the CRC-32 of an array's bytes in C order."""
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


@dataclass(frozen=True)
class StoredArray:
    """The array ``name`` in the store at ``url``, chunked along its first axis only."""

    url: str
    name: str

    def create(self, shape: Sequence[int], dtype: DTypeLike, chunk_rows: int) -> None:
        """Write the metadata. Each chunk must then get one ``write_chunk``, before ``seal``."""
        self._create(shape, dtype, chunk_rows, None, {})

    def write_chunk(self, span: slice, values: np.ndarray) -> int:
        """Write one whole chunk, and give its checksum."""
        if values.size:
            self._open("r+").with_config({"write_empty_chunks": True})[span] = values
        return checksum(values)

    def seal(self, checksums: Sequence[int]) -> None:
        """Record the chunks' checksums."""
        self._open("r+").update_attributes({"crc32": list(checksums)})

    def write(self, values: np.ndarray) -> None:
        """Write a whole array, compressed."""
        rows = max(min(CHUNK_BYTES // max(values[:1].nbytes, 1), len(values)), 1)
        sums = [checksum(values[top : top + rows]) for top in range(0, len(values), rows)]
        codec = BloscCodec(cname="lz4", clevel=3, shuffle="shuffle")
        array = self._create(values.shape, values.dtype, rows, codec, {"crc32": sums})
        if values.size:
            array[...] = values

    def read(self, span: slice = slice(None)) -> np.ndarray:
        """Read rows, checking every chunk that they touch."""
        try:
            return self._read(self._open("r"), span)
        except DamagedStoreError:
            raise
        except UNREADABLE as error:
            raise self._damaged(f"cannot be read ({error})") from error

    def verify(self) -> int:
        """Check every chunk, one at a time, and count them."""
        try:
            array = self._open("r")
        except UNREADABLE as error:
            raise self._damaged(f"cannot be opened ({error})") from error
        tops = range(0, array.shape[0], array.chunks[0])
        for top in tops:
            self.read(slice(top, top + array.chunks[0]))
        return len(tops)

    def _read(self, array: Any, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(array.shape[0])
        rows, sums = array.chunks[0], array.attrs["crc32"]
        if len(sums) != -(-array.shape[0] // rows):
            raise self._damaged("has a shape that does not match its checksums")
        if start >= stop or 0 in array.shape:
            return np.empty((max(stop - start, 0), *array.shape[1:]), array.dtype)
        first = start // rows
        values = np.asarray(array[first * rows : -(-stop // rows) * rows])
        for number, top in enumerate(range(0, len(values), rows), start=first):
            if checksum(values[top : top + rows]) != sums[number]:
                raise self._damaged(f"has a missing or altered chunk (number {number})")
        part = values[start - first * rows : stop - first * rows]
        return part if len(part) == len(values) else part.copy()

    def _create(
        self, shape: Sequence[int], dtype: Any, rows: int, codec: Any, attributes: dict[str, Any]
    ) -> Any:
        return zarr.create_array(
            zarr_store(self.url, "r+"),
            name=self.name,
            shape=tuple(shape),
            dtype=dtype,
            chunks=(rows, *(max(size, 1) for size in shape[1:])),
            compressors=codec,
            attributes={"encoding-type": "array", "encoding-version": "0.2.0"} | attributes,
            zarr_format=3,
            config={"write_empty_chunks": True},
        )

    def _open(self, mode: Literal["r", "r+"]) -> Any:
        return zarr.open_array(zarr_store(self.url, mode), path=self.name, zarr_format=3)

    def _damaged(self, fault: str) -> DamagedStoreError:
        return DamagedStoreError(f"{self.url} is damaged: its array {self.name!r} {fault}.")
