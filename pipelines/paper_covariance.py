"""The paper's Figures 1 and 2: a block-diagonal covariance matrix from 20 noisy samples.

python pipelines/paper_covariance.py
"""

import warnings
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from paper_tables import normalised_rmse, out_option, spread, write_table
from scipy.linalg import block_diag

import splr_dist

VARIABLES, BLOCKS, SAMPLES, NOISE = 100, 5, 20, 0.6
TAUS = (0, 1, 2, 3, 5, 8, 12)
GAMMAS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)
# What each method holds at zero; cross-validation chooses the rest.
METHODS = {"SPLR": {}, "LR": {"gamma": 0.0}, "SP": {"tau": 0.0}}
TOL = 0.02


def draw(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Give Σ, whose blocks are vvᵀ, and samples of it with noise on every coordinate."""
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.choice(np.arange(1, VARIABLES), BLOCKS - 1, replace=False))
    loadings = block_diag(*np.split(rng.uniform(-1, 1, VARIABLES), cuts))
    samples = rng.standard_normal((SAMPLES, BLOCKS)) @ loadings
    return loadings.T @ loadings, samples + NOISE * rng.standard_normal(samples.shape)


def error_grid(truth: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Give the error against Σ at every (τ, γ)."""
    empirical, errors = samples.T @ samples / SAMPLES, np.empty((len(TAUS), len(GAMMAS)))
    for i, j in np.ndindex(errors.shape):
        with warnings.catch_warnings(action="ignore", category=splr_dist.EstimateWarning):
            fit = splr_dist.solve(empirical, TAUS[i], gamma=GAMMAS[j], constraint="psd", tol=TOL)
        errors[i, j] = normalised_rmse(fit.to_sparse().toarray(), truth)
    return errors


def support(method: str, fit: splr_dist.Estimate, size: int) -> np.ndarray:
    """LR has no zeros, so its largest entries are taken: as many as Σ has."""
    entries = np.abs(fit.to_sparse().toarray())
    return entries >= np.sort(entries, axis=None)[-size] if method == "LR" else entries > 0


def plot_errors(errors: np.ndarray, path: Path) -> None:
    """Draw Figure 1."""
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(axes.contourf(GAMMAS, TAUS, errors, 20), label="normalised RMSE")
    i, j = np.unravel_index(errors.argmin(), errors.shape)
    axes.plot(GAMMAS[j], TAUS[i], "w*", markersize=12)
    axes.set(xlabel="γ", ylabel="τ")
    figure.savefig(path, dpi=100)


def plot_supports(supports: dict[str, np.ndarray], path: Path) -> None:
    """Draw Figure 2."""
    figure = Figure(figsize=(6, 6), layout="constrained")
    for axes, name in zip(figure.subplots(2, 2).flat, ("Σ", "SP", "LR", "SPLR"), strict=True):
        axes.imshow(supports[name], cmap="Greys", vmin=0, vmax=1)
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(path, dpi=100)


@click.command(help=__doc__)
@out_option
@click.option("--runs", default=10, show_default=True, type=click.IntRange(1))
def main(out: Path, runs: int) -> None:
    out.mkdir(parents=True, exist_ok=True)
    grids, validated = [], {name: [] for name in METHODS}
    for seed in range(runs):
        truth, samples = draw(seed)
        grids.append(error_grid(truth, samples))
        supports = {"Σ": truth != 0}
        for name, held in METHODS.items():
            fit = splr_dist.estimate_covariance(samples, center=False, tol=TOL, **held)
            supports[name] = found = support(name, fit.estimate, np.count_nonzero(truth))
            overlap = 2 * (found & supports["Σ"]).sum() / (found.sum() + supports["Σ"].sum())
            validated[name].append((normalised_rmse(fit.matrix, truth), overlap))
        if seed == 0:
            plot_supports(supports, out / "figure2.png")
    errors = np.array(grids)
    plot_errors(errors.mean(axis=0), out / "figure1.png")

    rows = []
    for name, part in (("SPLR", errors), ("LR", errors[:, :, :1]), ("SP", errors[:, :1])):
        i, j = np.unravel_index(part.mean(axis=0).argmin(), part.shape[1:])
        rmse, overlap = np.transpose(validated[name])
        rows.append(
            {
                "Method": name,
                "Best τ, γ on the grid": f"{TAUS[i]}, {GAMMAS[j]}",
                "RMSE there": spread(part[:, i, j], 3),
                "RMSE, cross-validated": spread(rmse, 3),
                "F1 of the support": spread(overlap, 2),
            }
        )
    write_table(out / "covariance.md", rows)


if __name__ == "__main__":
    main()
