"""A run folder: one writer at a time, resumed only by the same job, finished by ``run.json``.

::

    result.zarr/     the result
    run.json         the record, written last
    work/            only while unfinished: job.json, the input, checkpoints
    work/next/       the run that will replace a finished one
"""

import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from splr_dist import __version__
from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.store import location, replacement
from splr_dist.store.jobs import Defaults, differences, recorded_job
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import (
    FORMAT_VERSION,
    Store,
    check_record,
    open_store,
    peek,
    record_checksum,
)

RECORD, RESULT, WORK = "run.json", "result.zarr", "work"
_STAGE = f"{WORK}/next"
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
    replacing: bool = False

    @property
    def outputs(self) -> str:
        """Where the job writes its ``OUTPUTS``. ``finish`` may move them, so reopen them then."""
        return f"{self.url}/{_STAGE}" if self.replacing else self.url

    @property
    def result(self) -> str:
        """Where the result store goes."""
        return f"{self.outputs}/{RESULT}"

    @property
    def work(self) -> str:
        """Where whatever lets the job resume goes; it is deleted at the finish."""
        return f"{self.url}/{WORK}"

    def finish(self, facts: dict[str, Any]) -> None:
        """Write ``run.json``, which marks the run as finished and pins its other files.

        An earlier run gives way only now, once the new one has verified.
        """
        names = (f"{name}/zarr.json" if name == RESULT else name for name in OUTPUTS)
        present = [name for name in names if location.exists(f"{self.outputs}/{name}")]
        record = {
            "program": "splr-dist",
            "version": __version__,
            "format_version": FORMAT_VERSION,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            **self.job,
            **facts,
            "job": self.job,
            "files": {name: location.sha256(f"{self.outputs}/{name}") for name in present},
        }
        record = location.as_json(record)
        record["crc32"] = record_checksum(record)
        if self.replacing:
            _verify_before_replacing(self.outputs, record)
        location.write_json(f"{self.outputs}/{RECORD}", record)
        if self.replacing:
            replacement.flush(self.outputs)
            location.remove(f"{self.url}/{RECORD}")
            _install(self.url)
        _drop_work(self.url)


def run_outputs(url: str) -> str:
    """Say where a finished run's files are: in ``url``, unless they are being moved there."""
    moving = not location.exists(f"{url}/{RECORD}") and location.exists(f"{url}/{_STAGE}/{RECORD}")
    return f"{url}/{_STAGE}" if moving else url


def open_result(url: str, kind: str | None = None) -> Store:
    """Open the result store of a finished run."""
    return open_store(f"{run_outputs(url)}/{RESULT}", kind)


def read_record(url: str) -> dict[str, Any]:
    """Read the record of a finished run."""
    # The first is read again, because the stage goes once it is in place.
    for place in (url, f"{url}/{_STAGE}", url):
        record = location.read_json(f"{place}/{RECORD}")
        if record is not None and record.get("program") == "splr-dist":
            check_record(record, f"{place}/{RECORD}")
            return record
    if _read_job(url) is not None:
        raise InputError(f"The run in {url} is unfinished; run its command again to resume it.")
    if location.exists(f"{url}/{RESULT}"):
        raise DamagedStoreError(f"{url} is damaged: its {RECORD} is missing or unreadable.")
    raise InputError(f"{url} {'is not a run' if location.exists(url) else 'does not exist'}.")


def verify_run(url: str, record: dict[str, Any]) -> int:
    """Check every checksum of a finished run, and count them."""
    return _verify_files(run_outputs(url), record)


def _verify_files(url: str, record: dict[str, Any]) -> int:
    for name, expected in record["files"].items():
        if not location.exists(f"{url}/{name}") or location.sha256(f"{url}/{name}") != expected:
            raise DamagedStoreError(f"{url} is damaged: {name} is missing or was changed.")
    return 2 + len(record["files"]) + open_store(f"{url}/{RESULT}").verify()


