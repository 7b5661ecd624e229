"""Runs an algorithm to its stop. Checkpoints, progress and the certificate wrap its loop."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from splr_dist.events import Listener, Note, Stage, ignore
from splr_dist.linalg.entrywise import Explicit
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.partition import runs_inline
from splr_dist.linalg.row_blocks import RowBlocks
from splr_dist.linalg.tall import Rows
from splr_dist.linalg.target import Target
from splr_dist.solvers.certificate import certify
from splr_dist.solvers.checkpoints import Checkpoints
from splr_dist.solvers.gfb import ForwardBackward
from splr_dist.solvers.ipd import Descent, descend, first_pass
from splr_dist.solvers.losses import LOSSES
from splr_dist.solvers.memory import LOWER_RANK
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import CONSTRAINTS, Fit, Problem
from splr_dist.solvers.run import Run
from splr_dist.solvers.schedule import choose_schedule
from splr_dist.solvers.state import Move, Outcome, Position, State
from splr_dist.solvers.threads import slots_for_solve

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
    *,
    start_error: float = Target.start_error,
    remedy: str = LOWER_RANK,
) -> State:
    """Solve for a matrix that the workers hold, which has ``entries`` stored entries.

    Iterations are checkpointed in the folder ``work``, and a checkpoint found there is resumed.
    ``start`` warm-starts the first decomposition, and is taken to be off by ``start_error``; its
    columns need not be orthonormal. ``mask`` is the weight of most entries, and the sparse
    exceptions to add to it. ``remedy`` tells the user how to ask for less, if memory is short.
    """
    run = Run(_problem(data, options, mask), entries, options, start, start_error, remedy)
    del start
    if options.solver == "gfb":
        run.svd().reserve(0)
    checkpoints = None if work is None else Checkpoints(work, data)
    run.state = checkpoints.latest(listener) if checkpoints else None
    if run.state is not None:
        listener(Note(f"Resuming after iteration {len(run.state.outcome.history)}."))
    small = runs_inline(data.rows.size, data.columns.size)
    spacing, saved = CHECKPOINTS_SMALL if small else CHECKPOINTS_LARGE, 0
    moves = _moves(run)
    while not run.is_over:
        data.workers.refresh()
        outcome = run.record(next(moves)).outcome
        number = len(outcome.history)
        if checkpoints and not run.is_over and number - saved > saved // spacing:
            _checkpoint(run, checkpoints)
            saved = number
        _report(outcome, options, listener)
    assert run.state is not None
    if not options.certify:
        return run.state
    listener(Stage("Certifying"))
    certificate = certify(run.problem, run.state, run.svd())
    return replace(run.state, outcome=replace(run.state.outcome, certificate=certificate))


def _problem(
    data: RowBlocks, options: SolveOptions, mask: tuple[float, RowBlocks] | None
) -> Problem:
    fit = Fit(LOSSES[options.loss], Explicit(data))
    if mask is not None:
        fit = replace(fit, background=mask[0], exceptions=Explicit(mask[1]))
    return Problem(fit, options.tau, options.gamma, CONSTRAINTS[options.constraint])


def _moves(run: Run) -> Iterator[Move]:
    """Give the algorithm's moves. Each begins where the run stands when it is asked for."""
    problem, options = run.problem, run.options
    if options.solver == "ipd":
        ipd = Descent(choose_schedule(problem, options), options.order == "random", options.seed)
        moves = descend(map(ipd.plan, run.positions()), problem.gamma, problem.constraint)
        return map(lambda move: ipd.measure(run.state, move), moves)
    return map(partial(_forward_backward, options.step), run.positions())


def _forward_backward(step: float | None, at: Position) -> Move:
    if at.state is None:
        return next(descend([first_pass(at)], at.problem.gamma, at.problem.constraint))
    return ForwardBackward(at.problem, step).advance(at.state, at.svd)


def _checkpoint(run: Run, checkpoints: Checkpoints) -> None:
    """Save the iterate, and read it back; in more blocks, if workers that pay have joined."""
    data, options = run.data, run.options
    shape = data.rows.size, data.columns.size
    slots = slots_for_solve(data.workers, shape, run.entries, options)
    rows, columns = (Rows.for_slots(size, slots, options.block_rows) for size in shape)
    if slots > max(len(data.rows.spans), len(data.columns.spans)) and rows != data.rows:
        run.problem = replace(run.problem, fit=run.problem.fit.recut(rows, columns))
        checkpoints.like = run.data
    assert run.state is not None
    run.state = checkpoints.save(run.state)


def _report(outcome: Outcome, options: SolveOptions, listener: Listener) -> None:
    """Send the iteration and, while more are to come, the share of the way that it has come."""
    listener(last := outcome.history[-1])
    if outcome.stop_reason is None and last.distance and options.tol < last.distance < 1:
        near = math.log(last.distance) / math.log(options.tol)
        listener(Stage("Solving", max(near, last.iteration / options.max_iter)))
