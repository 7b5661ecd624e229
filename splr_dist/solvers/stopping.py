"""Whether an iteration is the last, and what the user must then be told."""

from dataclasses import replace

import numpy as np

from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.problem import Problem
from splr_dist.solvers.state import Outcome, State

# A stall, or a fading estimate, is believed once it has lasted this many iterations.
PATIENCE = 20


def decide(state: State, problem: Problem, options: SolveOptions, single: bool) -> Outcome:
    """Give the outcome, with a stop reason and warnings if the run ends here."""
    outcome, (reason, warnings) = state.outcome, _reason(state, options, single)
    if reason is None:
        return outcome
    if outcome.rank_limited:
        reason = "max_rank" if reason == "converged" else reason
        warnings.append(
            f"max_rank = {options.max_rank} cut off singular values above the threshold, so the "
            "result is not the trace-norm prox; raise max_rank or tau."
        )
    if _is_zero(state):
        warnings.append(f"The estimate is zero: {_why_zero(outcome, problem)}.")
    return replace(outcome, stop_reason=reason, warnings=tuple(warnings))


def _reason(state: State, options: SolveOptions, single: bool) -> tuple[str | None, list[str]]:
    last, tol = state.outcome.history[-1], options.tol
    if last.distance is not None and last.distance <= tol:
        return "converged", []
    reached = "" if last.distance is None else f" at a distance of about {last.distance:.2g}"
    if single or _has_stalled(state, tol):
        remedy = ", or use dtype float64" if state.estimate.dtype == np.float32 else ""
        return "precision", [
            f"Rounding stalled the run{reached}, above tol = {tol:g}; raise tol{remedy}."
        ]
    if options.solver == "ipd" and options.step is None and _is_fading(state.outcome, tol):
        return "vanishing", [
            f"The estimate is zero to within tol: it fades with the step, so tau = "
            f"{state.outcome.tau:g} and gamma = {options.gamma:g} together shrink everything away."
        ]
    if last.iteration >= options.max_iter:
        return "max_iter", [
            f"The run stopped at max_iter = {options.max_iter}{reached}, "
            f"before it reached tol = {tol:g}."
        ]
    return None, []


def _has_stalled(state: State, tol: float) -> bool:
    """Whether the iterate moves only by the SVD's error or by rounding, and no less than before."""
    history = state.outcome.history
    length = max(PATIENCE, len(history) // 10)
    last, rounding = history[-1], 30 * float(np.finfo(state.estimate.dtype).eps)
    if len(history) <= 2 * length or last.change is None:
        return False
    if last.change > rounding and not (last.svd_error > tol and 3 * last.change < last.svd_error):
        return False
    changes = state.outcome.changes
    return sum(changes[-length:]) >= sum(changes[-2 * length : -length])


def _is_fading(outcome: Outcome, tol: float) -> bool:
    """Whether the iterate is a multiple of the step, whose limit is zero.

    No relative distance to a zero solution can ever be met. With ``S = S* + θB``, the change
    keeps up with that of the step only while ``S*`` is small beside ``θB``.
    """
    history = outcome.history
    if len(history) <= PATIENCE or history[-1].step > tol * history[0].step:
        return False
    return all(
        0.9 < (new.change or 0) / (old.step / new.step - 1) < 1.5
        for old, new in zip(history[-PATIENCE - 1 : -1], history[-PATIENCE:], strict=True)
    )


def _is_zero(state: State) -> bool:
    if (scores := state.dense.get("scores")) is not None:
        return not any(scores.workers.gather(scores.each(np.any)))
    return state.estimate.is_zero()


def _why_zero(outcome: Outcome, problem: Problem) -> str:
    tau, gamma, top = outcome.tau, outcome.gamma, outcome.spectrum[0]
    if problem.constraint.psd and top <= 0:
        return "the matrix has no positive eigenvalue for constraint psd to keep"
    if tau >= (limit := abs(top) / problem.long_step):
        return f"tau = {tau:g} shrinks every singular value away, and must be under {limit:.4g}"
    if not gamma:
        return f"tau = {tau:g} and the constraint leave no entry"
    if outcome.history[-1].rank:
        return f"gamma = {gamma:g} thresholds every entry"
    return f"tau = {tau:g} and gamma = {gamma:g} together shrink everything away"
