"""What a model keeps of its tuning and validation. The fields are the keys of ``run.json``."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

# The method behind the suggestions, and its part that uses no local evidence.
OURS, ESTIMATOR = "combined", "estimator"


@dataclass(frozen=True)
class Tried:
    """Settings that a ``stage`` of tuning tried, the τ that they came to, and how they did."""

    rank: int
    gamma: float
    constraint: str
    normalisation: float
    tau: float
    missing_auc: float | None
    stage: str
    chosen: bool


@dataclass(frozen=True)
class MethodAucs:
    """An AUC is None where too few pairs were held out."""

    method: str
    missing_auc: float | None
    spurious_auc: float | None


@dataclass(frozen=True)
class Validation:
    """How each method ranked the hidden and the planted edges that training did not see."""

    trials: int
    changes_per_trial: int
    hidden_edges: int
    planted_edges: int
    methods: list[MethodAucs]

    @classmethod
    def from_json(cls, facts: Mapping[str, Any]) -> "Validation":
        return cls(**{**facts, "methods": [MethodAucs(**row) for row in facts["methods"]]})

    @property
    def ours(self) -> MethodAucs:
        """The model's own row."""
        return next(row for row in self.methods if row.method == OURS)


class OddsBin(NamedTuple):
    """Held-out pairs of about equal log-odds, and the edges and non-edges that they stand for."""

    log_odds: float
    edges: float
    non_edges: float
    pairs: int


@dataclass(frozen=True)
class Learned:
    """``odds`` has the bins of ``missing`` and of ``spurious`` edges, which serve any rates.

    A model of version 1 has none, and only its ``calibration`` under the rates that it assumed.
    """

    highest_rank: int
    tuning: list[Tried]
    validation: Validation
    odds: dict[str, list[OddsBin]] | None = None
    calibration: dict[str, list[dict[str, float]]] | None = None

    @classmethod
    def from_json(cls, facts: Mapping[str, Any]) -> "Learned":
        tuning, odds = [Tried(**row) for row in facts["tuning"]], facts.get("odds")
        odds = odds and {side: [OddsBin(*row) for row in rows] for side, rows in odds.items()}
        validation = Validation.from_json(facts["validation"])
        return cls(facts["highest_rank"], tuning, validation, odds, facts.get("calibration"))

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}
