"""Local paths and fsspec URLs, treated alike."""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from splr_dist.errors import InputError, RunError

# The leases that this process holds, by folder. Each raises if it has passed to another run.
LEASE_CHECKS: dict[str, Callable[[], None]] = {}
# What s3fs makes of a server that answers, but cannot serve: 500, 503 and their like.
_NOT_SERVING = (errno.EBUSY, errno.ETIMEDOUT, getattr(errno, "EREMOTEIO", errno.EIO), errno.EIO)


class HeldError(InputError):
    """Another run is writing to the folder."""


class UnreachableError(ConnectionError, RunError):
    """An object store does not answer, or cannot serve for now. Trying later may succeed."""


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
    # Local paths do without it, so that a command with nothing to compute ends quickly.
    import fsspec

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


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Name the place in an error of the storage, and make those that s3fs lets through plain."""
    try:
        yield
    except UnreachableError:
        raise
    except OSError as error:
        silent = isinstance(error, ConnectionError | TimeoutError) or error.errno in _NOT_SERVING
        if silent and not is_local(url):
            raise _unreachable(url, error) from error
        if error.filename is None and not is_local(url):
            error.strerror, error.filename = error.strerror or str(error).rstrip("."), url
        raise
    except Exception as error:
        if type(error).__module__.split(".")[0] not in ("aiobotocore", "aiohttp", "botocore"):
            raise
        if "Credential" in type(error).__name__ or "Validation" in type(error).__name__:
            raise InputError(f"Cannot open {url}: {_cause(error)}.") from error
        raise _unreachable(url, error) from error


def _unreachable(url: str, error: Exception) -> UnreachableError:
    return UnreachableError(f"Cannot reach {url}: {_cause(error)}.")


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or "no answer"


def exists(url: str) -> bool:
    """Whether there is a file or a folder at a location."""
    if is_local(url):
        return os.path.exists(url)
    system, path = filesystem(url)
    with reaching(url):
        return bool(system.exists(path))


def is_file(url: str) -> bool:
    """Whether there is a file at a location."""
    if is_local(url):
        return os.path.isfile(url)
    system, path = filesystem(url)
    # fsspec's own test takes a store that does not answer for an absent file.
    with suppress(FileNotFoundError), reaching(url):
        return bool(system.info(path)["type"] == "file")
    return False


def children(url: str) -> list[str]:
    """Name what a folder holds; nothing, if it is absent."""
    try:
        if is_local(url):
            return sorted(os.listdir(url))
        system, path = filesystem(url)
        with reaching(url):
            found = system.ls(path, detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(
        {name.rstrip("/").rsplit("/", 1)[-1] for name in found if name.rstrip("/") != path}
    )


def check_held(url: str) -> None:
    """Refuse to write under a folder whose lease this process has lost."""
    for folder, check in list(LEASE_CHECKS.items()):
        if f"{url}/".startswith(f"{folder}/"):
            check()


def remove(url: str) -> None:
    """Delete a file or a folder, if it is there. The name is never taken as a pattern."""
    if not is_local(url):
        check_held(url)
        system, path = filesystem(url)
        with reaching(url):
            for name in system.find(path):
                system.rm_file(name)
    elif os.path.isdir(url) and not os.path.islink(url):
        _remove_folder(url)
    else:
        Path(url).unlink(missing_ok=True)


def _remove_folder(path: str, tries: int = 5) -> None:
    try:
        shutil.rmtree(path)
    except OSError as error:
        # A task that outlived its run may make or drop a temporary file meanwhile.
        if tries == 1 or error.errno not in (errno.ENOTEMPTY, errno.ENOENT):
            raise
        if os.path.exists(path):
            _remove_folder(path, tries - 1)


def copy(source: str, target: str) -> None:
    """Copy a file or a folder, if it is there, to a free name in the same storage.

    No bytes pass through this process where hard links or an object store can do it.
    """
    if not is_local(source):
        check_held(target)
        (system, origin), (_, path) = filesystem(source), filesystem(target)
        with reaching(source):
            for name in system.find(origin):
                system.cp_file(name, path + name.removeprefix(origin))
    elif os.path.isdir(source):
        os.mkdir(target)
        for name in os.listdir(source):
            copy(f"{source}/{name}", f"{target}/{name}")
    elif os.path.exists(source):
        try:
            os.link(source, target)
        except OSError:
            shutil.copyfile(source, target)


def open_file(url: str) -> IO[bytes]:
    """Open a file for reading."""
    if is_local(url):
        return open(url, "rb")
    system, path = filesystem(url)
    with reaching(url):
        return system.open(path, "rb")


def sha256(url: str) -> str:
    """Give the SHA-256 of a file."""
    summary = hashlib.sha256()
    with reaching(url), open_file(url) as file:
        while piece := file.read(2**22):
            summary.update(piece)
    return summary.hexdigest()


def write_file(url: str, content: bytes, durable: bool = True) -> None:
    """Write a file whole or not at all: by a rename locally, and one PUT in an object store.

    If ``durable``, a local file reaches the disk before it gets its name.
    """
    if not is_local(url):
        check_held(url)
        system, path = filesystem(url)
        with reaching(url):
            system.pipe_file(path, content)
        return
    partial = Path(f"{url}.partial")
    partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(url)
    finally:
        partial.unlink(missing_ok=True)


def create_object(url: str, content: bytes) -> bool:
    """Write to an object store by a conditional PUT; say False if the name is taken."""
    system, path = filesystem(url)
    try:
        with reaching(url):
            system.pipe_file(path, content, mode="create")
    except OSError as error:
        # Servers differ in how they refuse, and s3fs recognises only Amazon's way.
        if isinstance(error, FileExistsError) or exists(url):
            return False
        raise
    return True


def write_fenced(url: str, parts: Sequence[bytes | memoryview], check: Callable[[], Any]) -> None:
    """Write a file into an existing folder, unless ``check`` finds that the folder was replaced.

    Locally the check falls between writing a temporary file and renaming it, and replacing the
    folder deletes that file, so a late writer can never succeed. In an object store a late writer
    can only take a free name, which the rightful one then overwrites.
    """
    if not is_local(url):
        content = b"".join(parts)
        if not create_object(url, content):
            check()
            write_file(url, content)
        return
    partial = Path(f"{url}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(parts)
        check()
        partial.replace(url)
    finally:
        partial.unlink(missing_ok=True)


def as_json(record: dict[str, Any]) -> dict[str, Any]:
    """Give a record as it will be after writing and reading it."""
    return dict(json.loads(json.dumps(record, allow_nan=False)))


def write_json(url: str, record: dict[str, Any]) -> None:
    """Write strict JSON, whole or not at all."""
    write_file(url, json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def read_file(url: str) -> bytes:
    """Read a whole file."""
    if is_local(url):
        return Path(url).read_bytes()
    system, path = filesystem(url)
    with reaching(url):
        return bytes(system.cat_file(path))


def read_json(url: str) -> dict[str, Any] | None:
    """Read a JSON object; None if the file is absent or holds anything else."""
    try:
        content = read_file(url)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    try:
        record = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
