"""What every store shares: a kind, a format version, a manifest and a completion marker.

A store is a zarr v3 group. Its root attribute ``splr`` is written once when it is begun, and
again, with ``complete`` set, after everything else. docs/storage.md lists the arrays.
"""

import json
import uuid
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from splr_dist.errors import DamagedStoreError, InputError
from splr_dist.store import location
from splr_dist.store.arrays import StoredArray
from splr_dist.store.lock import LOCK_NAME

FORMAT_VERSION = 1
# The file that says whether a store is complete, and the folder in which its successor is written.
MARKER, STAGE = "zarr.json", ".next"


class StoreWriter:
    """Begins a store at ``url``, replacing whatever is there."""

    def __init__(self, url: str, kind: str) -> None:
        self.url, self._names, self._groups = url, list[str](), dict[str, int]()
        self._token = uuid.uuid4().hex
        self._header = {"kind": kind, "format_version": FORMAT_VERSION}
        # The marker goes first, so that a half-deleted store never looks complete.
        self._write_root(self._header | {"complete": False, "writer": self._token})
        for name in location.children(url):
            if name not in ("zarr.json", LOCK_NAME):
                location.remove(f"{url}/{name}")

    def array(self, name: str) -> StoredArray:
        """Enter an array in the manifest; the caller writes it."""
        self._names.append(name)
        return StoredArray(self.url, name, writer=self._token)

    def group(self, name: str, attributes: dict[str, Any]) -> None:
        """Write a subgroup."""
        metadata = _group_metadata(location.as_json(attributes))
        location.write_file(f"{self.url}/{name}/zarr.json", json.dumps(metadata).encode(), False)
        self._groups[name] = record_checksum(metadata)

    def labels(self, name: str, labels: np.ndarray) -> None:
        """Write labels: as int64, or as the UTF-8 bytes of a JSON list."""
        if labels.dtype.kind == "i":
            self.array(name).write(labels.astype(np.int64))
        else:
            text = json.dumps(labels.tolist(), default=str)
            self.array(name).write(np.frombuffer(text.encode(), np.uint8))

    def finish(self, attributes: dict[str, Any]) -> "Store":
        """Write the attributes and the completion marker."""
        seals = {name: StoredArray(self.url, name).read_seal() for name in self._names}
        manifest = {"complete": True, "arrays": seals, "groups": self._groups}
        header = location.as_json(self._header | manifest | attributes)
        header["crc32"] = record_checksum(header)
        self._write_root(header)
        return Store(self.url, header)

    def _write_root(self, header: dict[str, Any]) -> None:
        location.write_json(f"{self.url}/zarr.json", _group_metadata({"splr": header}))


def withdraw(url: str, kind: str) -> None:
    """Mark a store as unfinished, so that readers turn to its stage."""
    header = {"kind": kind, "format_version": FORMAT_VERSION, "complete": False}
    location.write_json(f"{url}/{MARKER}", _group_metadata({"splr": header}))


def _group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


@dataclass(frozen=True)
class Store:
    """A complete store."""

    url: str
    attributes: dict[str, Any]

    def __contains__(self, name: str) -> bool:
        return name in self.attributes["arrays"]

    def array(self, name: str) -> StoredArray:
        """Name one of the arrays, as it was when the store was opened."""
        return StoredArray(self.url, name, pinned=self.attributes["arrays"][name])

    def labels(self, name: str) -> np.ndarray:
        """Read what ``StoreWriter.labels`` wrote."""
        values = self.array(name).read()
        if values.dtype == np.int64:
            return values
        names = json.loads(values.tobytes())
        return np.fromiter(names, object, len(names))

    def group(self, name: str) -> dict[str, Any]:
        """Read the attributes of a subgroup."""
        metadata = location.read_json(f"{self.url}/{name}/zarr.json") or {}
        if record_checksum(metadata) != self.attributes["groups"][name]:
            raise DamagedStoreError(f"{self.url} is damaged: its group {name!r} was altered.")
        return dict(metadata["attributes"])

    def at(self, url: str) -> "Store":
        """Name a copy of this store."""
        return Store(url, self.attributes)

    def verify(self) -> int:
        """Check every chunk of every array, and count them."""
        for name in self.attributes["groups"]:
            self.group(name)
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


def is_store(url: str) -> bool:
    """Whether this is one of our stores, even a damaged one, and not someone else's zarr."""
    marker = f"{url}/{MARKER}"
    return location.exists(marker) and (peek(url) is not None or location.read_json(marker) is None)


def open_store(url: str, kind: str | None = None) -> Store:
    """Open a complete store, of the given kind if there is one."""
    header = peek(url)
    if header is None:
        if location.exists(f"{url}/zarr.json") and location.read_json(f"{url}/zarr.json") is None:
            raise DamagedStoreError(f"{url} is damaged: its zarr.json is unreadable.")
        fault = "is not a splr store" if location.exists(url) else "does not exist"
        raise InputError(f"{url} {fault}.")
    if not header.get("complete"):
        if (peek(f"{url}/{STAGE}") or {}).get("complete"):
            return open_store(f"{url}/{STAGE}", kind)
        raise DamagedStoreError(f"{url} is unfinished; run the command that wrote it again.")
    check_record(header, url)
    if kind is not None and header["kind"] != kind:
        raise InputError(f"{url} holds a {header['kind']}, not a {kind}.")
    return Store(url, header)
