"""``denoise`` beside an earlier commit, and the cost of starting."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import click
import numpy as np
import pandas as pd
import scipy.sparse as sp
from graphs import data_folder
from scipy.io import loadmat

import splr_dist
from benchmarks.measure import KEPT, ROOT, Watched, timed, watched

BASELINE = "ab97521"
GRAPHS = ("Rutgers89", "New-Orleans", "Caltech36", "Power", "Router")
# These run under either commit, so they use only what the baseline has.
DENOISE = """
import sys, time
from splr_dist import denoise, read_graph
graph, began = read_graph(sys.argv[1]), time.perf_counter()
denoise(graph, out=sys.argv[2])
print(time.perf_counter() - began)
"""
# A tenth of the edges are swapped for random pairs. The rates are stated, and no attribute is used.
JUDGING = """
import sys, numpy as np, scipy.sparse as sp
from sklearn.metrics import roc_auc_score
from splr_dist import denoise, read_graph
clean, rng = read_graph(sys.argv[1]).adjacency, np.random.default_rng(0)
edges = rng.permutation(np.transpose(sp.triu(clean, 1).nonzero()))
free = rng.permutation(np.unique(np.sort(rng.integers(clean.shape[0], size=(10**6, 2))), axis=0))
free = free[(free[:, 0] != free[:, 1]) & (clean[free[:, 0], free[:, 1]] == 0)]
(lost, kept), (false, absent) = (np.split(pairs, [len(edges) // 10]) for pairs in (edges, free))
seen = np.concatenate([kept, false])
upper = sp.csr_array((np.ones(len(seen), "f4"), seen.T.astype("i4")), clean.shape)
result = denoise(upper + upper.T, 0.1, 0.1)
for true, other in ((lost, absent), (kept, false)):
    chances = result.probabilities(*np.concatenate([true, other]).T)
    print(roc_auc_score(np.arange(len(chances)) < len(true), chances))
"""
STARTING = """
import time
marks = [time.perf_counter()]
from splr_dist import campus_graph, denoise
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions
marks.append(time.perf_counter())
with open_client(ClusterOptions()) as client:
    marks.append(time.perf_counter())
    for _ in range(2):
        denoise(campus_graph(400, 10), client=client, max_rank=16)
        marks.append(time.perf_counter())
importing, cluster, first, second = (b - a for a, b in zip(marks, marks[1:]))
print([importing, cluster, first - second])
"""


@click.command()
@click.option("--graph", "names", multiple=True, default=GRAPHS, show_default=True)
@click.option("--repeats", default=3, show_default=True)
@click.option("--commit", default=BASELINE, show_default=True)
def denoise(names: tuple[str, ...], repeats: int, commit: str) -> None:
    """Time denoise, with its outputs, under an earlier commit and under this checkout in turn."""
    trees = _checkout(commit), ROOT
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(f"{folder}/small.npz", splr_dist.campus_graph(1200, 20).adjacency)
        for tree in trees:
            _denoise(tree, f"{folder}/small.npz")  # Compiles the kernels, if need be.
        for name in names:
            file = _graph_file(name, folder)
            runs = [[_denoise(tree, file) for tree in trees] for _ in range(repeats)]
            figures = [[(float(r.printed), r.seconds, r.gigabytes) for r in pair] for pair in runs]
            old, new = np.median(figures, axis=0)
            print(
                f"{name}: {old[0]:.1f} s → {new[0]:.1f} s, {old[0] / new[0]:.2f}× as fast "
                f"({old[1] / new[1]:.2f}× with Python's start and the reading); "
                f"{old[2]:.2f} GB → {new[2]:.2f} GB",
                flush=True,
            )


@click.command()
@click.option("--graph", "names", multiple=True, default=GRAPHS[:2], show_default=True)
@click.option("--commit", default=BASELINE, show_default=True)
def accuracy(names: tuple[str, ...], commit: str) -> None:
    """Check that speed has cost no accuracy: both commits denoise the same noisy graph."""
    trees = _checkout(commit), ROOT
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            file = _graph_file(name, folder)
            aucs = [
                map(float, _python(tree, "-c", JUDGING, file).printed.split()) for tree in trees
            ]
            for kind, old, new in zip(("missing", "spurious"), *aucs, strict=True):
                print(f"{name}: {kind} AUC {old:.4f} → {new:.4f} ({new - old:+.4f})", flush=True)


@click.command()
@click.option("--repeats", default=3, show_default=True)
@click.option("--commit", default=BASELINE, show_default=True)
def startup(repeats: int, commit: str) -> None:
    """Time splr --help, the imports, the embedded cluster's start and loading the kernels."""
    for label, tree in ((commit, _checkout(commit)), ("this checkout", ROOT)):
        # As pip does when it installs.
        compileall.compile_dir(tree / "splr_dist", quiet=1)
        usage = median(_python(tree, "-m", "splr_dist", "--help").seconds for _ in range(repeats))
        runs = [json.loads(_python(tree, "-c", STARTING).printed) for _ in range(repeats + 1)]
        importing, cluster, loading = np.median(runs[1:], axis=0)
        print(
            f"{label}: splr --help {usage:.2f} s; importing {importing:.2f} s, the cluster "
            f"{cluster:.2f} s, kernels and later imports {loading:.2f} s",
            flush=True,
        )
    bare = partial(subprocess.check_call, [sys.executable, "-c", "import distributed, zarr, numba"])
    print(f"Importing distributed, zarr and numba alone: {timed(bare, repeats)[0]:.2f} s")


def _checkout(commit: str) -> Path:
    """Take the package from git. It is kept, with the kernels that it compiles."""
    name = subprocess.check_output(["git", "rev-parse", "--verify", commit], cwd=ROOT, text=True)
    tree = KEPT / name.strip()
    archive = subprocess.check_output(["git", "archive", commit, "splr_dist"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tree, filter="data")
    return tree


def _python(tree: Path, *words: str) -> Watched:
    return watched([sys.executable, *words], cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})


def _denoise(tree: Path, file: str) -> Watched:
    with tempfile.TemporaryDirectory() as out:
        return _python(tree, "-c", DENOISE, file, out)


def _graph_file(name: str, folder: str) -> str:
    """Give a school's own file, all months of New Orleans, or a first split's training edges."""
    data = data_folder().resolve()
    if (school := data / "facebook100" / f"{name}.mat").exists():
        return str(school)
    if name == "New-Orleans":
        with tarfile.open(data / "other/new-orleans.tar.gz") as months:
            tables = [pd.read_csv(months.extractfile(m), sep="\t") for m in months if m.isfile()]
        pairs = pd.factorize(pd.concat(tables).iloc[:, :2].to_numpy().ravel())[0].reshape(-1, 2)
    else:
        pairs = loadmat(data / "other/splits" / f"{name}_split_1.mat")["train_pos"].astype(int)
    listed = sp.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(pairs.max() + 1,) * 2)
    upper = sp.triu((listed + listed.T) != 0, 1).astype(np.float32)
    sp.save_npz(f"{folder}/{name}.npz", (upper + upper.T).tocsr())
    return f"{folder}/{name}.npz"
