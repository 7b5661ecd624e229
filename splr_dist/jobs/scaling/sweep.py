"""A sweep: each run is saved as it ends, so that an interrupted sweep goes on where it stopped."""

import hashlib
import io
import json
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from splr_dist import __version__
from splr_dist.campus import campus_graph
from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage, ignore
from splr_dist.formats.write import write_table
from splr_dist.graph import Graph
from splr_dist.jobs.scaling.config import KINDS, Config, Point
from splr_dist.jobs.scaling.measure import PHASES, Record, measure
from splr_dist.jobs.scaling.model import FEWEST_RUNS, PARTS, assess
from splr_dist.report.scaling import scaling_page
from splr_dist.runtime.cluster import find_scheduler
from splr_dist.solvers.source import open_graph
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import record_checksum

SUMMARY, RUNS, PROJECTIONS, PAGE = "scaling.json", "runs.csv", "projections.csv", "scaling.html"
_MARK = {"program": "splr-dist", "kind": "scaling"}


def run_sweep(
    config: Config, max_runs: int | None = None, listener: Listener = ignore
) -> dict[str, Any]:
    """Measure up to ``max_runs`` of the missing runs, and write the tables and the page."""
    points = dict.fromkeys(p for experiment in config.experiments for p in experiment.points)
    contents = {file: _identify(file) for file in {point.graph for point in points} if file}
    files = {point: _file(config, point, contents) for point in points}
    _refuse_foreign(config.output)
    with locked(config.output):
        location.write_json(f"{config.output}/{SUMMARY}", _MARK)
        runs = {point: run for point in points if (run := _read(files[point]))}
        missing = [point for point in points if point not in runs][:max_runs]
        if runs:
            listener(Note(f"{len(runs)} of {len(points)} runs were measured earlier."))
        load = lru_cache(maxsize=1)(_load)
        for point in missing:
            graph = load(point.graph, point.nodes, point.mean_degree, config.solve.seed)
            what = f"{len(graph.labels):,} nodes, rank {point.rank}, workers {point.workers}"
            listener(Stage(f"Run {len(runs) + 1} of {len(points)}: {what}"))
            options = replace(config.solve, rank=point.rank)
            runs[point] = run = measure(graph, options, point.workers, config.cluster)
            location.write_json(files[point], run | {"crc32": record_checksum(run)})
        counts = {"measured": len(missing), "runs": len(runs), "left": len(points) - len(runs)}
        return _publish(config, runs, counts)


def _publish(config: Config, runs: dict[Point, Record], counts: dict[str, int]) -> dict[str, Any]:
    rows = [
        {"experiment": experiment.name, "kind": experiment.kind}
        | {"graph": (point.graph or "generated").rsplit("/", 1)[-1], "repeat": point.repeat}
        | runs[point]
        for experiment in config.experiments
        for point in experiment.points
        if point in runs
    ]
    model = assess(list(runs.values()), config.projection)
    solve = {
        key: value for key, value in asdict(config.solve).items() if key not in ("rank", "tau")
    }
    summary: dict[str, Any] = (
        _MARK | counts | {"solve": solve, "assumed": asdict(config.projection), "model": model}
    )
    summary["page"], summary["notes"] = f"{config.output}/{PAGE}", _notes(model, counts["left"])
    _write_csv(f"{config.output}/{RUNS}", rows)
    _write_csv(f"{config.output}/{PROJECTIONS}", model["projections"] if model else [])
    page = scaling_page(pd.DataFrame(rows), summary, KINDS, PHASES, PARTS)
    location.write_file(summary["page"], page.encode())
    location.write_json(f"{config.output}/{SUMMARY}", summary)
    return summary


def _notes(model: dict[str, Any] | None, left: int) -> list[str]:
    notes = [f"Runs still to measure: {left}. The same command goes on."] if left else []
    if model is None:
        notes.append(
            f"There is no cost model: it needs {FEWEST_RUNS} different runs beside those of the "
            "largest problem, with no more threads than cores."
        )
    elif model["most_workers_measured"] < 3:
        notes.append(
            "No fitted run had three workers or more, so the projected growth of tasks and "
            "transfers with the number of workers is not to be trusted."
        )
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


def _identify(graph: str) -> str:
    if not location.exists(graph):
        raise InputError(f"The graph {graph} does not exist.")
    return location.sha256(graph if location.is_file(graph) else f"{graph}/zarr.json")


def _file(config: Config, point: Point, contents: dict[str, str]) -> str:
    """Name a run by what it measures. The scheduler's address may change, so it is left out."""
    cluster = (
        any(find_scheduler(config.cluster)),
        config.cluster.threads,
        config.cluster.memory_limit,
    )
    what = asdict(point) | {"graph": point.graph and contents[point.graph]}
    key = json.dumps([what, asdict(config.solve), cluster, __version__], sort_keys=True)
    return f"{config.output}/measured/{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"


def _read(url: str) -> Record | None:
    run = location.read_json(url) or {}
    return run if run.pop("crc32", None) == record_checksum(run) else None


def _load(file: str | None, nodes: int | None, mean_degree: float, seed: int) -> Graph:
    return open_graph(file) if nodes is None else campus_graph(nodes, mean_degree, seed)
