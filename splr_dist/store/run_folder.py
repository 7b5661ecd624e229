"""A run folder: one writer at a time, resumed only by the same job, finished by ``run.json``.

::

    result.zarr/     the result
    run.json         the record, written last
    work/            only while unfinished: job.json, the input, checkpoints
"""

import errno
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import dask

from splr_dist import __version__
from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import FORMAT_VERSION, check_record, open_store, peek, record_checksum

RECORD, RESULT, WORK = "run.json", "result.zarr", "work"
# Everything that a run of any kind writes. Nothing else in a folder is ever deleted.
OUTPUTS = (RESULT, "missing.csv", "spurious.csv", "suspects.csv", "report.html")


@dataclass(frozen=True)
class RunFolder:
    """A folder that this process holds. ``finished`` is the record, if this job is already done.

    ``job`` says what is computed: the kind, a digest of the input, and the options.
    """

    url: str
    job: dict[str, Any]
    finished: dict[str, Any] | None = None

    @property
    def result(self) -> str:
        """Where the result store goes."""
        return f"{self.url}/{RESULT}"

    @property
    def work(self) -> str:
        """Where whatever lets the job resume goes; it is deleted at the finish."""
        return f"{self.url}/{WORK}"

    def finish(self, facts: dict[str, Any]) -> None:
        """Write ``run.json``, which marks the run as finished and pins its other files."""
        names = (f"{name}/zarr.json" if name == RESULT else name for name in OUTPUTS)
        present = [name for name in names if location.exists(f"{self.url}/{name}")]
        record = {
            "program": "splr-dist",
            "version": __version__,
            "format_version": FORMAT_VERSION,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            **self.job,
            **facts,
            "files": {name: location.sha256(f"{self.url}/{name}") for name in present},
        }
        record = location.as_json(record)
        location.write_json(f"{self.url}/{RECORD}", record | {"crc32": record_checksum(record)})
        location.remove(self.work)


def read_record(url: str) -> dict[str, Any]:
    """Read the record of a finished run."""
    record = location.read_json(f"{url}/{RECORD}")
    if record is not None and record.get("program") == "splr-dist":
        check_record(record, f"{url}/{RECORD}")
        return record
    if _read_job(url) is not None:
        raise InputError(f"The run in {url} is unfinished; run its command again to resume it.")
    if location.exists(f"{url}/{RESULT}"):
        raise DamagedStoreError(f"{url} is damaged: its {RECORD} is missing or unreadable.")
    raise InputError(f"{url} {'is not a run' if location.exists(url) else 'does not exist'}.")


def verify_run(url: str, record: dict[str, Any]) -> int:
    """Check every checksum of a finished run, and count them."""
    for name, expected in record["files"].items():
        if not location.exists(f"{url}/{name}") or location.sha256(f"{url}/{name}") != expected:
            raise DamagedStoreError(f"{url} is damaged: {name} is missing or was changed.")
    return 2 + len(record["files"]) + open_store(f"{url}/{RESULT}").verify()


@contextmanager
def open_run_folder(
    out: str | os.PathLike[str] | None,
    job: dict[str, Any],
    overwrite: bool = False,
    check: Callable[[], None] = lambda: None,
) -> Iterator[RunFolder]:
    """Hold a folder for a job; without ``out``, a temporary one.

    If the job is refused as bad input before it has a checkpoint, nothing of it is left.
    ``check`` is called before a finished run is replaced, and spares that run by raising.
    """
    job = location.as_json(job)
    if out is None:
        with _scratch() as scratch, _naming_full_disk(scratch), _failing_on_damage():
            yield RunFolder(scratch, job)
        return
    url = location.locate(out)
    _refuse_foreign(url)
    with _naming_full_disk(url), locked(url):
        if overwrite and location.exists(f"{url}/{RECORD}"):
            check()
        folder = _claim(url, job, overwrite)
        if folder.finished is not None:
            yield folder
            return
        try:
            with _failing_on_damage():
                yield folder
        except InputError:
            if not _has_progress(url) and not location.exists(f"{url}/{RECORD}"):
                _clear(url)
            raise


