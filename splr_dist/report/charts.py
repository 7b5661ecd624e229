"""The geometry of small charts, which ``chart.html.j2`` draws as inline SVG.

Positions are percentages, so a chart fits any screen while its text keeps its size. Importing
matplotlib alone would take longer than making the whole report.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    """A title, and rising ticks with their labels. The outer ticks are the axis's ends."""

    title: str
    ticks: dict[float, str]
    log: bool = False

    @classmethod
    def linear(cls, title: str, values: Sequence[float], whole: bool = False) -> "Axis":
        """Cover the values with round ticks, which are integers if ``whole``."""
        low, high = min(values), max(values)
        rough = max((high - low) / 6, 1 if whole else 1e-3 * max(abs(low), abs(high))) or 1
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls(title, {i * step: f"{i * step:,g}" for i in range(first, last + 1)})

    @classmethod
    def logarithmic(cls, title: str, values: Sequence[float], base: int = 10) -> "Axis":
        """Cover positive values with a few powers of ``base``."""
        low, high = (round(math.log(end, base), 9) for end in (min(values), max(values)))
        first = math.floor(low)
        span = max(math.ceil(high) - first, 1)
        stride = math.ceil(span / 6)
        ticks = (float(base) ** power for power in range(first, first + span + stride, stride))
        return cls(title, {tick: f"{tick:,g}" for tick in ticks}, log=True)

    @classmethod
    def shares(cls, title: str) -> "Axis":
        """Run from 0% to 100%."""
        return cls(title, {quarter / 4: f"{quarter / 4:.0%}" for quarter in range(5)})

    def at(self, value: float) -> float:
        """Give a value's place along the axis, from 0 to 100."""
        places = min(self.ticks), max(self.ticks), value
        low, high, value = map(math.log, places) if self.log else places
        return 100 * (value - low) / (high - low)


@dataclass(frozen=True)
class Series:
    """Points (x, y), drawn as a ``line``, ``dashes``, ``dots`` or ``both`` a line and dots.

    ``colour`` is a class of the base template.
    """

    label: str
    points: Sequence[tuple[float, float]]
    colour: str
    style: str = "line"


@dataclass(frozen=True)
class Chart:
    """Two axes and what is drawn on them, back to front."""

    x: Axis
    y: Axis
    series: Sequence[Series]

    def places(self, series: Series) -> list[tuple[float, float]]:
        """Give percentages from the left and from the top."""
        return [(round(self.x.at(x), 2), round(100 - self.y.at(y), 2)) for x, y in series.points]
