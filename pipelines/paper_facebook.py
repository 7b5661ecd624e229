"""The paper's Table 2: AUCs on the best-connected tenth of a school, under both readings of noise.

    python pipelines/paper_facebook.py [SCHOOL]

SCHOOL is Rutgers89 by default; the paper's is Penn94. Each run is kept as JSON, so a second call
does only what is left.
"""

import json
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np
import scipy.sparse as sp
from distributed import Client
from graphs import school
from paper_tables import out_option, write_table
from scipy.linalg import lapack
from scipy.sparse.linalg import eigsh

import splr_dist
from splr_dist.denoising.evaluation.graphs import top_degree
from splr_dist.denoising.evaluation.metrics import JudgedPairs
from splr_dist.denoising.evaluation.noise import corrupt, flip
from splr_dist.formats.convert import as_graph
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

# "swap" removes a share of the edges and adds as many; "flip" flips a share of all pairs.
READINGS, LEVELS = ("swap", "flip"), (0.05, 0.1, 0.15, 0.2)
METHODS = ("SPLR", "LR", "NN", "Katz", "Noisy input")
RANKS = (8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024)
# SPLR's candidates: a multiple of LR's τ, and γ.
MIXES = ((1.0, 0.01), (0.9, 0.04))
# Katz's β times the largest eigenvalue.
STRENGTHS = (0.01, 0.1, 0.3, 0.6, 0.9)
NON_EDGES, TOL, TUNING_SEED = 200_000, 0.05, 10**6
Aucs = dict[str, float]


class Run:
    """One noisy copy of the graph, and each method's AUCs on it."""

    def __init__(self, truth: sp.csr_array, reading: str, level: float, seed: int) -> None:
        swapped = reading == "swap"
        noise = corrupt(truth, level, seed, uniform=level) if swapped else flip(truth, level, seed)
        self.noisy, self.pairs = noise.adjacency, JudgedPairs.draw(noise, NON_EDGES, seed)
        self.dense, self.nodes = self.noisy.toarray().astype(np.float32), self.pairs.nodes

    def judge(self, scores: np.ndarray) -> Aucs:
        """Judge a matrix of scores by its upper triangle."""
        return self._aucs(scores[self.nodes])

    def estimator(self, client: Client, tau: float, gamma: float) -> Aucs:
        estimate = splr_dist.solve(self.noisy, tau=tau, gamma=gamma, tol=TOL, client=client)
        return self._aucs(estimate.scores(*self.nodes))

    def katz(self, strength: float) -> Aucs:
        """Invert ``I − βA``, which is positive definite."""
        ones = np.ones(len(self.dense))
        (top,) = eigsh(self.noisy, 1, which="LA", v0=ones, return_eigenvectors=False)
        system = self.dense * np.float32(-strength / top)
        system[np.diag_indices_from(system)] += 1
        return self.judge(lapack.spotri(lapack.spotrf(system)[0])[0])

    def _aucs(self, scores: np.ndarray) -> Aucs:
        return {name: auc.value for name, auc in self.pairs.aucs(scores)._asdict().items()}


def tune(truth: sp.csr_array, reading: str, level: float, client: Client) -> dict[str, Any]:
    """Choose by the missing AUC, against the truth, on noise that no reported run has.

    The AUC over all pairs rewards copying the input, so the best that it can reach is only noted.
    """
    run = Run(truth, reading, level, TUNING_SEED)
    values, vectors = np.linalg.eigh(run.dense)
    order = np.argsort(-np.abs(values))
    values, vectors = values[order], vectors[:, order]

    def low_rank(rank: int) -> Aucs:
        weights = values[:rank] - np.sign(values[:rank]) * abs(values[rank])
        return run.judge((vectors[:, :rank] * weights) @ vectors[:, :rank].T)

    def best(tried: dict[Any, Aucs]) -> Any:
        return max(tried, key=lambda setting: tried[setting]["missing_auc"])

    # One decomposition serves every τ of LR.
    ranks = {rank: low_rank(rank) for rank in RANKS if rank < len(values)}
    strengths = {strength: run.katz(strength) for strength in STRENGTHS}
    tau = 2 * float(abs(values[best(ranks)]))
    mixes = [(share * tau, gamma) for share, gamma in MIXES]
    return {
        "rank": best(ranks),
        "LR": (tau, 0.0),
        "SPLR": best({mix: run.estimator(client, *mix) for mix in mixes}),
        "Katz": best(strengths),
        "highest": {
            name: max(aucs["all_pairs_auc"] for aucs in tried.values())
            for name, tried in (("LR", ranks), ("Katz", strengths))
        },
    }


def measure(
    truth: sp.csr_array, reading: str, level: float, seed: int, chosen: Any, client: Client
) -> dict[str, Aucs]:
    """Judge every method on one noisy copy."""
    run = Run(truth, reading, level, seed)
    return {name: run.estimator(client, *chosen[name]) for name in ("SPLR", "LR")} | {
        "NN": run.judge(run.dense @ run.dense.T),
        "Katz": run.katz(chosen["Katz"]),
        "Noisy input": run.judge(run.dense),
    }


def kept(path: Path, compute: Callable[[], Any]) -> Any:
    """Read a result, computing it first if it is not there."""
    if not path.exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def table_row(result: dict[str, Any], metric: str) -> dict[str, str]:
    """Give the means of one AUC, with the best in bold."""
    values = np.array([[run[name][metric] for name in METHODS] for run in result["runs"]])
    means, row = values.mean(axis=0), {"Noise": result["reading"], "σ": f"{result['level']:.0%}"}
    for name, mean in zip(METHODS, means, strict=True):
        row[name] = f"**{mean:.4f}**" if mean == means.max() else f"{mean:.4f}"
    return row | {"Largest s.d.": f"{values.std(axis=0).max():.4f}"}


def tuning_row(result: dict[str, Any]) -> dict[str, str]:
    """Give the chosen settings, and the highest AUC over all pairs that any setting reached."""
    chosen = result["chosen"]
    return {
        "Noise": result["reading"],
        "σ": f"{result['level']:.0%}",
        "LR's rank": str(chosen["rank"]),
        "SPLR's τ, γ": "{:.1f}, {}".format(*chosen["SPLR"]),
    } | {f"{name} at most": f"{auc:.4f}" for name, auc in chosen["highest"].items()}


@click.command(help=__doc__)
@click.argument("name", metavar="[SCHOOL]", default="Rutgers89")
@out_option
@click.option("--runs", default=10, show_default=True, type=click.IntRange(1))
def main(name: str, out: Path, runs: int) -> None:
    truth, results = top_degree(as_graph(school(name)), 0.1).adjacency, []
    click.echo(f"{truth.shape[0]:,} nodes, {truth.nnz // 2:,} edges")
    folder = out / f"table2-{name}"
    folder.mkdir(parents=True, exist_ok=True)
    with open_client(ClusterOptions()) as client:
        for reading, level in product(READINGS, LEVELS):
            name, noise = f"{reading}-{level}", (truth, reading, level)
            chosen = kept(folder / f"{name}-tuning.json", partial(tune, *noise, client))
            found = [
                kept(folder / f"{name}-{seed}.json", partial(measure, *noise, seed, chosen, client))
                for seed in range(runs)
            ]
            results.append({"reading": reading, "level": level, "chosen": chosen, "runs": found})
    write_table(folder / "tuning.md", [tuning_row(result) for result in results])
    for metric in ("all_pairs_auc", "missing_auc", "spurious_auc"):
        click.echo(metric)
        write_table(folder / f"{metric}.md", [table_row(result, metric) for result in results])


if __name__ == "__main__":
    main()
