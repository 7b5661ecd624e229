"""Time a warm night and an unchanged one beside a cold night, and compare their accuracy.

    python pipelines/benchmark_nightly.py Princeton12

A tenth of the school's edges are swapped for random ones. From one night to the next, 1% of the
edges change, and 0.5% of the nodes leave and as many arrive, with all their edges. Times are of
the whole command. The missing AUC sets the hidden edges against true non-edges, and neither night
has seen those labels.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import scipy.sparse as sp
from graphs import school
from sklearn.metrics import roc_auc_score

import splr_dist

NOISE, EDGE_CHANGE, NODE_CHANGE, NON_EDGES = 0.1, 0.01, 0.005, 300_000


def draw(name: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give the two nights' edges, the hidden edges and some non-edges, each of shape (k, 2)."""
    rng, truth = np.random.default_rng(seed), school(name)
    n, edges = truth.shape[0], rng.permutation(np.transpose(sp.triu(truth, 1).nonzero()))
    count = round(NOISE * len(edges))
    others = np.unique(np.sort(rng.integers(0, n, (NON_EDGES + count, 2))), axis=0)
    rows, columns = others.T
    others = rng.permutation(others[(rows != columns) & (truth[rows, columns] == 0)])
    observed = rng.permutation(np.concatenate([edges[count:], others[:count]]))
    changing, nights = round(EDGE_CHANGE / 2 * len(observed)), []
    for i, away in enumerate(rng.choice(n, (2, round(NODE_CHANGE * n)), replace=False)):
        kept = np.delete(observed, slice(i * changing, (i + 1) * changing), axis=0)
        nights.append(kept[~np.isin(kept, away).any(axis=1)])
    return nights[0], nights[1], edges[:count], others[count:]


def night(folder: Path, edges: np.ndarray) -> tuple[float, dict[str, Any]]:
    """Write the graph, and run the command on it."""
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(edges, columns=["source", "target"]).to_csv(folder / "graph.csv", index=False)
    (folder / "night.toml").write_text('inputs = ["graph.csv"]\noutput = "runs"\n')
    command = [sys.executable, "-m", "splr_dist", "nightly", f"{folder}/night.toml", "--json"]
    start = time.perf_counter()
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - start, json.loads(printed)["graphs"][0]


def missing_auc(run: str, hidden: np.ndarray, others: np.ndarray) -> float:
    """Score the pairs whose nodes are both still in the graph."""
    result = splr_dist.open_run(run)
    pairs = np.concatenate([hidden, others])
    ends = pd.Index(result.labels).get_indexer(pairs.ravel()).reshape(-1, 2)
    present = (ends >= 0).all(axis=1)
    is_edge = np.arange(len(pairs)) < len(hidden)
    return float(roc_auc_score(is_edge[present], result.probabilities(*ends[present].T)))


@click.command(help=__doc__)
@click.argument("name", metavar="SCHOOL", default="Princeton12")
@click.option("--seed", default=0, show_default=True)
@click.option("--first", type=Path, help="Keep the first night here, to spare it next time.")
def main(name: str, seed: int, first: Path | None) -> None:
    yesterday, today, hidden, others = draw(name, seed)
    with tempfile.TemporaryDirectory() as scratch:
        warm, cold, first = (
            Path(scratch, "warm"),
            Path(scratch, "cold"),
            first or Path(scratch, "1"),
        )
        night(first, yesterday)
        shutil.copytree(first, warm, symlinks=True)
        folders = {"cold": cold, "warm": warm, "unchanged": warm}
        nights = {kind: night(folder, today) for kind, folder in folders.items()}
        for kind, (seconds, graph) in nights.items():
            row = {"night": kind, "status": graph["status"], "seconds": round(seconds, 2)}
            row["share_of_cold"] = round(seconds / nights["cold"][0], 3)
            if graph["status"] == "done":
                row["missing_auc"] = round(missing_auc(graph["run"], hidden, others), 5)
                row["changes"] = graph["latest"]["changes"]
            click.echo(json.dumps(row))


if __name__ == "__main__":
    main()
