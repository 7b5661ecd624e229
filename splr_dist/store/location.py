"""Local paths and fsspec URLs, treated alike."""

import hashlib
import json
import os
import shutil
from pathlib import Path
from typing import IO, Any

import fsspec

from splr_dist.errors import InputError


def locate(place: str | os.PathLike[str]) -> str:
    """Give an absolute path or a URL, which means the same to every worker."""
    text = os.fspath(place).removeprefix("file://")
    if not text:
        raise InputError("A path is empty.")
    return text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text))


def is_local(url: str) -> bool:
    """Whether a location is a plain path."""
    return "://" not in url


def filesystem(url: str) -> tuple[Any, str]:
    """Give the file system of a location, and the path in it. Listings are never cached."""
    if is_local(url):
        return fsspec.filesystem("file"), url
    try:
        system, path = fsspec.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise InputError(
            f"Cannot open {url} ({error}); for S3, install splr-dist with its [s3] extra."
        ) from error
    system.invalidate_cache()
    return system, path


def exists(url: str) -> bool:
    """Whether there is a file or a folder at a location."""
    system, path = filesystem(url)
    return bool(system.exists(path))


def children(url: str) -> list[str]:
    """Name what a folder holds; nothing, if it is absent."""
    system, path = filesystem(url)
    if not system.isdir(path):
        return []
    names = {entry.rstrip("/") for entry in system.ls(path, detail=False)} - {path}
    return sorted(name.rsplit("/", 1)[-1] for name in names)


def remove(url: str) -> None:
    """Delete a file or a folder, if it is there. The name is never taken as a pattern."""
    if not is_local(url):
        system, path = filesystem(url)
        for name in system.find(path):
            system.rm_file(name)
    elif os.path.isdir(url) and not os.path.islink(url):
        shutil.rmtree(url)
    else:
        Path(url).unlink(missing_ok=True)


def open_file(url: str) -> IO[bytes]:
    """Open a file for reading."""
    system, path = filesystem(url)
    return system.open(path, "rb")


def sha256(url: str) -> str:
    """Give the SHA-256 of a file."""
    summary = hashlib.sha256()
    with open_file(url) as file:
        while piece := file.read(2**22):
            summary.update(piece)
    return summary.hexdigest()


def write_file(url: str, content: bytes) -> None:
    """Write a file whole or not at all: by a rename locally, and one PUT in an object store."""
    if not is_local(url):
        system, path = filesystem(url)
        system.pipe_file(path, content)
        return
    partial = Path(f"{url}.partial")
    partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(url)
    finally:
        partial.unlink(missing_ok=True)


def as_json(record: dict[str, Any]) -> dict[str, Any]:
    """Give a record as it will be after writing and reading it."""
    return dict(json.loads(json.dumps(record, allow_nan=False)))


def write_json(url: str, record: dict[str, Any]) -> None:
    """Write strict JSON, whole or not at all."""
    write_file(url, json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def read_json(url: str) -> dict[str, Any] | None:
    """Read a JSON object; None if the file is absent or holds anything else."""
    try:
        with open_file(url) as file:
            record = json.load(file)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return record if isinstance(record, dict) else None
