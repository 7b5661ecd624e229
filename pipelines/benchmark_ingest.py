"""Time reading an edge list beside pandas.read_csv plus a SciPy CSR matrix.

    python pipelines/benchmark_ingest.py --rows 1500000 15000000

Each measurement runs in a fresh process, and prints one JSON line. Times leave out imports.
The peer builds the matrix of the rows as given; splr-dist also checks and renumbers the ids,
merges repeats and mirrors the edges, and `ingest` then writes the zarr store.
"""

import argparse
import io
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse as sp
from pyarrow import csv

from splr_dist import read_graph

ROWS_A_NODE = 15


def write_rows(path: Path, rows: int, kind: str) -> None:
    """Write edges in random order, between nodes with heavy-tailed degrees."""
    rng = np.random.default_rng(0)
    ids = rng.permutation(rows // ROWS_A_NODE)
    names = pa.array([f"user{i}" for i in ids] if kind == "named" else ids)
    columns = [names.take((len(ids) * rng.random(rows) ** 2).astype(int)) for _ in range(2)]
    if kind == "weighted":
        columns.append(pa.array(rng.integers(1, 10_000, rows) / 1000))
    style = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    csv.write_csv(pa.table(columns, names=list("abc"[: len(columns)])), path, style)


def peer(path: Path) -> None:
    frame = pd.read_csv(path, sep="\t", header=None)
    ends = [frame[0].to_numpy(), frame[1].to_numpy()]
    if ends[0].dtype.kind != "i":
        ends = np.split(pd.factorize(np.concatenate(ends))[0], 2)
    weights = frame[2].to_numpy() if 2 in frame else np.ones(len(frame), dtype=np.float32)
    size = max(end.max() for end in ends) + 1
    sp.csr_array((weights, tuple(ends)), shape=(size, size))


def ingest(path: Path) -> None:
    """Run the installed `splr ingest` command, inside this process."""
    (command,) = entry_points(group="console_scripts", name="splr")
    output = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(output), redirect_stderr(output):
        sys.argv = ["splr", "ingest", str(path), f"{folder}/graph.zarr"]
        try:
            command.load()()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"splr ingest failed: {output.getvalue()}") from None


def measure(read: Callable[[Path], Any], small: Path, path: Path) -> tuple[float, float]:
    """Give the seconds taken, and the growth of peak memory in MB, after a warm-up."""
    read(small)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    read(path)
    seconds = time.perf_counter() - start
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return seconds, growth * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[1_500_000, 15_000_000])
    parser.add_argument("--kind", choices=["plain", "weighted", "named"], default="plain")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.txt"), Path(folder, "edges.txt")
        write_rows(small, 1500, arguments.kind)
        for rows in arguments.rows:
            # A child starts with its parent's peak memory, so the parent stays small.
            in_new_process(write_rows, path, rows, arguments.kind)
            base = None
            for read in (peer, read_graph, ingest):
                seconds, megabytes = in_new_process(measure, read, small, path)
                base = base or seconds
                result = {"kind": arguments.kind, "rows": rows, "method": read.__name__}
                result |= {"seconds": round(seconds, 2), "ratio": round(seconds / base, 2)}
                print(json.dumps(result | {"peak_mb": round(megabytes)}), flush=True)


if __name__ == "__main__":
    main()
