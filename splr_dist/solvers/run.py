"""A run's account of itself: where each pass begins, and what each move adds to the history."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from splr_dist.events import Iteration
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.row_blocks import RowBlocks
from splr_dist.linalg.target import Target
from splr_dist.solvers import memory
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import Problem
from splr_dist.solvers.state import Move, Outcome, Position, State
from splr_dist.solvers.stopping import decide

# The share of ``tol`` that the SVD may use. Thresholding leaves a smaller matrix, beside which the
# same error is larger.
SVD_SHARE, SVD_SHARE_THRESHOLDED = 0.8, 0.5
# Where the SVD's accuracy follows the changes, it is never looser than this.
LOOSEST = 0.05


@dataclass
class Run:
    """A run on a matrix of ``entries`` stored entries. ``start`` warms the first decomposition."""

    problem: Problem
    entries: int
    options: SolveOptions
    start: Factors | None
    start_error: float
    remedy: str
    state: State | None = None
    _began: float = field(default=0.0, init=False)

    @property
    def data(self) -> RowBlocks:
        return self.problem.fit.data.matrix

    @property
    def is_over(self) -> bool:
        return self.state is not None and self.state.outcome.stop_reason is not None

    @property
    def single(self) -> bool:
        """Whether the first step already reaches the algorithm's limit."""
        problem, options = self.problem, self.options
        if options.solver == "ipd" and options.step is not None:
            return problem.fit.is_plain and options.step == 0.5
        return problem.fit.is_plain and problem.is_one_prox

    def positions(self) -> Iterator[Position]:
        """Yield where the run stands, each time that a pass is to begin."""
        while not self.is_over:
            self._began = time.perf_counter()
            start = self.start if self.state is None else self.state.estimate.factors
            yield Position(self.problem, self.state, self.svd(), start)

    def record(self, move: Move) -> State:
        """Take in a move, and decide whether it is the last."""
        if self.state is None:
            tau = move.shrunk.level / move.step if self.options.tau is None else self.options.tau
            spectrum, history = tuple(move.shrunk.spectrum.tolist()), tuple[Iteration, ...]()
        else:
            before = self.state.outcome
            tau, spectrum, history = before.tau, before.spectrum, before.history
        outcome = Outcome(
            tau,
            self.options.gamma,
            move.estimate.threshold,
            spectrum,
            (*history, self._describe(move, len(history) + 1)),
            rank_limited=move.shrunk.truncated,
            next_step=move.next_step,
        )
        state = State(move.estimate, outcome, move.earlier, move.dense)
        self.state = replace(state, outcome=decide(state, self.problem, self.options, self.single))
        self.start = None
        return self.state

    def svd(self) -> Target:
        """Say what the next trace-norm prox must achieve."""
        problem, options = self.problem, self.options
        accuracy = options.tol * (SVD_SHARE if problem.is_one_prox else SVD_SHARE_THRESHOLDED)
        change = self.state.outcome.history[-1].change if self.state else None
        if change and (options.solver == "gfb" or not problem.fit.is_plain):
            # Here the stop reads the trend of the changes, which errors must not drown.
            accuracy = min(max(change, 100 * float(np.finfo(self.data.dtype).eps)), LOOSEST)
        return Target(
            level=None,
            rank=options.rank,
            accuracy=accuracy,
            positive=problem.constraint.psd,
            max_rank=options.max_rank,
            seed=options.seed,
            start_error=self.start_error,
            reserve=partial(
                memory.reserve,
                self.data,
                self.entries,
                not self.single or options.certify,
                momentum=not problem.fit.is_plain,
                auxiliary=options.solver == "gfb",
                remedy=self.remedy,
            ),
        )

    def _describe(self, move: Move, number: int) -> Iteration:
        shrunk, distance = move.shrunk, 0.0 if self.single else move.distance
        rank, error = shrunk.factors.rank, min(shrunk.error, 1.0)
        rounding, seconds = float(np.finfo(self.data.dtype).eps), time.perf_counter() - self._began
        distance = None if distance is None else max(distance, error, rounding)
        return Iteration(
            number, move.step, rank, move.change, distance, error, shrunk.products, seconds
        )
