"""Finding the inputs, and telling by their bytes whether they have changed."""

import hashlib
import os
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple
from urllib.parse import unquote

from splr_dist.errors import InputError
from splr_dist.formats.source import is_leftover
from splr_dist.jobs.nightly import paths
from splr_dist.jobs.nightly.config import Config
from splr_dist.jobs.nightly.retry import explain, is_unreachable, persist, without_secrets
from splr_dist.store import location

_WILDCARD = re.compile(r"[*?[]")
_WEB = re.compile(r"https?://")


class Fingerprint(NamedTuple):
    """The SHA-256 of some bytes, and their number."""

    sha256: str
    size: int


@dataclass(frozen=True)
class Input:
    """A file or a graph store. ``source`` identifies it over the nights, and may be published.

    ``unread`` says why it is skipped without being opened, if it is.
    """

    url: str
    source: str
    file: str
    is_store: bool = False
    unread: str | None = None

    def fingerprint(self) -> Fingerprint:
        """Read all its bytes."""
        with _fetching(self.source):
            if not self.is_store:
                return _fingerprint(self.url)
            parts = {name: _fingerprint(f"{self.url}/{name}") for name in list_files(self.url)}
        hashes = ascii([(name, part.sha256) for name, part in parts.items()]).encode()
        return Fingerprint(hashlib.sha256(hashes).hexdigest(), sum(p.size for p in parts.values()))


@dataclass(frozen=True)
class Listing:
    """Each input once, and a sentence for each pattern that found nothing.

    If a store was ``unreachable``, an input that is not listed may still exist.
    """

    inputs: list[Input]
    problems: list[str]
    unreachable: bool


def find_inputs(config: Config, is_output: Callable[[str], bool]) -> Listing:
    """Expand the patterns."""
    found: dict[str, Input] = {}
    problems, unreachable, no_graphs = [], False, {config.file, *config.tables}
    for pattern in config.inputs:
        shown = without_secrets(pattern)
        try:
            matched = persist(config.night, partial(_expand, pattern, config.folder))
        except (InputError, OSError) as error:
            problems.append(f"The input {shown} cannot be listed: {explain(error)}")
            unreachable |= is_unreachable(error)
            continue
        matched = [one for one in matched if one.url not in no_graphs and not is_output(one.url)]
        if not matched:
            problems.append(f"The input {shown} matches no file.")
        for one in matched:
            if one.url not in found or found[one.url].unread:
                found[one.url] = one
    return Listing(sorted(found.values(), key=lambda one: one.source), problems, unreachable)


def list_files(url: str) -> dict[str, str | None]:
    """Give the path of each file under a folder, with its ETag where the storage has one."""
    if location.is_local(url):
        return dict.fromkeys(sorted(paths.files_under(url)))
    system, path = location.filesystem(url)
    with location.reaching(url):
        found = system.find(path, detail=True)
    return {name[len(path) + 1 :]: found[name].get("ETag") for name in sorted(found)}


def _fingerprint(url: str) -> Fingerprint:
    summary, size = hashlib.sha256(), 0
    with location.reaching(url), ExitStack() as stack:
        if location.is_local(url):
            stream = stack.enter_context(open(url, "rb"))
        else:
            # A zip is closed when its file system is dropped, so that is held here.
            system, path = location.filesystem(url)
            # Many web servers take no range requests.
            streamed = {"block_size": 0} if _WEB.match(url) else {}
            stream = stack.enter_context(system.open(path, "rb", **streamed))
        while piece := stream.read(2**22):
            summary.update(piece)
            size += len(piece)
    return Fingerprint(summary.hexdigest(), size)


def _expand(pattern: str, folder: str) -> list[Input]:
    pattern = pattern.removeprefix("file://")
    if "://" not in pattern:
        return _expand_local(paths.slashed(pattern), folder)
    if _WEB.match(pattern):
        source = without_secrets(pattern)
        file = source.rstrip("/").rpartition("/")[2]
        if query := pattern.partition("?")[2]:
            # Two inputs may differ only in a query, which can hold a secret.
            source += f"#{hashlib.sha256(query.encode()).hexdigest()[:8]}"
        return [Input(pattern, source, unquote(file))]
    return _expand_remote(pattern, folder)


