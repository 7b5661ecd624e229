"""What every store shares: a kind, a format version, a manifest and a completion marker.

A store is a zarr v3 group. Its root attribute ``splr`` is written once when it is begun, and
again, with ``complete`` set, after everything else. docs/storage.md lists the arrays.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr

from splr_dist.errors import DamagedStoreError, InputError
from splr_dist.store import location
from splr_dist.store.arrays import StoredArray, zarr_store

FORMAT_VERSION = 1


class StoreWriter:
    """Begins a store at ``url``, replacing whatever is there."""

    def __init__(self, url: str, kind: str) -> None:
        self.url, self._names = url, list[str]()
        self._header = {"kind": kind, "format_version": FORMAT_VERSION}
        # The marker goes first, so that a half-deleted store never looks complete.
        if location.exists(url):
            self._write_root(self._header | {"complete": False})
            for name in location.children(url):
                if name != "zarr.json":
                    location.remove(f"{url}/{name}")
        self._write_root(self._header | {"complete": False})

    def array(self, name: str) -> StoredArray:
        """Enter an array in the manifest; the caller writes it."""
        self._names.append(name)
        return StoredArray(self.url, name)

    def group(self, name: str, attributes: dict[str, Any]) -> None:
        """Write a subgroup."""
        zarr.create_group(zarr_store(self.url, "r+"), path=name, attributes=attributes)

    def labels(self, name: str, labels: np.ndarray) -> None:
        """Write labels: as int64, or as the UTF-8 bytes of a JSON list."""
        if labels.dtype.kind == "i":
            self.array(name).write(labels.astype(np.int64))
        else:
            text = json.dumps(labels.tolist(), default=str)
            self.array(name).write(np.frombuffer(text.encode(), np.uint8))

    def finish(self, attributes: dict[str, Any]) -> "Store":
        """Write the attributes and the completion marker."""
        header = self._header | {"complete": True, "arrays": self._names} | attributes
        header = location.as_json(header)
        header["crc32"] = record_checksum(header)
        self._write_root(header)
        return Store(self.url, header)

    def _write_root(self, header: dict[str, Any]) -> None:
        root = {"zarr_format": 3, "node_type": "group", "attributes": {"splr": header}}
        location.write_json(f"{self.url}/zarr.json", root)


@dataclass(frozen=True)
class Store:
    """A complete store."""

    url: str
    attributes: dict[str, Any]

    def __contains__(self, name: str) -> bool:
        return name in self.attributes["arrays"]

    def array(self, name: str) -> StoredArray:
        """Name one of the arrays."""
        return StoredArray(self.url, name)

    def labels(self, name: str) -> np.ndarray:
        """Read what ``StoreWriter.labels`` wrote."""
        values = self.array(name).read()
        if values.dtype == np.int64:
            return values
        names = json.loads(values.tobytes())
        return np.fromiter(names, object, len(names))

    def verify(self) -> int:
        """Check every chunk of every array, and count them."""
        return sum(self.array(name).verify() for name in self.attributes["arrays"])


def record_checksum(record: dict[str, Any]) -> int:
    """Give the CRC-32 of a JSON object, apart from its own ``crc32`` entry."""
    content = {key: value for key, value in record.items() if key != "crc32"}
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def check_record(record: dict[str, Any], url: str) -> None:
    """Refuse a record from a later release, or one that differs from its checksum."""
    version = record.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{url} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade splr-dist."
        )
    if record.get("crc32") != record_checksum(record):
        raise DamagedStoreError(f"{url} is damaged: its metadata differs from its checksum.")


def peek(url: str) -> dict[str, Any] | None:
    """Give the root attributes of one of our stores, complete or not; else None."""
    root = location.read_json(f"{url}/zarr.json") or {}
    attributes = root.get("attributes")
    header = attributes.get("splr") if isinstance(attributes, dict) else None
    return header if isinstance(header, dict) else None


def open_store(url: str, kind: str | None = None) -> Store:
    """Open a complete store, of the given kind if there is one."""
    header = peek(url)
    if header is None:
        fault = "is not a splr store" if location.exists(url) else "does not exist"
        raise InputError(f"{url} {fault}.")
    if not header.get("complete"):
        raise DamagedStoreError(f"{url} is unfinished; run the command that wrote it again.")
    check_record(header, url)
    if kind is not None and header["kind"] != kind:
        raise InputError(f"{url} holds a {header['kind']}, not a {kind}.")
    return Store(url, header)
