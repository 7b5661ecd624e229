"""Replacing a finished folder so that, at every moment, the old one or the new one is whole.

Object stores cannot rename a folder, so one rule serves every kind of storage. The new version is
written to a *stage* inside the folder, and verified there. Withdrawing the folder's *marker*, the
file that says it is finished, is the commit: readers that find no marker read the stage. The stage
is then copied into place, the marker last. Whoever next holds the folder ends an interrupted copy.
"""

import os
from collections.abc import Callable, Iterable

from splr_dist.store import location


def flush(stage: str) -> None:
    """Put a local stage on the disk, so that a power cut after the commit cannot lose both."""
    # Windows flushes neither folders nor files that are open for reading.
    if not location.is_local(stage) or os.name == "nt":
        return
    for folder, _, names in os.walk(stage):
        for name in (*names, "."):
            descriptor = os.open(os.path.join(folder, name), os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def install(
    stage: str, url: str, names: Iterable[str], marker: str, verify: Callable[[str], object]
) -> None:
    """Make each of ``names`` in ``url`` as it is in a committed stage. It can be repeated.

    The caller removes the stage afterwards.
    """
    for name in names:
        location.remove(f"{url}/{name}")
        location.copy(f"{stage}/{name}", f"{url}/{name}")
        flush(f"{url}/{name}")
    verify(url)
    location.write_file(f"{url}/{marker}", location.read_file(f"{stage}/{marker}"))
