"""The page of a scaling sweep: one file, with its charts inside it."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from splr_dist.report.charts import Axis, Chart, Series
from splr_dist.report.page import render

_COLOURS = ("blue", "orange", "ink", "grey")


def scaling_page(
    runs: pd.DataFrame,
    summary: dict[str, Any],
    axes: Mapping[str, str],
    phases: Mapping[str, str],
    parts: Mapping[str, str],
) -> str:
    """Render the runs and the projections. ``axes`` names what each kind of experiment varies."""
    experiments = []
    for name, rows in runs.groupby("experiment", sort=False) if len(runs) else ():
        kind = rows["kind"].iloc[0]
        points = rows.groupby(["nodes", "rank", "workers", "graph"], as_index=False)
        table = points.median(numeric_only=True)
        busy = table[[f"{phase}_seconds" for phase in phases]].sum(axis=1) / table["slots"]
        table["other_seconds"] = (table["seconds"] - busy).clip(0)
        charts = _experiment_charts(table, kind, axes[kind])
        experiments.append(
            {"name": name, "kind": kind, "rows": table.to_dict("records"), "charts": charts}
        )
    model = summary["model"]
    setting = ["processor", "hosts", "host_cores", "host_memory_bytes", "splr_dist", "dask", "zarr"]
    return render(
        "scaling.html.j2",
        **summary,
        size=_bytes,
        experiments=experiments,
        machines=runs[setting].drop_duplicates().to_dict("records") if len(runs) else [],
        phases=phases,
        parts=parts,
        projection_charts=model and _projection_charts(pd.DataFrame(model["projections"])),
    )


def _experiment_charts(table: pd.DataFrame, kind: str, axis: str) -> list[Chart]:
    def series(label: str, values: pd.Series, colour: str, style: str = "both") -> Series:
        return Series(label, list(zip(table[axis], values, strict=True)), colour, style)

    times = [series("measured", table["seconds"], "blue")]
    if axis == "workers":
        share = (table["workers"].iloc[0] / table["workers"]) ** (kind == "strong")
        times.insert(0, series("ideal", table["seconds"].iloc[0] * share, "grey", "dashes"))
    sizes = [
        series("a worker's peak", table["peak_worker_bytes"] / 1e6, "blue"),
        series("sent by workers", table["bytes_sent_by_workers"] / 1e6, "orange"),
    ]
    across = Axis.linear(axis.capitalize(), table[axis].tolist(), whole=True)
    return [
        Chart(across, Axis.linear(title, [0, *_heights(lines)]), lines)
        for title, lines in (("Seconds", times), ("MB", sizes))
    ]


def _projection_charts(rows: pd.DataFrame) -> list[Chart]:
    across, charts = Axis.logarithmic("Workers", rows["workers"].tolist(), 2), []
    for title, values in (
        ("Projected seconds", rows["projected_seconds"]),
        ("Projected GB of a worker", rows["projected_worker_bytes"] / 1e9),
    ):
        lines = [
            Series(
                f"{nodes:,} nodes",
                list(zip(line["workers"], values[line.index], strict=True)),
                colour,
                "both",
            )
            for (nodes, line), colour in zip(rows.groupby("nodes"), cycle(_COLOURS))
        ]
        charts.append(Chart(across, Axis.logarithmic(title, _heights(lines)), lines))
    return charts


def _heights(lines: Sequence[Series]) -> list[float]:
    return [y for line in lines for _, y in line.points]


def _bytes(count: float) -> str:
    return f"{count / 1e9:,.2f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
