"""What more workers cost and gain, and whether any one process limits the graph."""

import json
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import click
import dask
import numpy as np
import scipy.sparse as sp
from distributed import Client, LocalCluster
from graphs import PENN_SIZE, school

import splr_dist
from benchmarks.measure import KEPT, Factors, distance, isolated, watched

SOLVE: dict[str, Any] = {"rank": 256, "gamma": 0.04}
SPLR = [sys.executable, "-m", "splr_dist"]
# A worker does a real share if it works at least this much of an equal one.
REAL_SHARE = 0.5


@dataclass(frozen=True)
class Cost:
    """``busy`` is the CPU seconds in each worker's tasks; the answers are compared."""

    tasks: int
    cpu: float
    busy: list[float]
    factors: Factors
    edits: set[tuple[Any, ...]]


# Tuning stops at the rank that pays, which on a generated graph is a low one.
AT_RANK = """
from splr_dist.cli.main import main
from splr_dist.denoising.learning import fit, tuning
settings = tuning.Settings({rank}, normalisation=0.5)
table = [tuning.Candidate(settings, 1, 0.5).tried("path", True)]
fit.tune = lambda *_: tuning.Tuning(settings, table, [])
main()
"""
# What a second core is worth on this machine, with nothing to exchange.
MULTIPLYING = """
import time, numpy, threadpoolctl
threadpoolctl.threadpool_limits(1)
(a, b, out), count, end = numpy.ones((3, 512, 512), "f4"), 0, time.time() + 3
while time.time() < end:
    numpy.matmul(a, b, out=out)
    count += 1
print(count)
"""


@click.command()
@click.option("--graph", default="Rutgers89", show_default=True)
@click.option("--job", "jobs", multiple=True, default=("solve", "denoise"), show_default=True)
def tasks(graph: str, jobs: tuple[str, ...]) -> None:
    """Count the tasks and all CPU time on 2 and on 32 one-thread workers."""
    matrix = school(graph)
    for job in jobs:
        few, many = (isolated(_cost, job, matrix, count, {}).value for count in (2, 32))
        for cost in (few, many):
            used = sum(seconds > REAL_SHARE * np.mean(cost.busy) for seconds in cost.busy)
            print(
                f"{job} of {graph}, {len(cost.busy)} workers ({used} busy): {cost.tasks:,} tasks, "
                f"{cost.cpu:.1f} s of CPU, {sum(cost.busy):.1f} s of it in tasks"
            )
        agreement = f"the estimates differ by {distance(many.factors, few.factors):.2%}"
        if few.edits:
            agreement += (
                f", and {len(few.edits & many.edits) / len(few.edits):.1%} of the top edits agree"
            )
        ratios = f"{many.tasks / few.tasks:.1f}× the tasks, {many.cpu / few.cpu:.2f}× the CPU"
        print(f"{ratios}; {agreement}", flush=True)


@click.command()
@click.option("--nodes", default=100_000, show_default=True)
def spread(nodes: int) -> None:
    """Show how 16 one-thread workers share two iterations on a generated graph."""
    matrix = splr_dist.campus_graph(nodes).adjacency
    cost = isolated(_cost, "solve", matrix, 16, {"max_iter": 2}).value
    shares = np.sort(cost.busy)[::-1] / np.mean(cost.busy)
    print(f"{nodes:,} nodes: {cost.tasks:,} tasks, {cost.cpu:.1f} s of CPU")
    print("Each worker's CPU time over the mean:", " ".join(f"{share:.2f}" for share in shares))
    print(f"{np.sum(shares >= REAL_SHARE)} of 16 do at least {REAL_SHARE:.0%} of an equal share")


@click.command()
@click.option("--graph", default=PENN_SIZE, show_default=True)
@click.option("--repeats", default=3, show_default=True)
def workers(graph: str, repeats: int) -> None:
    """Time one worker process against two, over three iterations, and replay both."""
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(f"{folder}/graph.npz", school(graph), compressed=False)
        # The smallest projection there is, since only its check is wanted.
        model = _sweep(
            Path(folder),
            f"repeats = {repeats}\n[solve]\ngamma = 0.04\nmax_iter = 3\n"
            "[projection]\nrank = 16\nnodes = [1000]\nworkers = [1]\n"
            "[[experiment]]\nkind = 'strong'\ngraph = 'graph.npz'\nrank = 256\nworkers = [1, 2]\n",
        )
    _print_checks(model)
    one, two = (check["measured_seconds"] for check in model["checks"])
    print(f"On {graph}, two workers are {one / two:.2f}× as fast as one")
    gain = median(_bare_products(2) / _bare_products(1) for _ in range(repeats))
    print(f"Two processes that only multiply matrices do {gain:.2f}× as much as one")


def _bare_products(processes: int) -> int:
    command = [sys.executable, "-c", MULTIPLYING]
    with ThreadPoolExecutor(processes) as pool:
        return sum(map(int, pool.map(subprocess.check_output, [command] * processes)))