@contextmanager
def open_run_folder(
    out: str | os.PathLike[str] | None,
    job: dict[str, Any],
    overwrite: bool = False,
    *,
    defaults: Defaults | None = None,
) -> Iterator[RunFolder]:
    """Hold a folder for a job; without ``out``, a temporary one.

    If the job is refused as bad input before it has a checkpoint, nothing of it is left.
    A finished run stays as it is until ``finish`` replaces it.
    """
    job = location.as_json(job)
    if out is None:
        with _scratch() as scratch, _naming_full_disk(scratch), _failing_on_damage():
            yield RunFolder(scratch, job)
        return
    url = location.locate(out)
    _refuse_foreign(url)
    with _naming_full_disk(url), locked(url):
        if run_outputs(url) != url:
            # Only a run that is to be replaced anyway may have been damaged while it waited.
            with suppress(*[DamagedStoreError] * overwrite):
                _install(url)
                _drop_work(url)
        folder = _claim(url, job, overwrite, defaults or Defaults())
        if folder.finished is not None:
            yield folder
            return
        try:
            with _failing_on_damage():
                yield folder
        except InputError:
            if not _has_progress(url):
                _clear(url, keep_outputs=location.exists(f"{url}/{RECORD}"))
            raise


def _verify_before_replacing(stage: str, record: dict[str, Any]) -> None:
    try:
        _verify_files(stage, record)
    except InputError as error:
        raise RunError(
            f"The new result did not verify, and the earlier run is kept: {error} "
            "Run the same command again."
        ) from error


def _install(url: str) -> None:
    stage = f"{url}/{_STAGE}"
    record = read_record(stage)
    replacement.install(stage, url, OUTPUTS, RECORD, lambda place: _verify_files(place, record))


def _drop_work(url: str) -> None:
    # The claim goes first, so that no job resumes from half of its checkpoints.
    location.remove(f"{url}/{WORK}/job.json")
    location.remove(f"{url}/{WORK}")


@contextmanager
def _scratch() -> Iterator[str]:
    """Make a folder under Dask's setting ``splr.scratch``, or else its temporary directory."""
    import dask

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


def _claim(url: str, job: dict[str, Any], overwrite: bool, defaults: Defaults) -> RunFolder:
    finished = location.exists(f"{url}/{RECORD}")
    marker = location.read_json(f"{url}/{WORK}/job.json") or {}
    # The claim that a run leaves when it is killed just after finishing has nothing to resume.
    pending = _has_progress(url) and marker.get("replacing", False) == finished
    earlier = _read_job(url) if pending else None
    resumes = bool(earlier) and not differences(earlier or {}, job, defaults)
    if finished and not overwrite and not resumes:
        record = _read_finished(url, job, defaults)
        if not earlier:
            _drop_work(url)
        return RunFolder(url, job, record)
    if earlier and not overwrite:
        _refuse(url, "an unfinished", differences(earlier, job, defaults))
    if not resumes:
        _clear(url, job, keep_outputs=finished)
    return RunFolder(url, job, replacing=finished)


def _read_finished(url: str, job: dict[str, Any], defaults: Defaults) -> dict[str, Any]:
    try:
        record = read_record(url)
        _refuse(url, "a finished", differences(recorded_job(record, job, defaults), job, defaults))
        open_result(url).verify()
        # The tables and the report are the user's to edit, so they need only be there.
        for name in record["files"]:
            if not location.exists(f"{url}/{name}"):
                raise DamagedStoreError(f"{url} is damaged: {name} is missing.")
    except DamagedStoreError as error:
        raise DamagedStoreError(
            f"{str(error).rstrip('.')}; pass --overwrite to compute it again."
        ) from error
    return record


def _clear(url: str, job: dict[str, Any] | None = None, *, keep_outputs: bool) -> None:
    """Delete our files, in an order that is safe to interrupt, and leave ``job`` as the claim."""
    marker = f"{url}/{WORK}/job.json"
    # Until the old checkpoints are gone, the claim must match no job.
    location.write_json(marker, {"program": "splr-dist", "job": {}})
    stale = [f"{WORK}/{name}" for name in location.children(f"{url}/{WORK}") if name != "job.json"]
    for name in stale if keep_outputs else (RECORD, *OUTPUTS, *stale):
        location.remove(f"{url}/{name}")
    if job is None:
        location.remove(f"{url}/{WORK}")
    else:
        location.write_json(marker, {"program": "splr-dist", "job": job, "replacing": keep_outputs})


def _refuse(url: str, state: str, different: list[str]) -> None:
    if different:
        raise InputError(
            f"{url} holds {state} run with a different {', '.join(different)}; "
            "choose another --out, or pass --overwrite to replace it."
        )
