"""A run folder: one writer at a time, resumed only by the same job, finished by ``run.json``.

::

    result.zarr/     the result
    run.json         the record, written last
    work/            only while unfinished: job.json, the input, checkpoints
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import dask

from splr_dist import __version__
from splr_dist.errors import DamagedStoreError, InputError
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import FORMAT_VERSION, check_record, record_checksum

RECORD, RESULT, WORK = "run.json", "result.zarr", "work"
# Everything that a run of any kind writes. Nothing else in a folder is ever deleted.
OUTPUTS = (RESULT, "missing.csv", "spurious.csv", "report.html")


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


@contextmanager
def open_run_folder(
    out: str | os.PathLike[str] | None, job: dict[str, Any], overwrite: bool = False
) -> Iterator[RunFolder]:
    """Hold a folder for a job; without ``out``, a temporary one under Dask's temporary directory.

    If the job is refused as bad input before it has a checkpoint, nothing of it is left.
    """
    job = location.as_json(job)
    if out is None:
        parent = dask.config.get("temporary-directory", None)
        if parent:
            os.makedirs(parent, exist_ok=True)
        with tempfile.TemporaryDirectory(
            prefix="splr-", dir=parent, ignore_cleanup_errors=True
        ) as scratch:
            yield RunFolder(scratch, job)
        return
    url = location.locate(out)
    _refuse_foreign(url)
    with locked(url):
        folder = _claim(url, job, overwrite)
        try:
            yield folder
        except InputError:
            if folder.finished is None and not _has_progress(url):
                _clear(url)
            raise


def _read_job(url: str) -> dict[str, Any] | None:
    marker = location.read_json(f"{url}/{WORK}/job.json") or {}
    return marker["job"] if marker.get("program") == "splr-dist" else None


def _refuse_foreign(url: str) -> None:
    system, path = location.filesystem(url)
    if system.isfile(path):
        raise InputError(f"{url} is a file, and a run needs a folder.")
    names = set(location.children(url)) - {LOCK_NAME}
    if set(location.children(f"{url}/{WORK}")) <= {"job.json.partial"}:
        names -= {WORK}
    record = location.read_json(f"{url}/{RECORD}") or {}
    if names and record.get("program") != "splr-dist" and _read_job(url) is None:
        raise InputError(f"{url} holds files that are not a splr run; choose another --out.")


def _has_progress(url: str) -> bool:
    return bool(set(location.children(f"{url}/{WORK}")) - {"job.json", "input.zarr"})


def _claim(url: str, job: dict[str, Any], overwrite: bool) -> RunFolder:
    if not overwrite and location.exists(f"{url}/{RECORD}"):
        record = read_record(url)
        _refuse_other_job(url, "a finished", record, job)
        location.remove(f"{url}/{WORK}")
        return RunFolder(url, job, record)
    earlier = _read_job(url)
    if not overwrite and earlier is not None and _has_progress(url):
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
        different = [key for key in new if old.get(key) != new[key]]
    if different:
        raise InputError(
            f"{url} holds {state} run with a different {', '.join(different)}; "
            "choose another --out, or pass --overwrite to replace it."
        )
