"""The options of ``solve``."""

from dataclasses import dataclass

from splr_dist.errors import InputError
from splr_dist.options import check_types, option


@dataclass(frozen=True)
class SolveOptions:
    """The problem ``‖S − A‖² + τ‖S‖_* + γ‖S‖₁`` over a convex set, and how to solve it."""

    tau: float | None = option(None, "Weight of the trace norm; give this or rank.")
    rank: int | None = option(None, "Set tau so that the first step keeps this many values.")
    gamma: float = option(0.0, "Weight of the l1 norm.")
    solver: str = option(
        "ipd", "Incremental proximal descent, or generalized forward-backward.", ("ipd", "gfb")
    )
    step: float | None = option(None, "A constant step in (0, 1); by default the solver chooses.")
    constraint: str = option("none", "The set to search.", ("none", "psd", "nonnegative", "box"))
    loss: str = option("squared", "The loss; hinge is the smoothed hinge.", ("squared", "hinge"))
    tol: float = option(0.05, "Target relative distance to the solution.")
    max_iter: int = option(10_000, "Stop after this many iterations.")
    seed: int = option(0, "Seed of the randomized SVD.")
    order: str = option("cyclic", "The order of ipd's updates.", ("cyclic", "random"))
    certify: bool = option(False, "Bound the distance to the minimiser by the duality gap.")
    max_rank: int | None = option(
        None, "Keep no more singular values; the result says if it binds."
    )
    dtype: str = option("auto", "Precision of the arithmetic.", ("auto", "float32", "float64"))
    block_rows: int | None = option(None, "Rows per block; by default, sized by the work.")

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("tau", "gamma", "seed"):
            if (value := getattr(self, name)) is not None and value < 0:
                raise InputError(f"{name} must not be negative, and is {value}.")
        for name in ("rank", "tol", "max_iter", "max_rank", "block_rows"):
            if (value := getattr(self, name)) is not None and value <= 0:
                raise InputError(f"{name} must be positive, and is {value}.")
        if self.step is not None and not 0 < self.step < 1:
            raise InputError(f"step must lie strictly between 0 and 1, and is {self.step}.")
        if (self.tau is None) == (self.rank is None):
            raise InputError("Give exactly one of tau and rank.")
        if self.rank and self.max_rank and self.rank > self.max_rank:
            raise InputError(f"rank ({self.rank}) must not exceed max_rank ({self.max_rank}).")
        if self.order == "random" and self.solver != "ipd":
            raise InputError("order random needs solver ipd; gfb does its updates side by side.")
        if self.order == "random" and self.step is not None:
            raise InputError("order random never settles under a constant step; leave step out.")
        if self.certify and self.loss != "squared":
            raise InputError(f"certify needs the squared loss, not loss {self.loss}.")
        if self.certify and self.constraint != "none":
            raise InputError(f"certify needs constraint none, not constraint {self.constraint}.")
