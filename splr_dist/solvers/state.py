"""What a run knows after an iteration."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from splr_dist.events import Iteration
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.shrink import Shrunk
from splr_dist.linalg.tall import Tall
from splr_dist.linalg.target import Target
from splr_dist.solvers.problem import Problem


@dataclass(frozen=True)
class Certificate:
    """A duality gap, and the Frobenius distances to the minimiser ``S*`` that it proves.

    Attributes
    ----------
    objective, gap
        The objective at the low-rank iterate ``L = U diag(s) Vᵀ``, and the most by which that
        exceeds the minimum.
    distance
        A bound on ``‖L − S*‖``: the root of the gap.
    scores_distance
        A bound on ``‖S − S*‖`` for the sparse iterate, which gives the scores.
    relative_distance
        ``distance / ‖L‖``; None if ``L`` is zero.
    """

    objective: float
    gap: float
    distance: float
    scores_distance: float
    relative_distance: float | None


@dataclass(frozen=True)
class Outcome:
    """The small facts about an iterate. ``stop_reason`` is None while the run goes on.

    ``spectrum`` holds the leading singular values (or eigenvalues) that the first step shrank,
    and ``next_step`` the step to come, for which ``earlier`` and ``dense`` are prepared.
    """

    tau: float
    gamma: float
    threshold: Threshold
    spectrum: tuple[float, ...]
    history: tuple[Iteration, ...]
    rank_limited: bool = False
    stop_reason: str | None = None
    warnings: tuple[str, ...] = ()
    next_step: float | None = None
    certificate: Certificate | None = None

    @property
    def steps(self) -> list[float]:
        """The step of each iteration."""
        return [entry.step for entry in self.history]

    @property
    def changes(self) -> list[float]:
        """The relative change in each iteration after the first."""
        return [entry.change for entry in self.history if entry.change is not None]

    def to_json(self) -> dict[str, Any]:
        """Give plain data, with no infinite numbers."""
        return vars(self) | {
            "threshold": finite_bounds(self.threshold),
            "history": [vars(entry) for entry in self.history],
            "certificate": self.certificate and asdict(self.certificate),
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Outcome":
        """Invert ``to_json``."""
        certificate = record.get("certificate")
        rebuilt: dict[str, Any] = {
            "threshold": Threshold(**record["threshold"]),
            "spectrum": tuple(record["spectrum"]),
            "history": tuple(Iteration(**entry) for entry in record["history"]),
            "warnings": tuple(record["warnings"]),
            "certificate": certificate and Certificate(**certificate),
        }
        return cls(**record | rebuilt)


@dataclass(frozen=True)
class State:
    """The iterate on the workers, and the facts about it.

    ``earlier`` holds older iterates that the schedule still needs. ``dense`` holds
    forward-backward's auxiliary matrices and its ``scores``, which then stand for the iterate.
    """

    estimate: Thresholded
    outcome: Outcome
    earlier: dict[str, Thresholded] = field(default_factory=dict)
    dense: dict[str, Tall] = field(default_factory=dict)


@dataclass(frozen=True)
class Position:
    """Where a pass begins: at ``state``, or at zero; and how its trace-norm prox is to be found."""

    problem: Problem
    state: State | None
    svd: Target
    start: Factors | None


@dataclass(frozen=True)
class Move:
    """What one pass of an algorithm gives the driver."""

    estimate: Thresholded
    shrunk: Shrunk
    step: float
    change: float | None = None
    distance: float | None = None
    earlier: dict[str, Thresholded] = field(default_factory=dict)
    dense: dict[str, Tall] = field(default_factory=dict)
    next_step: float | None = None


def finite_bounds(threshold: Threshold) -> dict[str, float]:
    """Give a threshold's fields, without the infinite ones, which JSON lacks."""
    return {name: value for name, value in asdict(threshold).items() if math.isfinite(value)}
