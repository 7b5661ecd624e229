"""The problem as the workers hold it: a loss on observed entries, two penalties and a set."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.entrywise import Explicit, Mapped, Sum
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.operator import Mixture, Operator
from splr_dist.linalg.partition import runs_inline
from splr_dist.linalg.row_blocks import RowBlocks
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.solvers.losses import Entries, Loss, Squared


@dataclass(frozen=True)
class Gradient:
    """The loss's gradient, from entries of ``S``, of the data and of the mask's exceptions."""

    loss: Loss
    background: float

    def __call__(self, s: np.ndarray, data: Entries, exceptions: Entries = 0.0) -> np.ndarray:
        return self.loss.gradient(s, data, self.background + exceptions)


@dataclass(frozen=True)
class Fit:
    """The loss term. ``data`` is zero where it is not observed.

    An entry's weight is ``background``, 0 or 1, plus its entry in the sparse ``exceptions``.
    """

    loss: Loss
    data: Explicit
    background: float = 1.0
    exceptions: Explicit | None = None

    @property
    def is_plain(self) -> bool:
        """Whether this is ``‖S − A‖²`` over all entries, the only strongly convex case."""
        return isinstance(self.loss, Squared) and self.exceptions is None

    @property
    def gradient(self) -> Gradient:
        return Gradient(self.loss, self.background)

    @property
    def explicit(self) -> tuple[Explicit, ...]:
        """The matrices whose entries ``gradient`` takes after those of ``S``."""
        return (self.data,) if self.exceptions is None else (self.data, self.exceptions)

    def recut(self, rows: Rows, columns: Rows) -> "Fit":
        """Give the same loss in other blocks."""
        data, *rest = (Explicit(each.matrix.recut(rows, columns)) for each in self.explicit)
        return replace(self, data=data, exceptions=rest[0] if rest else None)

    def gradient_step(self, estimate: Thresholded | None, step: float) -> Operator:
        """Give ``S − θ∇`` without forming it. No estimate stands for the first step, θ = 1/L."""
        data, squared = self.data.matrix, isinstance(self.loss, Squared)
        if squared and (estimate is None or (self.is_plain and step == 0.5)):
            return data
        estimate = estimate or _zero(data)
        if self.is_plain:
            return Mixture(estimate, data, 2 * step)
        small = runs_inline(data.rows.size, data.columns.size)
        if small or self.exceptions is None or (self.background and not squared):
            moved = partial(_step_entries, estimate.threshold, self.gradient, step)
            return Mapped(estimate.factors, moved, self.explicit)
        masked = self.exceptions.sample(estimate, partial(_weight_part, self.loss))
        if squared:
            return Sum((1 - 2 * step * self.background, 2 * step, -step), (estimate, data, masked))
        edges = self.data.sample(estimate, partial(self.loss.gradient, w=0.0))
        return Sum((1.0, -step, -step), (estimate, edges, masked))


@dataclass(frozen=True)
class Constraint:
    """Bounds on the entries, or the PSD cone, which the trace-norm prox handles (Lemma 1)."""

    lower: float = -math.inf
    upper: float = math.inf
    psd: bool = False

    def after_threshold(self, level: float) -> Threshold:
        """Give the ℓ1 prox followed by the projection onto the bounds."""
        return Threshold(level, self.lower, self.upper)


CONSTRAINTS = {
    "none": Constraint(),
    "psd": Constraint(psd=True),
    "nonnegative": Constraint(lower=0.0),
    "box": Constraint(lower=0.0, upper=1.0),
}


@dataclass(frozen=True)
class Problem:
    """Minimise ``fit + τ‖S‖_* + γ‖S‖₁``. A ``tau`` of None is set by the first step."""

    fit: Fit
    tau: float | None
    gamma: float
    constraint: Constraint

    @property
    def long_step(self) -> float:
        """1/L, which is ½ for the squared loss."""
        return 1 / self.fit.loss.lipschitz

    @property
    def is_one_prox(self) -> bool:
        """Whether one of the two proxes does nothing, so that any step leads to the minimiser."""
        no_trace = self.tau == 0 and not self.constraint.psd
        return no_trace or self.constraint.after_threshold(self.gamma).is_identity


def _zero(like: RowBlocks) -> Thresholded:
    left, right = (
        Tall.build(like.workers, side, 1, like.dtype, _zero_column, like.dtype)
        for side in (like.rows, like.columns)
    )
    return Thresholded(Factors(left, np.zeros(0), left if like.symmetric else right), Threshold())


def _zero_column(span: slice, dtype: np.dtype) -> np.ndarray:
    return np.zeros((span.stop - span.start, 1), dtype)


def _step_entries(
    threshold: Threshold, gradient: Gradient, step: float, tile: np.ndarray, *explicit: np.ndarray
) -> np.ndarray:
    s = threshold(tile)
    return s - step * gradient(s, *explicit)


def _weight_part(loss: Loss, s: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return loss.gradient(s, 0.0, weights)
