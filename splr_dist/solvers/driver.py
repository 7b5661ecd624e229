"""Runs an algorithm to its stop: the history, the checkpoints and the certificate."""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splr_dist.events import Iteration, Listener, Note, Stage, ignore
from splr_dist.linalg.entrywise import Explicit
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.row_blocks import RowBlocks
from splr_dist.linalg.shrink import LAPACK_SIDE
from splr_dist.linalg.target import Target
from splr_dist.solvers import memory
from splr_dist.solvers.certificate import certify
from splr_dist.solvers.gfb import ForwardBackward
from splr_dist.solvers.ipd import Descent, first_move
from splr_dist.solvers.losses import LOSSES
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import CONSTRAINTS, Fit, Problem
from splr_dist.solvers.schedule import choose_schedule
from splr_dist.solvers.state import Checkpoints, Move, Outcome, State
from splr_dist.solvers.stopping import decide

# A checkpoint holds the whole history, and for a small matrix costs more than an iteration. So
# after this many iterations they thin out, and an interruption loses at most one part in as many.
CHECKPOINTS_SMALL, CHECKPOINTS_LARGE = 8, 100


def run_descent(
    data: RowBlocks,
    entries: int,
    options: SolveOptions,
    work: str | None,
    listener: Listener = ignore,
    start: Factors | None = None,
    mask: tuple[float, RowBlocks] | None = None,
) -> State:
    """Solve for a matrix that the workers hold, which has ``entries`` stored entries.

    Iterations are checkpointed in the folder ``work``, and a checkpoint found there is resumed.
    ``start`` warm-starts the first decomposition; its right factor's columns need not be
    orthonormal. ``mask`` is the weight of most entries, and the sparse exceptions to add to it.
    """
    fit = Fit(LOSSES[options.loss], Explicit(data))
    if mask is not None:
        fit = replace(fit, background=mask[0], exceptions=Explicit(mask[1]))
    problem = Problem(fit, options.tau, options.gamma, CONSTRAINTS[options.constraint])
    run = _Run(problem, entries, options)
    if options.solver == "gfb":
        run.svd(None).reserve(0)
    start = start and start.recut(data.rows, data.columns)
    checkpoints = None if work is None else Checkpoints(work, data)
    state = checkpoints.latest(listener) if checkpoints else None
    if state is not None:
        listener(Note(f"Resuming after iteration {len(state.outcome.history)}."))
    small = max(data.rows.size, data.columns.size) <= LAPACK_SIDE
    spacing, saved = CHECKPOINTS_SMALL if small else CHECKPOINTS_LARGE, 0
    while state is None or state.outcome.stop_reason is None:
        data.workers.refresh()
        state, start = run.advance(state, start), None
        number = len(state.outcome.history)
        if checkpoints and not state.outcome.stop_reason and number - saved > saved // spacing:
            state, saved = checkpoints.save(state), number
        listener(state.outcome.history[-1])
    if not options.certify:
        return state
    listener(Stage("Certifying"))
    certificate = certify(problem, state, run.svd(state))
    return replace(state, outcome=replace(state.outcome, certificate=certificate))


@dataclass(frozen=True)
class _Run:
    problem: Problem
    entries: int
    options: SolveOptions

    @property
    def single(self) -> bool:
        """Whether the first step already reaches the algorithm's limit."""
        problem, options = self.problem, self.options
        if options.solver == "ipd" and options.step is not None:
            return problem.fit.is_plain and options.step == 0.5
        return problem.fit.is_plain and problem.is_one_prox

    def advance(self, state: State | None, start: Factors | None) -> State:
        """Do one iteration, and decide whether it is the last."""
        began, problem, options = time.perf_counter(), self.problem, self.options
        if state is None:
            move = first_move(problem, self.svd(None), start)
            tau = move.shrunk.level / move.step if options.tau is None else options.tau
            spectrum, history = tuple(move.shrunk.spectrum.tolist()), tuple[Iteration, ...]()
        else:
            move = self._algorithm().advance(state, self.svd(state))
            tau, spectrum, history = (
                state.outcome.tau,
                state.outcome.spectrum,
                state.outcome.history,
            )
        entry = self._record(move, len(history) + 1, time.perf_counter() - began)
        outcome = Outcome(
            tau,
            options.gamma,
            move.estimate.threshold,
            spectrum,
            (*history, entry),
            rank_limited=move.shrunk.truncated,
            next_step=move.next_step,
        )
        state = State(move.estimate, outcome, move.earlier, move.dense)
        return replace(state, outcome=decide(state, problem, options, self.single))

    def svd(self, state: State | None) -> Target:
        """Say what the next trace-norm prox must achieve."""
        problem, options, data = self.problem, self.options, self.problem.fit.data.matrix
        # Thresholding leaves a smaller matrix, beside which the same error is larger.
        accuracy = options.tol * (0.8 if problem.is_one_prox else 0.5)
        change = state.outcome.history[-1].change if state else None
        if change and (options.solver == "gfb" or not problem.fit.is_plain):
            # Here the stop reads the trend of the changes, which errors must not drown.
            floor = 100 * float(np.finfo(data.dtype).eps)
            accuracy = min(max(change, floor), 0.05)
        return Target(
            level=None,
            rank=options.rank,
            accuracy=accuracy,
            positive=problem.constraint.psd,
            max_rank=options.max_rank,
            seed=options.seed,
            reserve=partial(
                memory.reserve,
                data,
                self.entries,
                not self.single or options.certify,
                momentum=not problem.fit.is_plain,
                auxiliary=options.solver == "gfb",
            ),
        )

    def _algorithm(self) -> Descent | ForwardBackward:
        problem, options = self.problem, self.options
        if options.solver == "gfb":
            return ForwardBackward(problem, options.step)
        shuffled = options.order == "random"
        return Descent(problem, choose_schedule(problem, options), shuffled, options.seed)

    def _record(self, move: Move, number: int, seconds: float) -> Iteration:
        shrunk, distance = move.shrunk, 0.0 if self.single else move.distance
        rank, error = shrunk.factors.rank, min(shrunk.error, 1.0)
        rounding = float(np.finfo(move.estimate.dtype).eps)
        distance = None if distance is None else max(distance, error, rounding)
        return Iteration(
            number, move.step, rank, move.change, distance, error, shrunk.products, seconds
        )
