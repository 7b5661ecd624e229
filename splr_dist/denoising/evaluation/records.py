"""What an evaluation finds. The fields are the keys of its JSON; None cannot be measured."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

METRICS = ("all_pairs_auc", "missing_auc", "spurious_auc", "precision_at_k")


@dataclass(frozen=True)
class Ranking:
    """How well one method ranks the pairs, and the standard errors of its AUCs."""

    method: str
    parameters: dict[str, Any]
    all_pairs_auc: float | None
    missing_auc: float | None
    spurious_auc: float | None
    precision_at_k: float | None
    all_pairs_auc_error: float | None
    missing_auc_error: float | None
    spurious_auc_error: float | None


@dataclass(frozen=True)
class Edits:
    """The edits that ``cleaned`` makes: their number, mean stated probability, and share right."""

    wrong_pairs_before: int
    added: int
    added_probability: float | None
    added_right: float | None
    removed: int
    removed_probability: float | None
    removed_right: float | None
    wrong_pairs_after: int


@dataclass(frozen=True)
class RateCheck:
    """A true rate, beside the one that the method used and its interval."""

    true: float
    value: float
    low: float
    high: float
    basis: str


@dataclass(frozen=True)
class Suspects:
    """The spammers, how many are among the top 2% of suspects, and the same for flagged nodes."""

    spammers: int
    spammers_in_top: int
    flagged: int
    spammers_flagged: int


@dataclass(frozen=True)
class Judgement:
    """One result of ``denoise``, judged against the truth."""

    ranking: Ranking
    edits: Edits
    missing: RateCheck
    spurious: RateCheck
    suspects: Suspects


@dataclass(frozen=True)
class Repeat:
    """One corrupted copy: the edges removed, the seconds that ``denoise`` took, and the figures."""

    k: int
    seconds: float
    rivals: list[Ranking]
    model: Judgement

    def to_json(self) -> dict[str, Any]:
        return {
            "k": self.k,
            "seconds": self.seconds,
            "methods": [asdict(row) for row in (*self.rivals, self.model.ranking)],
            "edits": asdict(self.model.edits),
            "rates": {
                "missing": asdict(self.model.missing),
                "spurious": asdict(self.model.spurious),
            },
            "suspects": asdict(self.model.suspects),
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Repeat":
        *rivals, ours = (Ranking(**row) for row in record["methods"])
        missing, spurious = (RateCheck(**record["rates"][name]) for name in ("missing", "spurious"))
        edits, suspects = Edits(**record["edits"]), Suspects(**record["suspects"])
        model = Judgement(ours, edits, missing, spurious, suspects)
        return cls(record["k"], record["seconds"], rivals, model)


def summarise(repeats: Sequence[Repeat]) -> dict[str, Any]:
    """Give, as JSON, each repeat, and the mean and the sample deviation of each figure."""
    models, rate = [repeat.model for repeat in repeats], ("true", "value", "low", "high")
    methods = zip(*((*repeat.rivals, repeat.model.ranking) for repeat in repeats), strict=True)
    return {
        "methods": [{"method": rows[0].method} | _spreads(rows, METRICS) for rows in methods],
        "edits": _spreads([model.edits for model in models]),
        "rates": {
            "missing": _spreads([model.missing for model in models], rate),
            "spurious": _spreads([model.spurious for model in models], rate),
        },
        "suspects": _spreads([model.suspects for model in models]),
        "runs": [repeat.to_json() for repeat in repeats],
    }


def _spreads(records: Sequence[Any], names: Sequence[str] = ()) -> dict[str, Any]:
    def spread(name: str) -> dict[str, float | None]:
        known = [value for record in records if (value := getattr(record, name)) is not None]
        return {
            "mean": float(np.mean(known)) if known else None,
            "deviation": float(np.std(known, ddof=1)) if len(known) > 1 else None,
        }

    return {name: spread(name) for name in names or [f.name for f in fields(records[0])]}