@contextmanager
def _scratch() -> Iterator[str]:
    """Make a folder under Dask's setting ``splr.scratch``, or else its temporary directory."""
    parent = dask.config.get("splr.scratch", None) or dask.config.get("temporary-directory", None)
    parent = location.locate(parent or tempfile.gettempdir())
    if location.is_local(parent):
        os.makedirs(parent, exist_ok=True)
        url = tempfile.mkdtemp(prefix="splr-", dir=parent)
    else:
        url = f"{parent}/splr-{uuid.uuid4().hex}"
    try:
        yield url
    finally:
        with suppress(OSError):
            location.remove(url)


@contextmanager
def _naming_full_disk(url: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise RunError(
            f"Cannot write to {url}: {os.strerror(error.errno)}; "
            "free some space, and run the same command again to resume."
        ) from error


@contextmanager
def _failing_on_damage() -> Iterator[None]:
    """Damage to what the run itself wrote is no fault of its input."""
    try:
        yield
    except DamagedStoreError as error:
        raise RunError(f"{error} Run the same command again to resume.") from error


def _read_job(url: str) -> dict[str, Any] | None:
    marker = location.read_json(f"{url}/{WORK}/job.json") or {}
    job = marker.get("job") if marker.get("program") == "splr-dist" else None
    return job if isinstance(job, dict) else None


def _refuse_foreign(url: str) -> None:
    if location.is_file(url):
        raise InputError(f"{url} is a file, and a run needs a folder.")
    names = set(location.children(url)) - {LOCK_NAME}
    if set(location.children(f"{url}/{WORK}")) <= {"job.json.partial"}:
        names -= {WORK}
    if names and not _is_ours(url, names):
        raise InputError(f"{url} holds files that are not a splr run; choose another --out.")


def _is_ours(url: str, names: set[str]) -> bool:
    record = location.read_json(f"{url}/{RECORD}")
    if (record or {}).get("program") == "splr-dist" or _read_job(url) is not None:
        return True
    # A run whose record or claim is unreadable is known by its stores.
    if record is not None or not names <= {RECORD, WORK, *OUTPUTS}:
        return False
    if WORK in names:
        return peek(f"{url}/{WORK}/input.zarr") is not None and RESULT not in names
    return RECORD in names and peek(f"{url}/{RESULT}") is not None


def _has_progress(url: str) -> bool:
    return bool(set(location.children(f"{url}/{WORK}")) - {"job.json", "input.zarr"})


def _claim(url: str, job: dict[str, Any], overwrite: bool) -> RunFolder:
    finished = location.exists(f"{url}/{RECORD}")
    if finished and not overwrite:
        try:
            record = read_record(url)
            _refuse_other_job(url, "a finished", record, job)
            open_store(f"{url}/{RESULT}").verify()
            # The tables and the report are the user's to edit, so they need only be there.
            for name in record["files"]:
                if not location.exists(f"{url}/{name}"):
                    raise DamagedStoreError(f"{url} is damaged: {name} is missing.")
        except DamagedStoreError as error:
            raise DamagedStoreError(
                f"{str(error).rstrip('.')}; pass --overwrite to compute it again."
            ) from error
        location.remove(f"{url}/{WORK}")
        return RunFolder(url, job, record)
    earlier = _read_job(url)
    if earlier and not finished and _has_progress(url) and (earlier == job or not overwrite):
        _refuse_other_job(url, "an unfinished", earlier, job)
    else:
        _clear(url, job)
    return RunFolder(url, job)


def _clear(url: str, job: dict[str, Any] | None = None) -> None:
    """Delete our files, in an order that is safe to interrupt, and leave ``job`` as the claim."""
    marker = f"{url}/{WORK}/job.json"
    # Until the old checkpoints are gone, the claim must match no job.
    location.write_json(marker, {"program": "splr-dist", "job": {}})
    stale = [f"{WORK}/{name}" for name in location.children(f"{url}/{WORK}") if name != "job.json"]
    for name in (RECORD, *OUTPUTS, *stale):
        location.remove(f"{url}/{name}")
    if job is None:
        location.remove(f"{url}/{WORK}")
    else:
        location.write_json(marker, {"program": "splr-dist", "job": job})


def _refuse_other_job(url: str, state: str, earlier: dict[str, Any], job: dict[str, Any]) -> None:
    different = [key for key in job if earlier.get(key) != job[key]]
    if different == ["options"]:
        old, new = earlier.get("options") or {}, job["options"]
        different = [key for key in new | old if old.get(key) != new.get(key)] or different
    if different:
        raise InputError(
            f"{url} holds {state} run with a different {', '.join(different)}; "
            "choose another --out, or pass --overwrite to replace it."
        )
