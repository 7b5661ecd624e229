"""The two rates that the probabilities use: stated, measured, or only bounded."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from splr_dist.denoising.calibration.measure import Measured

Basis = Literal["stated", "measured", "bounded"]
NAMES = ("missing", "spurious")
# A stated rate draws a warning when it lies this far outside the interval.
SLACK = 0.005


@dataclass(frozen=True)
class Rates:
    """How noisy a graph is.

    Attributes
    ----------
    missing, spurious : float
        The shares of the true edges that are absent, and of the observed edges that are false, as
        the probabilities use them.
    missing_interval, spurious_interval : tuple of float
        The lowest and the highest rate that the graph allows, also beside a stated rate.
    missing_basis, spurious_basis : {"stated", "measured", "bounded"}
        A bounded rate is known only to be at most its interval's top, and the cautious end is used.
    """

    missing: float
    spurious: float
    missing_interval: tuple[float, float]
    spurious_interval: tuple[float, float]
    missing_basis: Basis
    spurious_basis: Basis


def measured_rates(missing: Measured, spurious: Measured) -> Rates:
    """Give the rates that were read from the graph."""
    intervals = (missing.low, missing.high), (spurious.low, spurious.high)
    return Rates(missing.value, spurious.value, *intervals, _basis(missing), _basis(spurious))


def stating(rates: Rates, missing: float | None, spurious: float | None) -> Rates:
    """Replace the rates that are given."""
    if missing is not None:
        rates = replace(rates, missing=missing, missing_basis="stated")
    if spurious is not None:
        rates = replace(rates, spurious=spurious, spurious_basis="stated")
    return rates


def contradictions(rates: Rates) -> list[str]:
    """Warn of each stated rate that the graph rules out."""
    return [
        f"The stated {name}_rate of {rate['value']:g} contradicts the graph, which shows "
        f"{rate['low']:.3f} to {rate['high']:.3f}; leave it out to have it measured."
        for name, rate in rates_to_json(rates).items()
        if not rate["low"] - SLACK <= rate["value"] <= rate["high"] + SLACK
    ]


def rates_to_json(rates: Rates) -> dict[str, dict[str, Any]]:
    """Give the key ``rates`` of a run's record."""
    facts = vars(rates)
    return {
        name: dict(zip(("low", "high"), facts[f"{name}_interval"], strict=True))
        | {"value": facts[name], "basis": facts[f"{name}_basis"]}
        for name in NAMES
    }


def recorded_rates(record: dict[str, Any]) -> Rates:
    """Read a run's rates. A record without the key ``rates`` states them, and knows no more."""
    if "rates" not in record:
        m, s = (record["options"][f"{name}_rate"] for name in NAMES)
        return Rates(m, s, (m, m), (s, s), "stated", "stated")
    m, s = (record["rates"][name] for name in NAMES)
    intervals = (m["low"], m["high"]), (s["low"], s["high"])
    return Rates(m["value"], s["value"], *intervals, m["basis"], s["basis"])


def _basis(rate: Measured) -> Basis:
    return "bounded" if rate.bounded else "measured"
