"""A whole solve to 1% of the minimiser, beside PyProximal.

The problem is the prox of a sum of two norms, for which PyProximal's Dykstra splitting needs the
fewest SVDs. Both contenders are stopped by the true distance, which neither could know alone.
"""

import time
from contextlib import suppress
from functools import partial
from typing import Any

import click
import numpy as np
import scipy.sparse as sp
from graphs import school

import splr_dist
from benchmarks.measure import isolated, started_client, timed

TARGET = 0.01


class _ArrivedError(Exception):
    """Stops the peer."""


@click.command()
@click.option("--graph", default="JohnsHopkins55", show_default=True)
@click.option("--rank", default=256, show_default=True)
@click.option("--gamma", default=0.02, show_default=True)
def solve(graph: str, rank: int, gamma: float) -> None:
    """Time a whole solve to 1% of the minimiser."""
    matrix = school(graph)
    tau = splr_dist.solve(matrix, rank=rank, tol=1e-3).tau
    exact, gap = _minimiser(matrix.toarray(), tau, gamma, 2 * rank)
    problem = matrix, tau, gamma, exact
    print(f"\nA whole solve of {graph}, rank {rank}, gamma {gamma}, to {TARGET:.0%}")
    print(f"The reference's sparse and low-rank iterates are {gap:.3%} apart", flush=True)
    first = None
    for name, function in (("splr-dist", _ours), ("PyProximal", _dykstra)):
        run = isolated(function, *problem)
        seconds, iterations, error = run.value
        first = first or seconds
        print(
            f"{name:12}{seconds:7.1f} s {seconds / first:6.1f}×  {iterations} iterations  "
            f"error {error:.2%}  {run.gigabytes:.2f} GB",
            flush=True,
        )


def _minimiser(a: np.ndarray, tau: float, gamma: float, width: int) -> tuple[np.ndarray, float]:
    """Ascend the dual in plain NumPy, with momentum and a basis that follows the iterates."""
    basis = np.random.default_rng(0).standard_normal((len(a), width), np.float32)
    dual = ahead = np.zeros_like(a)
    for k in range(60):
        moved = a - ahead
        for _ in range(1 if k else 10):
            basis = moved @ basis
            basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
        values, axes = np.linalg.eigh(basis.T @ (moved @ basis))
        basis = basis @ axes
        assert abs(values).min() < tau / 2, "the basis is too narrow"
        low_rank = (basis * (values - values.clip(-tau / 2, tau / 2))) @ basis.T
        new = (ahead + low_rank).clip(-gamma / 2, gamma / 2)
        sparse = ahead + low_rank - new
        dual, ahead = new, new + k / (k + 3) * (new - dual)
    return sparse, _error(low_rank, sparse)


def _dense(estimate: splr_dist.Estimate) -> np.ndarray:
    return estimate.to_sparse().astype(np.float32).toarray()


def _error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def _ours(
    matrix: sp.csr_array, tau: float, gamma: float, exact: np.ndarray
) -> tuple[float, int, float]:
    with started_client() as client:
        for tol in TARGET * np.array([1.6, 1.4, 1.2, 1.0, 0.8]):
            call = partial(splr_dist.solve, matrix, tau=tau, gamma=gamma, tol=tol, client=client)
            seconds, estimate = timed(call, 2)
            if (error := _error(_dense(estimate), exact)) <= TARGET:
                break
    return seconds, len(estimate.history), error


def _dykstra(
    matrix: sp.csr_array, tau: float, gamma: float, exact: np.ndarray
) -> tuple[float, int, float]:
    import pyproximal

    errors = []

    class Watched(pyproximal.L1):
        def prox(self, x: np.ndarray, tau: float) -> Any:
            iterate = super().prox(x, tau)
            errors.append(_error(iterate, exact.ravel()))
            if errors[-1] <= TARGET:
                raise _ArrivedError
            return iterate

    penalties = [pyproximal.Nuclear(matrix.shape, tau), Watched(gamma)]
    began = time.perf_counter()
    with suppress(_ArrivedError):
        pyproximal.Sum(penalties, niter=20, tol=0).prox(matrix.toarray().ravel(), 0.5)
    return time.perf_counter() - began, len(errors), errors[-1]
