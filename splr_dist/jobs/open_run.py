"""Opening a finished run."""

import os

from splr_dist.denoising.results.denoised import Denoised
from splr_dist.denoising.results.stored import read_denoised
from splr_dist.solvers.estimate import Estimate, stored_estimate
from splr_dist.store import location
from splr_dist.store.run_folder import open_result, read_record


def open_run(run: str | os.PathLike[str]) -> Denoised | Estimate:
    """Give what ``solve`` or ``denoise`` returned, from its run folder or URL."""
    url = location.locate(run)
    record = read_record(url)
    if record["kind"] == "denoise":
        return read_denoised(open_result(url, "denoise"), record)
    return stored_estimate(open_result(url, "solve"))
