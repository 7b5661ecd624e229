"""A worker's peak memory. It is not replayed, as a recording does not see inside a task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.jobs.scaling.measure import Record
from splr_dist.linalg.target import width_for
from splr_dist.solvers.memory import Footprint
from splr_dist.solvers.options import SolveOptions

# A line is fitted only to runs whose bounds differ by this factor.
LEAST_SPREAD = 1.2


def bound(options: SolveOptions, size: Record) -> int:
    """Give the bytes by which ``solve`` accepts or refuses a run of this size."""
    itemsize = 8 if options.dtype == "float64" else 4
    footprint = Footprint(size["nodes"], size["entries"], itemsize, size["iterations"] > 1)
    return footprint.per_process(width_for(size["rank"]), size["workers"], size["slots"])


@dataclass(frozen=True)
class PeakModel:
    """The peak as a line in that cautious bound; without ``runs`` to fit, the bound itself."""

    runs: int = 0
    offset: float = 0.0
    slope: float = 1.0

    @classmethod
    def fit(cls, options: SolveOptions, runs: Sequence[Record]) -> "PeakModel":
        bounds = np.array([bound(options, run) for run in runs], float)
        if not runs or bounds.max() < LEAST_SPREAD * bounds.min():
            return cls()
        peaks = np.array([run["peak_worker_bytes"] for run in runs], float)
        # Python and its libraries take less than the bound allows, so the offset may be negative.
        slope, offset = np.polyfit(bounds, peaks, 1)
        return cls(len(runs), float(offset), float(slope)) if slope > 0 else cls()

    def __call__(self, limit: int) -> int:
        return round(min(self.offset + self.slope * limit, limit))
