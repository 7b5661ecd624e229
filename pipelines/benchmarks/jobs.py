"""Whole jobs: their time, their peak memory, and how both grow."""

import tempfile
import time
import warnings
from functools import partial
from typing import Any

import click
import numpy as np
import scipy.sparse as sp
from graphs import PENN_SIZE, school

import splr_dist
from benchmarks.measure import isolated, started_client, timed
from splr_dist.store.run_folder import read_record

PENN_NODES = 41_500


@click.command()
@click.option("--graph", default=PENN_SIZE, show_default=True)
def converge(graph: str) -> None:
    """Solve at rank 256 and gamma 0.04, and find Dask's share of the time."""
    run = isolated(_solve, school(graph), {})
    seconds, history, share = run.value
    print(
        f"\n{graph} to the default tol: {len(history)} iterations, {seconds:.1f} s, "
        f"{run.gigabytes:.2f} GB; no task was running for {share:.1%} of the time"
    )


@click.command()
@click.option("--scale", "scales", multiple=True, default=(1, 10), show_default=True)
@click.option("--job", "jobs", multiple=True, default=("solve", "denoise"), show_default=True)
def tenfold(scales: tuple[int, ...], jobs: tuple[str, ...]) -> None:
    """Run three iterations of solve, and a whole denoise, at multiples of Penn94's size."""
    for scale in scales:
        matrix = splr_dist.campus_graph(scale * PENN_NODES, 67.5).adjacency
        print(f"\n{matrix.shape[0]:,} nodes, {matrix.nnz // 2:,} edges, generated")
        if "solve" in jobs:
            run = isolated(_solve, matrix, {"max_iter": 3})
            each = ", ".join(f"{h.seconds:.1f} s ({h.products} products)" for h in run.value[1])
            print(f"solve: {run.value[0]:.1f} s, {run.gigabytes:.2f} GB; {each}", flush=True)
        if "denoise" in jobs:
            run = isolated(_denoise, matrix)
            each = ", ".join(f"{name} {seconds:.1f} s" for name, seconds in run.value[1].items())
            print(f"denoise: {run.value[0]:.1f} s, {run.gigabytes:.2f} GB; {each}", flush=True)


def _solve(matrix: sp.csr_array, options: dict[str, Any]) -> tuple[float, Any, float]:
    warnings.simplefilter("ignore", splr_dist.EstimateWarning)
    with started_client() as client, tempfile.TemporaryDirectory() as out:
        client.get_task_stream()
        began = time.time()
        estimate = splr_dist.solve(matrix, rank=256, gamma=0.04, client=client, out=out, **options)
        seconds, tasks = time.time() - began, client.get_task_stream(start=began)
    spans = [part for task in tasks for part in task["startstops"] if part["action"] == "compute"]
    return seconds, estimate.history, 1 - _covered(spans) / seconds


def _covered(spans: list[dict[str, Any]]) -> float:
    """Give the time during which at least one task was running."""
    total, reached = 0.0, -np.inf
    for start, stop in sorted((span["start"], span["stop"]) for span in spans):
        total += max(stop - max(start, reached), 0)
        reached = max(reached, stop)
    return total


def _denoise(matrix: sp.csr_array) -> tuple[float, dict[str, float]]:
    with tempfile.TemporaryDirectory() as out:
        seconds, _ = timed(partial(splr_dist.denoise, matrix, out=out))
        return seconds, read_record(out)["timings"]
