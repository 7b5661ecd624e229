"""A sweep: the runs that are missing, the projections, and the tables and the page."""

import io
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import pandas as pd

from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, ignore
from splr_dist.formats.write import write_table
from splr_dist.jobs.scaling.config import KINDS, Config, Point
from splr_dist.jobs.scaling.measure import PHASES, Record
from splr_dist.jobs.scaling.projection import PARTS, assess
from splr_dist.jobs.scaling.saved import Measurements, NotMeasuredError
from splr_dist.report.scaling import scaling_page
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME, locked

SUMMARY, RUNS, PROJECTIONS, PAGE = "scaling.json", "runs.csv", "projections.csv", "scaling.html"
_MARK = {"program": "splr-dist", "kind": "scaling"}


def run_sweep(
    config: Config, max_runs: int | None = None, listener: Listener = ignore
) -> dict[str, Any]:
    """Measure up to ``max_runs`` of the missing runs, and write the tables and the page."""
    points, saved = config.points, Measurements(config, listener, may_measure=max_runs != 0)
    _refuse_foreign(config.output)
    with locked(config.output):
        location.write_json(f"{config.output}/{SUMMARY}", _MARK)
        runs = {point: run for point in points if (run := saved.earlier_run(point))}
        missing = [point for point in points if point not in runs][:max_runs]
        if runs:
            listener(Note(f"{len(runs)} of {len(points)} runs were measured earlier."))
        for point in missing:
            runs[point] = saved.run(point, f"Run {len(runs) + 1} of {len(points)}")
        counts = {"measured": len(missing), "runs": len(runs), "left": len(points) - len(runs)}
        # Recording takes a while, and the measured runs can be read meanwhile.
        summary = _publish(config, runs, counts, None)
        if config.projected_nodes and not counts["left"]:
            with saved, suppress(NotMeasuredError):
                summary = _publish(config, runs, counts, assess(config, runs, saved))
        return summary


def _publish(
    config: Config, runs: dict[Point, Record], counts: dict[str, int], model: Record | None
) -> dict[str, Any]:
    rows = [
        {"experiment": experiment.name, "kind": experiment.kind}
        | {"graph": (point.graph or "generated").rsplit("/", 1)[-1], "repeat": point.repeat}
        | runs[point]
        for experiment in config.experiments
        for point in experiment.points
        if point in runs
    ]
    solve = {
        key: value for key, value in asdict(config.solve).items() if key not in ("rank", "tau")
    }
    summary: dict[str, Any] = (
        _MARK | counts | {"solve": solve, "assumed": asdict(config.projection), "model": model}
    )
    summary["page"], summary["notes"] = (
        f"{config.output}/{PAGE}",
        _notes(config, model, counts["left"]),
    )
    _write_csv(f"{config.output}/{RUNS}", rows)
    _write_csv(f"{config.output}/{PROJECTIONS}", model["projections"] if model else [])
    page = scaling_page(pd.DataFrame(rows), summary, KINDS, PHASES, PARTS)
    location.write_file(summary["page"], page.encode())
    location.write_json(f"{config.output}/{SUMMARY}", summary)
    return summary


def _notes(config: Config, model: Record | None, left: int) -> list[str]:
    notes = [f"Runs still to measure: {left}. The same command goes on."] if left else []
    if not config.projected_nodes:
        notes.append("There is no cost model, as the sweep is small; add [projection] for one.")
    elif model is None:
        notes.append(
            "There is no cost model yet: its task graphs are recorded after the last run, and "
            "checked against a run with no more threads than cores."
        )
    elif model["most_workers_measured"] < 2:
        notes.append("No run had two workers, so the cost of transfers is assumed, not measured.")
    return notes


def _write_csv(url: str, rows: list[Record]) -> None:
    if not rows:
        location.remove(url)
        return
    text = io.StringIO(newline="")
    write_table(pd.DataFrame(rows), text)
    location.write_file(url, text.getvalue().encode(errors="replace"))


def _refuse_foreign(url: str) -> None:
    names = set(location.children(url)) - {LOCK_NAME, f"{SUMMARY}.partial"}
    found = location.read_json(f"{url}/{SUMMARY}") or {}
    if location.is_file(url) or (names and not found.items() >= _MARK.items()):
        raise InputError(f"{url} holds files that are not a scaling sweep; choose another output.")
