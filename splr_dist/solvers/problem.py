"""The problem as the workers hold it: a loss, two penalties and a constraint."""

import math
from dataclasses import dataclass

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.operator import Mixture, Operator
from splr_dist.linalg.row_blocks import RowBlocks


@dataclass(frozen=True)
class SquaredLoss:
    """``‖S − A‖²_F``. It has no ½, so its gradient's Lipschitz constant is 2."""

    data: RowBlocks

    def gradient_step(self, estimate: Operator | None, step: float) -> Operator:
        """Give ``S − θ∇ = (1 − 2θ) S + 2θ A``; no estimate stands for the start, ``S = A``."""
        if estimate is None or step == 0.5:
            return self.data
        return Mixture(estimate, self.data, 2 * step)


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
    """Minimise ``loss + τ‖S‖_* + γ‖S‖₁``. A ``tau`` of None is set by the first step."""

    loss: SquaredLoss
    tau: float | None
    gamma: float
    constraint: Constraint

    @property
    def is_one_prox(self) -> bool:
        """Whether the trace-norm prox of the data is already the minimiser."""
        return self.constraint.after_threshold(self.gamma).is_identity