@click.command()
@click.option("--recorded", default=25_000, show_default=True, help="Extrapolate from this size.")
@click.option("--nodes", multiple=True, default=(25_000, 100_000, 1_000_000), show_default=True)
@click.option("--count", "counts", multiple=True, default=[2**i for i in range(9)])
def replay(recorded: int, nodes: tuple[int, ...], counts: tuple[int, ...]) -> None:
    """Project two iterations to 1 to 256 workers."""
    with tempfile.TemporaryDirectory() as folder:
        model = _sweep(
            Path(folder),
            "[solve]\ngamma = 0.04\nmax_iter = 2\n[projection]\n"
            f"recorded_nodes = {recorded}\nnodes = {list(nodes)}\nworkers = {list(counts)}\n"
            f"[[experiment]]\nkind = 'strong'\nnodes = {recorded}\nrank = 256\nworkers = [1, 2]\n",
        )
    _print_checks(model)
    if check := model["extension_check"]:
        print(
            "{nodes:,} nodes on {workers} workers: {recorded_seconds:.1f} s from a true recording, "
            "{extended_seconds:.1f} s extrapolated".format(**check)
        )
    first: dict[int, float] = {}
    for row in model["projections"]:
        seconds = row["projected_seconds"]
        print(
            f"{row['nodes']:>10,} nodes{'†' if row['extrapolated'] else ' '} {row['workers']:3} "
            f"workers ({row['workers_used']:3} used) {row['tasks']:7,} tasks {seconds:8.1f} s "
            f"{first.setdefault(row['nodes'], seconds) / seconds:5.1f}×  "
            + ", ".join(
                f"{part} {row[f'projected_{part}_seconds']:.1f}"
                for part in ("sparse", "tiles", "tall", "small", "scheduler", "network", "driver")
            )
        )


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--nodes", default=250_000, show_default=True)
@click.option("--store", "given", help="A graph store to use instead.")
@click.option("--prepare", is_flag=True, help="Only make the store, which is kept.")
@click.argument("flags", nargs=-1)
@click.option("--rank", "fixed", type=int, help="Skip tuning, and denoise at this rank.")
def memory(
    nodes: int, given: str | None, prepare: bool, fixed: int | None, flags: tuple[str, ...]
) -> None:
    """Run splr denoise STORE FLAGS on a generated graph, for the driver's peak and the total."""
    store = Path(given) if given else KEPT / f"campus-{nodes}.zarr"
    with tempfile.TemporaryDirectory() as folder:
        if not given and not (store / "zarr.json").exists():
            isolated(_generate, nodes, f"{folder}/graph.npz")
            subprocess.run([*SPLR, "ingest", f"{folder}/graph.npz", store], check=True)
        if prepare:
            return
        program = [sys.executable, "-c", AT_RANK.format(rank=fixed)] if fixed else SPLR
        run = watched([*program, "denoise", str(store), "--out", f"{folder}/run", *flags])
        rank = splr_dist.open_run(f"{folder}/run").estimate.rank
    print(
        f"denoise {store.name} {' '.join(flags)}: rank {rank}, {run.seconds:.0f} s, "
        f"{run.driver_gigabytes:.2f} GB in the driver, {run.gigabytes:.2f} GB in all"
    )


def _generate(nodes: int, file: str) -> None:
    sp.save_npz(file, splr_dist.campus_graph(nodes).adjacency, compressed=False)


def _sweep(folder: Path, settings: str) -> dict[str, Any]:
    (folder / "sweep.toml").write_text(f"output = 'out'\n{settings}")
    printed = subprocess.check_output([*SPLR, "scaling", folder / "sweep.toml", "--json"])
    return json.loads(printed)["model"]


def _print_checks(model: dict[str, Any]) -> None:
    costs = model["costs"]
    print(
        f"Dask takes {1e3 * costs['task']:.2f} ms a task, {1e3 * costs['input']:.3f} ms an input, "
        f"{1e3 * costs['delay']:.1f} ms before a task starts, {1e9 * costs['byte']:.2f} s a GB"
    )
    for check in model["checks"]:
        real, replayed = check["measured_seconds"], check["predicted_seconds"]
        print(
            f"{check['nodes']:,} nodes, {check['workers']} × 1 thread: {real:.1f} s, replayed "
            f"{replayed:.1f} s ({replayed / real - 1:+.0%}); sent "
            f"{check['measured_bytes_sent'] / 1e6:,.0f} MB, replayed "
            f"{check['predicted_bytes_sent'] / 1e6:,.0f} MB; a worker's peak "
            f"{check['measured_worker_bytes'] / 1e9:.2f} GB"
        )


@contextmanager
def _in_this_process(count: int) -> Iterator[Client]:
    """Start one-thread workers here, where 32 processes would not fit."""
    # Each of them would take the whole process's memory for its own, and profile all of it.
    settings = {"distributed.worker.profile.enabled": False}
    with (
        dask.config.set(settings | {"distributed.admin.system-monitor.gil.enabled": False}),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=False,
            memory_limit=0,
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _cost(job: str, matrix: sp.csr_array, count: int, options: dict[str, Any]) -> Cost:
    def run(graph: Any, **more: Any) -> Any:
        if job == "solve":
            return splr_dist.solve(graph, client=client, **SOLVE | options | more).factors, set()
        result = splr_dist.denoise(graph, client=client, **more)
        tables = result.missing(1000), result.spurious(1000)
        edits = {tuple(pair) for table in tables for pair in table.iloc[:, :2].to_numpy()}
        return result.estimate.factors, edits

    def readings() -> tuple[int, np.ndarray]:
        threads = [client.submit(time.thread_time, workers=[w], pure=False) for w in addresses]
        busy = np.array(client.gather(threads))
        return sum(worker.state.executed_count for worker in client.cluster.workers.values()), busy

    warnings.simplefilter("ignore")
    with _in_this_process(count) as client:
        addresses = sorted(client.nthreads())
        run(splr_dist.campus_graph(1200, 20), max_rank=16, **{"rank": 16} if job == "solve" else {})
        (done, busy), began = readings(), time.process_time()
        answer = run(matrix)
        cpu, (now_done, now_busy) = time.process_time() - began, readings()
    return Cost(now_done - done - count, cpu, list(now_busy - busy), *answer)
