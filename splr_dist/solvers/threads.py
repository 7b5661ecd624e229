"""How many threads a solve uses."""

from splr_dist.linalg.partition import slots_for
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.options import SolveOptions

# Under a given τ the rank is not known until the work has been shared out.
LIKELY_RANK = 256


def slots_for_solve(
    workers: Workers, shape: tuple[int, int], entries: int, options: SolveOptions
) -> int:
    """Count the threads that pay for themselves on a matrix with ``entries`` stored entries."""
    rank = options.rank or min(options.max_rank or LIKELY_RANK, LIKELY_RANK, *shape)
    if options.solver == "gfb" or options.loss != "squared":
        entries = shape[0] * shape[1]
    iterating = options.step != 0.5 and (options.gamma > 0 or options.constraint != "none")
    return slots_for(workers, max(shape), entries, rank, iterating)
