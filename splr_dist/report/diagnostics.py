"""What a denoising run's record says of its own quality: verdicts and charts."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from splr_dist.denoising.learning.record import ESTIMATOR, OURS, Tried, Validation
from splr_dist.report.charts import Axis, Chart, Series

Record = dict[str, Any]
# The page shows AUCs to this many places, and calls no winner that the reader cannot see.
PLACES = 3
# With fewer test edges than this, an AUC near 0.9 has a standard error of about 0.01 or more.
FEW_EXAMPLES = 400
FEW_IN_BIN = 100


@dataclass(frozen=True)
class Contest:
    """One validation task: each method's AUC, and the best baseline."""

    aucs: dict[str, float]
    rival: str
    examples: int

    @property
    def outcome(self) -> str:
        """``won``, ``tied`` or ``lost``, against the best baseline."""
        ours, theirs = self.aucs[OURS], self.aucs[self.rival]
        return "won" if ours > theirs else "tied" if ours == theirs else "lost"

    @property
    def rough(self) -> bool:
        """Whether chance could well have decided it."""
        return self.examples < FEW_EXAMPLES


def contest(record: Record, kind: str) -> Contest | None:
    """Give the validation on ``missing`` or ``spurious`` edges; None if there was none."""
    if not record.get("validation"):
        return None
    validation, missing = Validation.from_json(record["validation"]), kind == "missing"
    found = {r.method: r.missing_auc if missing else r.spurious_auc for r in validation.methods}
    aucs = {name: round(auc, PLACES) for name, auc in found.items() if auc is not None}
    baselines = [name for name in aucs if name not in (OURS, ESTIMATOR)]
    if OURS not in aucs or not baselines:
        return None
    examples = validation.hidden_edges if missing else validation.planted_edges
    return Contest(aucs, max(baselines, key=lambda name: found[name] or 0), examples)


def spectrum_chart(record: Record) -> Chart:
    """Chart the eigenvalues that the solver saw, and the level that they were shrunk by."""
    values = record["spectrum"]
    if record["constraint"] == "psd":
        # The spare vectors of a PSD solve also catch the far negative end, which is never kept.
        values = [value for value in values if value >= 0] or values[:1]
    else:
        values = [abs(value) for value in values]
    rank, level = record["rank"], record["spectrum_threshold"]
    # Further out the values are unconverged and plunge, which would look like a gap.
    points = list(enumerate(values[: rank + max(8, rank // 16)], 1))
    x = Axis.linear("Pattern, strongest first", [0, len(points)], whole=True)
    style = "both" if len(points) <= 40 or rank == 1 else "line"
    series = [
        Series("threshold", [(0, level), (max(x.ticks), level)], "ink", "dashes"),
        Series("dropped", points[rank:], "grey", style),
        Series("kept", points[:rank], "blue", style),
    ]
    return Chart(x, Axis.linear("Strength (size of the eigenvalue)", [0, level, *values]), series)


def rank_chart(record: Record) -> Chart | None:
    """Chart how well each rank did in tuning, with the other settings as chosen."""
    rows = [Tried(**row) for row in record.get("tuning") or ()]
    chosen = next((row for row in rows if row.chosen), None)
    if chosen is None or chosen.missing_auc is None:
        return None
    others = attrgetter("stage", "gamma", "constraint", "normalisation")
    path = [row for row in rows if others(row) == others(chosen)]
    points = sorted((row.rank, row.missing_auc) for row in path if row.missing_auc is not None)
    return Chart(
        Axis.logarithmic("Patterns kept (log scale)", [rank for rank, _ in points], base=2),
        Axis.linear("AUC on hidden edges", [auc for _, auc in points]),
        [
            Series("tried", points, "grey", "both"),
            Series("chosen", [(chosen.rank, chosen.missing_auc)], "blue", "dots"),
        ],
    )


def convergence_chart(record: Record) -> Chart | None:
    """Chart the distance to the solution; None unless two iterations have one above zero."""
    points = [(step["iteration"], step["distance"]) for step in record["history"]]
    points = [point for point in points if point[1]]
    if len(points) < 2:
        return None
    return Chart(
        Axis.linear("Iteration", [number for number, _ in points], whole=True),
        Axis.logarithmic("Relative distance (log scale)", [distance for _, distance in points]),
        [Series("estimated distance to the solution", points, "blue", "both")],
    )


def calibration_chart(record: Record, kind: str, colour: str) -> Chart | None:
    """Chart the stated chances against those that held-out pairs imply; None without any."""
    if not (bins := (record.get("calibration") or {}).get(kind)):
        return None
    many, few = (
        [(b["predicted"], b["observed"]) for b in bins if (b["pairs"] < FEW_IN_BIN) == small]
        for small in (False, True)
    )
    series = [
        Series("perfect", [(0, 0), (1, 1)], "ink", "dashes"),
        Series(f"under {FEW_IN_BIN} pairs", few, "grey", "dots"),
        Series(f"{FEW_IN_BIN} pairs or more", many, colour, "dots"),
    ]
    return Chart(Axis.shares("Stated chance"), Axis.shares("Chance implied by the test"), series)
