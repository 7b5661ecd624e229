"""Work on one trial: shared out, or as a single task where scheduling would cost more than it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.features.estimator import factors_here, sides_of
from splr_dist.denoising.held_graph import MOST_TASK_EDGES, HeldGraph
from splr_dist.denoising.learning.trials import Sample, Trial
from splr_dist.linalg.factors import Factors
from splr_dist.runtime.workers import Handle, Inline

# Takes a trial, its factors, a home and any more, and starts tasks.
Work = Callable[..., list[Handle]]


def work_on(work: Work, trial: Trial, factors: Factors, home: int, *more: Any) -> list[Handle]:
    """Start the work. On a small graph it must give one result."""
    graph = trial.graph
    if graph.edges > MOST_TASK_EDGES:
        return work(trial, factors, home, *more)
    bare = replace(graph, workers=Inline(), adjacency=None)
    held = graph.adjacency, trial.sample, sides_of(factors), factors.weights
    return [graph.workers.submit(_whole_trial, work, bare, *held, *more, home=home)]


def _whole_trial(
    work: Work,
    graph: HeldGraph,
    cover: sp.csr_array,
    sample: Sample,
    sides: list[list[np.ndarray]],
    weights: np.ndarray,
    *more: Any,
) -> Any:
    trial = Trial(replace(graph, adjacency=cover), sample)
    (result,) = work(trial, factors_here(sides, weights), 0, *more)
    return result
