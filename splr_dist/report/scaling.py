"""The page of a scaling sweep: one file, with its plots inside it."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from splr_dist.report.page import render

# Told apart without full colour vision; the grey is for the time outside tasks.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#bbbbbb")


def scaling_page(
    runs: pd.DataFrame,
    summary: dict[str, Any],
    axes: Mapping[str, str],
    phases: Mapping[str, str],
    parts: Mapping[str, str],
) -> str:
    """Render the runs and the model. ``axes`` names what each kind of experiment varies."""
    experiments = []
    for name, rows in runs.groupby("experiment", sort=False) if len(runs) else ():
        kind = rows["kind"].iloc[0]
        points = rows.groupby(["nodes", "rank", "workers", "graph"], as_index=False)
        table = points.median(numeric_only=True)
        experiments.append(
            {
                "name": name,
                "kind": kind,
                "rows": table.to_dict("records"),
                "plot": _experiment_plot(table, kind, axes[kind], phases),
            }
        )
    model = summary["model"]
    setting = ["processor", "hosts", "host_cores", "host_memory_bytes", "splr_dist", "dask", "zarr"]
    return render(
        "scaling.html.j2",
        **summary,
        size=_bytes,
        experiments=experiments,
        machines=runs[setting].drop_duplicates().to_dict("records") if len(runs) else [],
        parts=parts,
        projection_plot=model and _projection_plot(pd.DataFrame(model["projections"])),
    )


def _experiment_plot(table: pd.DataFrame, kind: str, axis: str, phases: Mapping[str, str]) -> str:
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    time, memory, moved = figure.subplots(1, 3, width_ratios=(3, 2, 2))
    at, top = np.arange(len(table)), np.zeros(len(table))
    layers = {words: table[f"{phase}_seconds"] / table["slots"] for phase, words in phases.items()}
    layers["waiting, transfers, driver"] = (table["seconds"] - sum(layers.values())).clip(0)
    for (words, seconds), colour in zip(layers.items(), _COLOURS, strict=True):
        time.bar(at, seconds, 0.6, bottom=top, color=colour, label=words)
        top = top + seconds.to_numpy()
    if axis == "workers":
        share = table["workers"].iloc[0] / table["workers"] if kind == "strong" else 1 + 0 * at
        time.plot(at, table["seconds"].iloc[0] * share, "k_", markersize=28, label="ideal")
    memory.bar(at, table["peak_worker_bytes"] / 1e6, 0.6, color="#555555")
    moved.bar(at, table["bytes_sent_by_workers"] / 1e6, 0.6, color="#555555")
    marks = zip(table[axis], table["oversubscribed"], strict=True)
    labels = [f"{value:,}{'*' if crowded else ''}" for value, crowded in marks]
    titles = ("Seconds", "Peak MB of a worker", "MB sent by workers")
    for plot, title in zip((time, memory, moved), titles, strict=True):
        plot.set_xticks(at, labels)
        plot.set_ylim(bottom=0)
        _finish(plot, title, axis)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return _embed(figure)


def _projection_plot(rows: pd.DataFrame) -> str:
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for (nodes, line), colour in zip(rows.groupby("nodes"), _COLOURS, strict=False):
        style: dict[str, Any] = {"linestyle": "--", "marker": "o", "color": colour}
        time.loglog(line["workers"], line["projected_seconds"], label=f"{nodes:,} nodes", **style)
        memory.loglog(line["workers"], line["projected_worker_bytes"], **style)
    for plot, title in ((time, "Projected seconds"), (memory, "Projected bytes of a worker")):
        counts = sorted(set(rows["workers"]))
        plot.set_xticks(counts, map(str, counts))
        plot.xaxis.set_minor_locator(NullLocator())
        plot.yaxis.set_major_formatter(EngFormatter())
        _finish(plot, title, "workers")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return _embed(figure)


def _finish(plot: Axes, title: str, axis: str) -> None:
    plot.set_title(title, loc="left", fontsize=11)
    plot.set_xlabel(axis)
    plot.spines[["top", "right"]].set_visible(False)


def _embed(figure: Figure) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"


def _bytes(count: float) -> str:
    return f"{count / 1e9:,.2f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
