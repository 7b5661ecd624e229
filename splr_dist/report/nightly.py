"""The index page of a night. It loads no plotting library, because every night writes it."""

from typing import Any
from urllib.parse import quote

from splr_dist.report.page import render

WIDTH, HEIGHT, MARGIN = 112, 30, 4
# A chart spans at least this much AUC, so that noise looks flat.
LEAST_SPAN = 0.05


def index_page(night: dict[str, Any]) -> str:
    """Render the summary of a night. Links are relative, so the folder can be moved or served."""
    graphs = [
        graph | {"folder": f"./{quote(graph['name'])}", "points": _points(graph["history"])}
        for graph in night["graphs"]
    ]
    graphs.sort(key=lambda graph: (graph["status"] != "failed", not graph["flags"]))
    asides = [graph for graph in graphs if graph["status"] == "skipped" and not graph["history"]]
    return render(
        "nightly.html.j2",
        night=night,
        graphs=[graph for graph in graphs if graph not in asides],
        asides=asides,
        flagged=sum(bool(graph["flags"]) for graph in graphs),
        width=WIDTH,
        height=HEIGHT,
        moment=lambda text: f"{text[:10]} {text[11:16]}",
    )


def _points(history: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Place each run's missing AUC in a small chart, the newest at the right."""
    runs = [run for run in history if run["missing_auc"] is not None]
    values = [run["missing_auc"] for run in runs]
    low, high = min(values, default=0), max(values, default=0)
    scale = (HEIGHT - 2 * MARGIN) / max(high - low, LEAST_SPAN)
    step = (WIDTH - 2 * MARGIN) / max(len(runs) - 1, 6)
    return [
        {
            "x": round(WIDTH - MARGIN - step * (len(runs) - 1 - i), 1),
            "y": round(HEIGHT / 2 - scale * (run["missing_auc"] - (low + high) / 2), 1),
            "warm": run["warm"],
        }
        for i, run in enumerate(runs)
    ]
