"""The trace-norm prox beside other truncated SVDs.

Each contender climbs a ladder of settings, from cheap to dear, and is timed at the first that is
within 2% of the exact prox. The peers are told the rank; ``solve`` is given only τ. It is
timed twice: when it is asked for 2%, and on such a ladder, since its own estimate is cautious.
"""

import importlib.util
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import click
import numpy as np
import scipy.sparse as sp
from graphs import school
from scipy.sparse.linalg import eigsh

import splr_dist
from benchmarks.measure import Factors, Measured, distance, isolated, started_client, timed

ERROR = 0.02
ASKED, LOOSEST = "splr-dist", "ours, loosest"
Timing = tuple[float, Factors]


def ours(matrix: sp.csr_array, rank: int, level: float, tol: float) -> Timing:
    with started_client() as client:
        call = partial(splr_dist.solve, matrix, tau=2 * level, step=0.5, tol=tol, client=client)
        seconds, estimate = timed(call, 5)
    return seconds, estimate.factors


def arpack(matrix: sp.csr_array, rank: int, level: float, tol: float) -> Timing:
    seconds, pairs = timed(partial(eigsh, matrix, rank, tol=tol, rng=0), 5)
    return seconds, _from_eigenpairs(*pairs, level)


def primme(matrix: sp.csr_array, rank: int, level: float, tol: float) -> Timing:
    import primme

    settings = {"which": "LM", "maxBlockSize": 16, "method": "PRIMME_DEFAULT_MIN_TIME"}
    seconds, pairs = timed(partial(primme.eigsh, matrix, rank, tol=tol, **settings), 5)
    return seconds, _from_eigenpairs(*pairs, level)


def sklearn(matrix: sp.csr_array, rank: int, level: float, n_iter: int) -> Timing:
    from sklearn.utils.extmath import randomized_svd

    settings = {"n_oversamples": rank // 8, "n_iter": n_iter, "random_state": 0}
    seconds, (left, values, right) = timed(partial(randomized_svd, matrix, rank, **settings), 5)
    return seconds, (left, np.maximum(values - level, 0), right.T)


def dask_svd(matrix: sp.csr_array, rank: int, level: float, n_iter: int) -> Timing:
    import dask
    import dask.array as da
    import zarr

    with tempfile.TemporaryDirectory() as folder:
        stored = zarr.create_array(folder, shape=matrix.shape, chunks=(4096, 4096), dtype="f4")
        for top in range(0, matrix.shape[0], 4096):
            stored[top : top + 4096] = matrix[top : top + 4096].toarray()
        settings = {"iterator": "QR", "n_oversamples": rank // 8, "seed": 0}
        lazy = da.linalg.svd_compressed(da.from_zarr(stored), rank, n_power_iter=n_iter, **settings)
        with started_client() as client:
            seconds, parts = timed(partial(dask.compute, *lazy, scheduler=client))
    return seconds, (parts[0], np.maximum(parts[1] - level, 0), parts[2].T)


LADDERS: dict[str, tuple[Callable[..., Timing], list[Any]]] = {
    ASKED: (ours, [0.02]),
    LOOSEST: (ours, [0.05, 0.04, 0.03, 0.02]),
    "randomized_svd": (sklearn, [4, 5, 6, 7, 9]),
    "eigsh": (arpack, [0.05, 0.03, 0.01]),
    "PRIMME": (primme, [0.01, 0.003, 0.001]),
    "svd_compressed": (dask_svd, [6, 7]),
}


@click.command()
@click.option("--graph", default="Rutgers89", show_default=True)
@click.option("--rank", default=256, show_default=True)
@click.option("--dask/--no-dask", default=True, help="Include svd_compressed, which is slow.")
def prox(graph: str, rank: int, dask: bool) -> None:
    """Time the prox within 2% error."""
    matrix = school(graph)
    level, exact, residual = isolated(_reference, matrix, rank).value
    print(f"\nThe prox of {graph} at rank {rank}; the reference's residual is {residual:.1e}")
    times: dict[str, float] = {}
    for name, (function, ladder) in LADDERS.items():
        if name == "svd_compressed" and not dask:
            continue
        if name == "PRIMME" and importlib.util.find_spec("primme") is None:
            print(f"{name:16} not installed")
            continue
        # A peer that is already slower than another need not be waited for.
        fastest = _fastest_peer(times)
        limit = np.inf if name == "svd_compressed" else 1.2 * fastest + 10
        for setting in ladder:
            run = isolated(function, matrix, rank, level, setting, limit=limit)
            error = np.nan if run.value is None else distance(run.value[1], exact)
            print(f"{name:16} {setting:<6} {_describe(run, error, limit, times)}", flush=True)
            if error <= ERROR:
                times[name] = run.value[0]
            if not error > ERROR or run.value[0] > fastest:
                break
    for name in times.keys() & {ASKED, LOOSEST}:
        print(f"The fastest peer takes {_fastest_peer(times) / times[name]:.1f}× {name}")


def _fastest_peer(times: dict[str, float]) -> float:
    return min((times[name] for name in times.keys() - {ASKED, LOOSEST}), default=np.inf)


def _describe(run: Measured, error: float, limit: float, times: dict[str, float]) -> str:
    if run.value is None:
        return f"stopped after {limit:.0f} s"
    ratio = run.value[0] / times.get(ASKED, run.value[0])
    return f"{run.value[0]:7.2f} s {ratio:6.1f}×  error {error:.2%}  {run.gigabytes:.2f} GB"


def _reference(matrix: sp.csr_array, rank: int) -> tuple[float, Factors, float]:
    """Solve tightly, and check with SciPy that the factors are singular pairs.

    That none is missing shows in the errors of the peers, which would not fall below 2%.
    """
    estimate = splr_dist.solve(matrix, rank=rank, tol=1e-3)
    (left, shrunk, right), level = estimate.factors, estimate.tau / 2
    residual = (matrix @ right - left * (shrunk + level)) * (shrunk / (shrunk + level))
    return level, (left, shrunk, right), float(np.linalg.norm(residual) / np.linalg.norm(shrunk))


def _from_eigenpairs(values: np.ndarray, vectors: np.ndarray, level: float) -> Factors:
    return vectors, np.maximum(abs(values) - level, 0), vectors * np.sign(values)
