"""The paper's Table 1, on a human protein network that stands in for its E. coli network.

python pipelines/paper_proteins.py [NETWORK]
"""

from functools import partial
from pathlib import Path

import click
import numpy as np
import scipy.sparse as sp
from distributed import Client
from graphs import data_folder
from paper_tables import normalised_rmse, out_option, spread, write_table
from scipy.optimize import minimize_scalar

import splr_dist
from splr_dist.denoising.evaluation.graphs import top_degree
from splr_dist.denoising.pairs import count_pairs, from_keys, sample_pairs
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

AMPLITUDES = (0.1, 0.2, 0.3)
KEPT = CORRUPTED = 0.1
# SPLR's candidates, as multiples of the τ and the γ that are best alone.
MIXES = ((0.1, 1.0), (0.1, 0.8), (0.3, 0.8), (0.3, 0.5), (0.6, 0.5), (1.0, 0.25))
TOL = 5e-3


def uniform_noise(
    truth: sp.csr_array, fraction: float, amplitude: float, seed: int
) -> sp.csr_array:
    """Add noise from U(0, ``amplitude``) to a fraction of all pairs."""
    n, rng = truth.shape[0], np.random.default_rng(seed)
    chosen = sample_pairs(n, round(fraction * count_pairs(n)), rng)
    return truth + from_keys(chosen, n, rng.uniform(0, amplitude, len(chosen)))


def soft(values: np.ndarray, level: float) -> np.ndarray:
    """Soft-threshold."""
    return values - np.clip(values, -level, level)


def error(
    truth: sp.csr_array, noisy: sp.csr_array, client: Client, tau: float, gamma: float
) -> float:
    """Give the normalised RMSE. Without τ the estimate is the soft threshold, and needs no SVD."""
    if not tau:
        return normalised_rmse(soft(noisy.toarray(), gamma / 2), truth.toarray())
    estimate = splr_dist.solve(noisy, tau=tau, gamma=gamma, tol=TOL, client=client)
    return normalised_rmse(estimate.to_sparse(), truth)


def tune(
    truth: sp.csr_array, noisy: sp.csr_array, client: Client
) -> dict[str, tuple[float, float]]:
    """Choose each method's (τ, γ). One penalty alone has a closed form, and is searched exactly."""
    dense, target = noisy.toarray().astype(np.float64), truth.toarray()
    values, vectors = np.linalg.eigh(dense)
    along = np.einsum("ij,ij->j", vectors, target @ vectors)

    def best_penalty(given: np.ndarray, wanted: np.ndarray) -> float:
        def squares(penalty: float) -> float:
            return np.sum((soft(given, penalty / 2) - wanted) ** 2)

        return float(minimize_scalar(squares, bounds=(0, 2 * np.abs(given).max())).x)

    tau, gamma = best_penalty(values, along), best_penalty(dense, target)
    mixes = [(a * tau, b * gamma) for a, b in MIXES]
    mixed = min(mixes, key=lambda mix: error(truth, noisy, client, *mix))
    return {"SPLR": mixed, "LR": (tau, 0.0), "SP": (0.0, gamma)}


@click.command(help=__doc__)
@click.argument("network", required=False)
@out_option
@click.option("--runs", default=25, show_default=True, type=click.IntRange(1))
def main(network: str | None, out: Path, runs: int) -> None:
    graph = splr_dist.read_graph(network or data_folder() / "formats" / "Huttlin-2015.txt")
    truth, rows = top_degree(graph, KEPT).adjacency, []
    click.echo(f"{truth.shape[0]:,} proteins, {truth.nnz // 2:,} interactions")
    with open_client(ClusterOptions()) as client:
        for amplitude in AMPLITUDES:
            draw = partial(uniform_noise, truth, CORRUPTED, amplitude)
            # Tuning sees the truth, but through noise that no reported run has.
            chosen, copies = tune(truth, draw(runs), client), [draw(seed) for seed in range(runs)]
            row = {"η": str(amplitude)}
            for name, penalties in chosen.items():
                row[name] = spread([error(truth, noisy, client, *penalties) for noisy in copies])
            row["Noisy input"] = spread([normalised_rmse(noisy, truth) for noisy in copies])
            rows.append(row | {"SPLR's τ, γ": "{:.3f}, {:.3f}".format(*chosen["SPLR"])})
    write_table(out / "table1.md", rows)


if __name__ == "__main__":
    main()
