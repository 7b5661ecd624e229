"""Opening a finished run."""

import os
from typing import Any

from splr_dist.denoising.stored import read_denoised
from splr_dist.solvers.estimate import stored_estimate
from splr_dist.store import location
from splr_dist.store.run_folder import RESULT, read_record
from splr_dist.store.schema import open_store


def open_run(run: str | os.PathLike[str]) -> Any:
    """Give what ``solve`` or ``denoise`` returned, from its run folder or URL."""
    url = location.locate(run)
    record = read_record(url)
    if record["kind"] == "denoise":
        return read_denoised(open_store(f"{url}/{RESULT}", "denoise"), record)
    return stored_estimate(open_store(f"{url}/{RESULT}", "solve"))