def _expand_local(pattern: str, folder: str) -> list[Input]:
    # A name such as "a [1].csv" is taken as it stands if there is such a file.
    whole = paths.absolute(folder, pattern)
    if os.path.isdir(whole) and not os.path.exists(f"{whole}/zarr.json"):
        base, rest = whole, "*"
    elif os.path.lexists(whole) or not _WILDCARD.search(pattern):
        return [_local(whole, folder, wild=False)]
    else:
        parts = pattern.split("/")
        first = next(i for i, part in enumerate(parts) if _WILDCARD.search(part))
        fixed = "".join(f"{part}/" for part in parts[:first])
        base, rest = paths.absolute(folder, fixed), "/".join(parts[first:])
    holds = _holding_results(os.path.exists)
    found = (
        paths.absolute(f"{base.rstrip('/')}/{name}")
        for name in paths.matching(base, rest)
        if not _is_buried(base, name, holds)
    )
    return [
        _local(path, folder, wild=True)
        for path in found
        if not os.path.isdir(path) or os.path.exists(f"{path}/zarr.json")
    ]


def _local(path: str, folder: str, wild: bool) -> Input:
    file, is_store = posixpath.basename(path), os.path.isdir(path)
    unread = _clutter(file) if wild else None
    if os.path.exists(path) and not (is_store or os.path.isfile(path)):
        unread = "This is a pipe, a socket or a device."
    return Input(path, paths.below(folder, path) or path, file, is_store, unread)


def _expand_remote(pattern: str, folder: str) -> list[Input]:
    """Expand ``s3://bucket/*.mat``, or a chain such as ``zip://*.mat::schools.zip``."""
    head, chained, archive = pattern.rstrip("/").partition("::")
    tail = public = chained + archive
    if archive and "://" not in archive:
        tail = f"::{paths.absolute(folder, archive)}"
    with _fetching(without_secrets(pattern)), location.reaching(pattern):
        system, path = location.filesystem(head + tail)
        if not _WILDCARD.search(path) and system.isdir(path):
            suffix = "" if system.exists(f"{path}/zarr.json") else "/*"
            head, path = head + suffix, path + suffix
        # The file system's paths lack the protocol, and for some the host and the user too.
        prefix = head.removesuffix(path.lstrip("/"))
        wild = None if system.isfile(path) else _WILDCARD.search(path)
        found = system.glob(path, detail=True) if wild else {path: {}}
        base = path[: wild.start() if wild else None].rpartition("/")[0]
        holds, inputs = _holding_results(system.exists), []
        for name, details in found.items():
            is_folder = details["type"] == "directory" if details else system.isdir(name)
            if _is_buried(base, name.removeprefix(base).lstrip("/"), holds) or (
                is_folder and (archive or not system.exists(f"{name}/zarr.json"))
            ):
                continue
            url, file = prefix + name.lstrip("/"), name.rpartition("/")[2]
            unread = _clutter(file) if wild else None
            inputs.append(Input(url + tail, without_secrets(url + public), file, is_folder, unread))
    return inputs


def _clutter(file: str) -> str | None:
    if is_leftover(file):
        return "An editor or the system left this file."
    return "This is a hidden file." if file.startswith(".") else None


def _holding_results(exists: Callable[[str], bool]) -> Callable[[str], bool]:
    """Give a test of whether a folder is a store or a run."""
    marks = ("zarr.json", "result.zarr/zarr.json", "work/job.json")
    return cache(lambda folder: any(exists(f"{folder}/{mark}") for mark in marks))


def _is_buried(base: str, name: str, holds_results: Callable[[str], bool]) -> bool:
    """Whether a match lies inside a hidden folder, a store or a run."""
    for part in name.rstrip("/").split("/")[:-1]:
        base = posixpath.join(base, part)
        if part.startswith(".") or part == "__MACOSX" or holds_results(base):
            return True
    return False


@contextmanager
def _fetching(source: str) -> Iterator[None]:
    """Sort the failures of any file system into bad input and errors that may pass."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        # fsspec reports every failure of a web server as a missing file.
        cause = error.__cause__
        status = getattr(cause, "status", None)
        if isinstance(cause, OSError) and not isinstance(cause, FileNotFoundError):
            raise location.UnreachableError(f"Cannot reach {source}.") from error
        if status is not None and (status >= 500 or status in (408, 429)):
            raise location.UnreachableError(f"{source} answered {status}.") from error
        fault = "it does not exist" if status in (None, 404) else f"the server answered {status}"
        raise InputError(f"Cannot read {source}: {fault}.") from None
    except OSError:
        raise
    except Exception as error:  # Each fsspec backend has exceptions of its own.
        reason = str(error).rstrip(".") or type(error).__name__
        if type(error).__module__.startswith("aiohttp"):
            raise location.UnreachableError(f"Cannot reach {source}: {reason}.") from error
        raise InputError(f"Cannot read {source}: {reason}.") from None
