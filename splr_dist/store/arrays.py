"""Zarr arrays with a checksum for every chunk, verified on every read.

Zarr reads a missing chunk as zeros without a word, so its own codecs cannot catch a loss. The
checksums are CRC-32 of each chunk's decoded bytes, and stand in the array's attributes beside the
*seal*, a CRC-32 of all its metadata. They are written last, so an array without them is unfinished.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from splr_dist.errors import DamagedStoreError, RunError
from splr_dist.store import location

CHUNK_BYTES = 4 * 2**20
# What zarr and its codecs raise for bytes that make no sense.
_UNREADABLE = (RuntimeError, TypeError, ValueError)


def zarr_store(url: str, mode: Literal["r", "r+"]) -> Any:
    """Open a location for zarr; a local path is never parsed as a URL."""
    import zarr

    if location.is_local(url):
        return zarr.storage.LocalStore(url, read_only=mode == "r")
    return zarr.storage.FsspecStore.from_url(url, read_only=mode == "r")


def checksum(values: np.ndarray) -> int:
    """Give the CRC-32 of an array's bytes in C order."""
    return zlib.crc32(_as_bytes(values))


@dataclass(frozen=True)
class StoredArray:
    """The array ``name`` in the store at ``url``, chunked along its first axis only.

    With ``pinned``, a read accepts only the array that has this seal, and not a later one in its
    place. With ``writer``, chunks go only into the unfinished array that this writer created.
    """

    url: str
    name: str
    pinned: int | None = None
    writer: str | None = None

    def create(self, shape: Sequence[int], dtype: DTypeLike, chunk_rows: int) -> None:
        """Write the metadata. Each chunk must then get one ``write_chunk``, before ``seal``."""
        self._create(shape, dtype, chunk_rows, compressed=False)

    def write_chunk(self, span: slice, values: np.ndarray) -> int:
        """Write one whole chunk, and give its checksum.

        Dask may run a task twice, and does not stop one whose driver has died. Such a write is
        refused once the array is sealed or replaced. Zarr has no such fence, so the chunk, which
        is only the array's bytes, is written here.
        """
        metadata = self._unsealed()
        size, *rest = metadata["shape"]
        rows = _chunk_rows(metadata)
        start, stop, _ = span.indices(size)
        if start % rows or stop != min(start + rows, size) or values.shape != (stop - start, *rest):
            raise ValueError(f"Rows {start}:{stop} of shape {values.shape} are not a whole chunk.")
        values = np.ascontiguousarray(values, np.dtype(metadata["data_type"]).newbyteorder("<"))
        if values.size:
            padding = bytes((rows - len(values)) * values[:1].nbytes)
            key = f"{self.url}/{self.name}/c.{start // rows}{'.0' * len(rest)}"
            location.write_fenced(key, (_as_bytes(values), padding), self._unsealed)
        return checksum(values)

    def seal(self, checksums: Sequence[int]) -> int:
        """Record the chunks' checksums, and give the seal."""
        metadata = self._unsealed()
        attributes = metadata["attributes"]
        del attributes["writer"]
        attributes["crc32"] = list(checksums)
        attributes["seal"] = _seal(metadata)
        location.write_file(self._metadata_url, json.dumps(metadata).encode(), durable=False)
        return int(attributes["seal"])

    def write(self, values: np.ndarray) -> int:
        """Write a whole array, compressed, and give its seal. A task may do it, and repeat it."""
        return self.write_pieces(values.shape, values.dtype, [values])

    def write_pieces(
        self, shape: Sequence[int], dtype: DTypeLike, pieces: Iterable[np.ndarray]
    ) -> int:
        """Write as ``write`` does, from consecutive pieces of any lengths."""
        native = np.dtype(dtype).newbyteorder("=")
        row_bytes = native.itemsize * math.prod(shape[1:])
        rows = max(min(CHUNK_BYTES // max(row_bytes, 1), shape[0]), 1)
        self._check_writer()
        metadata = location.read_json(self._metadata_url)
        if metadata is None:
            array = self._create(shape, native, rows, compressed=True)
        elif "seal" in metadata["attributes"]:
            return self.read_seal()
        else:
            array = self._open(self._unsealed(), "r+")
        checksums, top = list[int](), 0
        for part in _in_multiples(pieces, rows):
            values = np.asarray(part, native)
            if values.size:
                self._unsealed()
                with location.reaching(self.url):
                    array[top : top + len(values)] = values
            checksums += [checksum(values[at : at + rows]) for at in range(0, len(values), rows)]
            top += len(values)
        if top != shape[0]:
            raise ValueError(f"The pieces have {top} rows, and the array has {shape[0]}.")
        return self.seal(checksums)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a finished array."""
        return tuple(self._sealed()["shape"])

    def read(self, span: slice = slice(None)) -> np.ndarray:
        """Read rows, checking every chunk that they touch."""
        return self._read(self._sealed(), span)

    def take(self, rows: ArrayLike) -> np.ndarray:
        """Read the rows with these numbers, in this order, holding one chunk at a time."""
        metadata, wanted = self._sealed(), np.asarray(rows, np.int64)
        size, *rest = metadata["shape"]
        if wanted.size and not 0 <= wanted.min() <= wanted.max() < size:
            raise IndexError(f"The array {self.name!r} has only {size} rows.")
        step, out = _chunk_rows(metadata), np.empty((len(wanted), *rest), metadata["data_type"])
        order = np.argsort(wanted, kind="stable")
        numbers, starts = np.unique(wanted[order] // step, return_index=True)
        for top, at in zip(numbers * step, np.split(order, starts)[1:], strict=True):
            out[at] = self._read(metadata, slice(int(top), int(top) + step))[wanted[at] - top]
        return out

    def chunks(self) -> Iterator[np.ndarray]:
        """Read the whole array, one checked chunk at a time."""
        metadata = self._sealed()
        rows = _chunk_rows(metadata)
        for top in range(0, metadata["shape"][0], rows):
            yield self._read(metadata, slice(top, top + rows))

    def verify(self) -> int:
        """Check every chunk, one at a time, and count them."""
        return sum(1 for _ in self.chunks())

    def read_seal(self) -> int:
        """Give the seal of a finished array."""
        return int(self._sealed()["attributes"]["seal"])

    @property
    def _metadata_url(self) -> str:
        return f"{self.url}/{self.name}/zarr.json"

    def _unsealed(self) -> dict[str, Any]:
        metadata = location.read_json(self._metadata_url) or {}
        if metadata.get("attributes", {}).get("writer", False) != self.writer:
            raise self._taken_over()
        return metadata

    def _check_writer(self) -> None:
        root = location.read_json(f"{self.url}/zarr.json") or {}
        if self.writer not in (None, root.get("attributes", {}).get("splr", {}).get("writer")):
            raise self._taken_over()

    def _taken_over(self) -> RunError:
        return RunError(
            f"The array {self.name!r} in {self.url} was removed, replaced or finished while "
            "it was being written; run the same command again to resume."
        )

    def _open(self, metadata: dict[str, Any], mode: Literal["r", "r+"]) -> Any:
        import zarr

        place = zarr.storage.StorePath(zarr_store(self.url, mode), self.name)
        array = zarr.AsyncArray(metadata, place, config={"write_empty_chunks": True})  # type: ignore[call-overload]
        return zarr.Array(array)

    def _sealed(self) -> dict[str, Any]:
        metadata = location.read_json(self._metadata_url) or {}
        attributes = metadata.get("attributes")
        if not isinstance(attributes, dict) or attributes.get("seal") != _seal(metadata):
            raise self._damaged("has missing, unfinished or altered metadata")
        if self.pinned not in (None, attributes["seal"]):
            raise self._damaged("was replaced by another")
        if len(attributes["crc32"]) != -(-metadata["shape"][0] // _chunk_rows(metadata)):
            raise self._damaged("has a shape that does not match its checksums")
        return metadata

    def _read(self, metadata: dict[str, Any], span: slice) -> np.ndarray:
        array = self._open(metadata, "r")
        start, stop, _ = span.indices(array.shape[0])
        if start >= stop or 0 in array.shape:
            return np.empty((max(stop - start, 0), *array.shape[1:]), array.dtype)
        rows, sums = _chunk_rows(metadata), metadata["attributes"]["crc32"]
        first = start // rows
        with location.reaching(self.url):
            try:
                values = np.asarray(array[first * rows : -(-stop // rows) * rows])
            except _UNREADABLE as error:
                raise self._damaged("has a truncated or altered chunk") from error
        for number, top in enumerate(range(0, len(values), rows), start=first):
            if checksum(values[top : top + rows]) != sums[number]:
                raise self._damaged(f"has a missing or altered chunk (number {number})")
        part = values[start - first * rows : stop - first * rows]
        return part if len(part) == len(values) else part.copy()

    def _create(self, shape: Sequence[int], dtype: Any, rows: int, compressed: bool) -> Any:
        import zarr
        from zarr.codecs import BloscCodec, Crc32cCodec

        # Blosc trusts the sizes in its header, so the compressed bytes are checked before it.
        codecs = (BloscCodec(cname="lz4", clevel=3, shuffle="shuffle"), Crc32cCodec())
        location.check_held(self.url)
        encoding = {"encoding-type": "array", "encoding-version": "0.2.0"}
        with location.reaching(self.url):
            return zarr.create_array(
                zarr_store(self.url, "r+"),
                name=self.name,
                shape=tuple(shape),
                dtype=dtype,
                chunks=(rows, *(max(size, 1) for size in shape[1:])),
                # Chunks sit beside the metadata, so writing one never makes a folder.
                chunk_key_encoding={"name": "default", "separator": "."},
                compressors=codecs if compressed else None,
                attributes=encoding | {"writer": self.writer},
                zarr_format=3,
                config={"write_empty_chunks": True},
            )

    def _damaged(self, fault: str) -> DamagedStoreError:
        return DamagedStoreError(f"{self.url} is damaged: its array {self.name!r} {fault}.")


def _in_multiples(pieces: Iterable[np.ndarray], rows: int) -> Iterator[np.ndarray]:
    """Regroup pieces so that each but the last has a multiple of ``rows`` rows."""
    left: np.ndarray | None = None
    for piece in pieces:
        joined = piece if left is None or not len(left) else np.concatenate([left, piece])
        whole = len(joined) // rows * rows
        yield joined[:whole]
        left = joined[whole:]
    if left is not None:
        yield left


def _as_bytes(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def _chunk_rows(metadata: dict[str, Any]) -> int:
    return int(metadata["chunk_grid"]["configuration"]["chunk_shape"][0])


def _seal(metadata: dict[str, Any]) -> int:
    attributes = {key: value for key, value in metadata["attributes"].items() if key != "seal"}
    return zlib.crc32(json.dumps(metadata | {"attributes": attributes}, sort_keys=True).encode())
