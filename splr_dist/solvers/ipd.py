"""Incremental proximal descent: Algorithm 2 of Richard, Savalle and Vayatis (2012)."""

from dataclasses import dataclass, replace

from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.shrink import Shrunk, shrink_singular_values
from splr_dist.linalg.target import Target
from splr_dist.solvers.problem import Problem


@dataclass(frozen=True)
class Schedule:
    """The steps θ_k: 1/(2k), or a constant. The first is always ½.

    A small first step from ``S = A`` would need a decomposition of nearly full rank.
    """

    constant: float | None

    def step(self, iteration: int) -> float:
        """Give θ_k, for k from 1."""
        return 0.5 / iteration if self.constant is None or iteration == 1 else self.constant

    def distance(self, iteration: int, change: float) -> float:
        """Turn the last relative change into a distance from the limit.

        A constant step contracts by q = |1 − 2θ|, which leaves at most q/(1 − q) changes to go.
        Under the diminishing step the distance falls as 1/k, and so the change as 1/k².
        """
        if self.constant is None:
            return iteration * change
        contraction = abs(1 - 2 * self.constant)
        return change * max(contraction / (1 - contraction), 1.0)


def descend(
    problem: Problem,
    estimate: Thresholded | None,
    step: float,
    svd: Target,
    start: Factors | None = None,
) -> tuple[Thresholded, Shrunk, float]:
    """Do one pass of the algorithm's loop. Give the new iterate, the prox behind it, and τ."""
    moved = problem.loss.gradient_step(estimate, step)
    target = replace(svd, level=None if problem.tau is None else step * problem.tau)
    shrunk = shrink_singular_values(moved, target, start=estimate.factors if estimate else start)
    estimate = Thresholded(shrunk.factors, problem.constraint.after_threshold(step * problem.gamma))
    return estimate, shrunk, shrunk.level / step if problem.tau is None else problem.tau
