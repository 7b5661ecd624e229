"""The index page of a night. It loads no plotting library, because every night writes it."""

from dataclasses import dataclass
from importlib.resources import files
from statistics import median
from urllib.parse import quote

from splr_dist.report.nightly_records import NOISE, GraphSummary, Night, PastRun, Rate, share
from splr_dist.report.page import render

WIDTH, HEIGHT, MARGIN = 84, 22, 3
# A chart spans at least this much of a rate, so that chance looks flat.
LEAST_SPAN = 0.05
# More graphs than this that need a look are folded away, since the table lists them first.
MOST_WARNINGS = 5


@dataclass(frozen=True)
class Point:
    """A run in a small chart."""

    x: float
    y: float
    bounded: bool


@dataclass(frozen=True)
class Overview:
    """One rate of noise over all graphs. The figures are of those on which it was measured."""

    measured: int
    bounded: int
    given: int
    median: float | None
    highest: tuple[str, Rate] | None
    jumped: int


def index_page(night: Night) -> str:
    """Render the summary of a night. Links are relative, so the folder can be moved or served."""
    graphs = sorted(night.graphs, key=urgency)
    asides = [graph for graph in graphs if graph.status == "skipped" and not graph.history]
    return render(
        "nightly.html.j2",
        script=files(__package__).joinpath("nightly.js").read_text("utf-8"),
        night=night,
        graphs=[graph for graph in graphs if graph not in asides],
        asides=asides,
        troubled=[graph for graph in graphs if graph.flags or graph.status == "failed"],
        noise={kind: overview for kind in NOISE if (overview := _overview(graphs, kind))},
        most_warnings=MOST_WARNINGS,
        width=WIDTH,
        height=HEIGHT,
        urgency=urgency,
        points=_points,
        link=_link,
        share=share,
        moment=lambda text: f"{text[:10]} {text[11:16]}",
    )


def urgency(graph: GraphSummary) -> int:
    """Rank a graph: failed ones first, then those whose noise jumped, then other flagged ones."""
    needs = graph.status == "failed", bool(graph.jumped), bool(graph.flags), True
    return needs.index(True)


def _link(graph: GraphSummary, run: PastRun) -> str:
    file = "report.html" if run.facts.kind == "denoise" else "run.json"
    return f"./{quote(graph.name)}/{run.stamp}/{file}"


def _overview(graphs: list[GraphSummary], kind: str) -> Overview | None:
    latest = ((graph.name, graph.latest.facts.rates) for graph in graphs if graph.latest)
    if not (rates := [(name, both[kind]) for name, both in latest if both]):
        return None
    measured = [(name, rate) for name, rate in rates if rate.basis == "measured"]
    bounded = [(name, rate) for name, rate in rates if rate.basis == "bounded"]
    return Overview(
        measured=len(measured),
        bounded=len(bounded),
        given=len(rates) - len(measured) - len(bounded),
        median=median(rate.value for _, rate in measured) if measured else None,
        highest=max(measured or bounded, key=lambda pair: pair[1].shown, default=None),
        jumped=sum(kind in graph.jumped for graph in graphs),
    )


def _points(history: list[PastRun], kind: str) -> list[Point]:
    """Place each run's measured rate in a small chart, the newest at the right."""
    rates = [run.facts.rates[kind] for run in history if run.facts.rates]
    rates = [rate for rate in rates if rate.observed]
    values = [rate.shown for rate in rates]
    low, high = min(values, default=0), max(values, default=0)
    scale = (HEIGHT - 2 * MARGIN) / max(high - low, LEAST_SPAN)
    step = (WIDTH - 2 * MARGIN) / max(len(rates) - 1, 6)
    return [
        Point(
            x=round(WIDTH - MARGIN - step * (len(rates) - 1 - i), 1),
            y=round(HEIGHT / 2 - scale * (rate.shown - (low + high) / 2), 1),
            bounded=rate.basis == "bounded",
        )
        for i, rate in enumerate(rates)
    ]
