"""Runs an algorithm to its stop: the history, the checkpoints and the warnings."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

from splr_dist.events import Iteration, Listener, Note, ignore
from splr_dist.linalg.change import relative_change
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.row_blocks import RowBlocks
from splr_dist.linalg.target import Target
from splr_dist.solvers import memory
from splr_dist.solvers.ipd import Schedule, descend
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import CONSTRAINTS, Problem, SquaredLoss
from splr_dist.solvers.state import Checkpoints, Outcome, State


def run_descent(
    data: RowBlocks,
    entries: int,
    options: SolveOptions,
    work: str | None,
    listener: Listener = ignore,
    start: Factors | None = None,
) -> State:
    """Solve for a matrix that the workers hold, which has ``entries`` stored entries.

    Every iteration but the last is checkpointed in the folder ``work``, and a checkpoint found
    there is resumed. ``start`` warm-starts the first decomposition; its right factor's columns
    need not be orthonormal.
    """
    checkpoints = None if work is None else Checkpoints(work, data)
    state = checkpoints.latest(listener) if checkpoints else None
    if state is not None:
        listener(Note(f"Resuming after iteration {len(state.outcome.history)}."))
    descent = _Descent(data, entries, options)
    while True:
        data.workers.refresh()
        state = descent.advance(state, start)
        start = None
        if checkpoints and state.outcome.stop_reason is None:
            state = checkpoints.save(state)
        listener(state.outcome.history[-1])
        if state.outcome.stop_reason is not None:
            return state


@dataclass(frozen=True)
class _Descent:
    data: RowBlocks
    entries: int
    options: SolveOptions

    def advance(self, state: State | None, start: Factors | None) -> State:
        """Do one iteration, and decide whether it is the last."""
        began, options = time.perf_counter(), self.options
        before, history = (state.estimate, state.outcome.history) if state else (None, ())
        constraint, schedule = CONSTRAINTS[options.constraint], Schedule(options.step)
        tau = state.outcome.tau if state else options.tau
        problem = Problem(SquaredLoss(self.data), tau, options.gamma, constraint)
        single = options.step == 0.5 or (options.step is None and problem.is_one_prox)
        svd = Target(
            level=None,
            rank=options.rank,
            # Thresholding leaves a smaller matrix, beside which the same error is larger.
            accuracy=options.tol * (0.8 if problem.is_one_prox else 0.5),
            positive=constraint.psd,
            max_rank=options.max_rank,
            seed=options.seed,
            reserve=partial(memory.reserve, self.data, self.entries, not single),
        )
        number = len(history) + 1
        step = schedule.step(number)
        estimate, shrunk, tau = descend(problem, before, step, svd, start)

        change = None if before is None else relative_change(before, estimate, options.seed)
        distance = 0.0 if single else None if change is None else schedule.distance(number, change)
        error = min(shrunk.error, 1.0)
        distance = None if distance is None else max(distance, error)
        seconds = time.perf_counter() - began
        entry = Iteration(
            number, step, shrunk.factors.rank, change, distance, error, shrunk.products, seconds
        )
        spectrum = state.outcome.spectrum if state else tuple(shrunk.spectrum.tolist())
        outcome = Outcome(
            tau, options.gamma, estimate.threshold, spectrum, (*history, entry), shrunk.truncated
        )
        return State(estimate, _decide(outcome, estimate, options, single))


def _decide(
    outcome: Outcome, estimate: Thresholded, options: SolveOptions, single: bool
) -> Outcome:
    last, warnings = outcome.history[-1], []
    if last.distance is not None and last.distance <= options.tol:
        reason = "converged"
    elif single or (last.svd_error > options.tol and (last.change or math.inf) < options.tol):
        reason = "precision"
        warnings.append(
            f"The SVD stalled at a relative error of {last.svd_error:.2g}, above tol = "
            f"{options.tol:g}; raise tol, or use dtype float64."
        )
    elif last.iteration >= options.max_iter:
        reason = "max_iter"
        reached = "" if last.distance is None else f" at a distance of about {last.distance:.2g}"
        warnings.append(
            f"The run stopped at max_iter = {options.max_iter}{reached}, "
            f"before it reached tol = {options.tol:g}."
        )
    else:
        return outcome
    if outcome.rank_limited:
        reason = "max_rank" if reason == "converged" else reason
        warnings.append(
            f"max_rank = {options.max_rank} cut off singular values above the threshold, so the "
            "result is not the trace-norm prox; raise max_rank or tau."
        )
    if last.rank == 0:
        warnings.append(
            f"The estimate is zero: tau = {outcome.tau:g} shrinks every singular value away "
            f"(the largest is {abs(outcome.spectrum[0]):.4g}, and tau must be under twice that)."
            if not options.gamma or outcome.tau >= 2 * abs(outcome.spectrum[0])
            else f"The estimate is zero: tau = {outcome.tau:g} and gamma = {options.gamma:g} "
            "together shrink everything away."
        )
    elif estimate.is_zero():
        warnings.append(f"The estimate is zero: gamma = {options.gamma:g} thresholds every entry.")
    return replace(outcome, stop_reason=reason, warnings=tuple(warnings))
