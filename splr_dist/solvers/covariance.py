"""Covariance estimation: the PSD estimator, with τ and γ chosen by cross-validation."""

import math
import numbers
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from distributed import Client

from splr_dist.errors import EstimateWarning, InputError
from splr_dist.formats.convert import check_values
from splr_dist.linalg.partition import runs_inline
from splr_dist.process_state import warning_filter
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.estimate import Estimate
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.solve import solve

# Penalties lie on a grid of powers of √2. The search strides over it, so far from its start.
STRIDES, REACH = (2, 1), 12
# Trials only rank the candidates, and need far less accuracy than the result.
TRIAL_TOL, TRIAL_ITERATIONS = 0.05, 100
Penalties = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Covariance:
    """What ``estimate_covariance`` returns.

    Attributes
    ----------
    estimate : Estimate
        Has the chosen ``tau`` and ``gamma``, and from ``to_sparse`` the support.
    trials : dict
        The held-out squared error of every ``(tau, gamma)`` that was tried.
    """

    estimate: Estimate
    trials: dict[Penalties, float] = field(repr=False)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The positive semidefinite estimate, of shape (p, p)."""
        vectors, values, _ = self.estimate.factors
        root = vectors * np.sqrt(values)
        return root @ root.T


@dataclass(frozen=True)
class _Fold:
    """Penalties that suit all the data are multiplied by ``scale`` to suit ``train``."""

    train: np.ndarray
    observed: np.ndarray | None
    test: np.ndarray
    scale: float

    def error(self, fit: Callable[..., Estimate], tau: float, gamma: float) -> float:
        tau, gamma = self.scale * tau, self.scale * gamma
        with warning_filter("ignore", EstimateWarning):
            estimate = fit(self.train, tau=tau, gamma=gamma, observed=self.observed)
        errors = estimate.to_sparse().toarray() - self.test
        return float(np.sum((errors if self.observed is None else errors[~self.observed]) ** 2))


def estimate_covariance(
    samples: Any = None,
    *,
    covariance: Any = None,
    tau: float | None = None,
    gamma: float | None = None,
    folds: int = 5,
    center: bool = True,
    tol: float = 1e-3,
    seed: int = 0,
    client: Client | None = None,
) -> Covariance:
    """Estimate a covariance matrix that is sparse, low-rank and positive semidefinite.

    Parameters
    ----------
    samples : array, shape (N, p)
        One observation a row. Cross-validation holds out rows.
    covariance : array, shape (p, p)
        A noisy covariance matrix, in place of ``samples``. Cross-validation holds out entries.
    tau, gamma : float, optional
        Whichever is not given is cross-validated.
    folds : int
    center : bool
        Subtract the samples' mean; otherwise it is taken to be zero.
    tol, seed, client
        As for ``solve``.
    """
    if (samples is None) == (covariance is None):
        raise InputError("Give exactly one of samples and covariance.")
    SolveOptions(
        0.0 if tau is None else tau, gamma=0.0 if gamma is None else gamma, tol=tol, seed=seed
    )
    if not isinstance(folds, numbers.Integral) or folds < 2:
        raise InputError(f"folds must be a whole number of at least 2, not {folds!r}.")
    if samples is None:
        matrix = _checked("covariance", covariance)
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"covariance must be square, and has shape {matrix.shape}.")
        matrix = (matrix + matrix.T) / 2
        split = partial(_hold_out_entries, matrix)
    else:
        rows = _checked("samples", samples)
        if center and len(rows) < 2:
            raise InputError("samples has one row, and nothing is left once it is centred.")
        matrix = _scatter(rows - rows.mean(axis=0) if center else rows) / (len(rows) - center)
        split = partial(_hold_out_rows, rows, center)
    if not matrix.any():
        raise InputError("The covariance is zero: no variable varies.")
    with ExitStack() as stack:
        if client is None and not runs_inline(len(matrix)):
            client = stack.enter_context(open_client(ClusterOptions()))
        fit = partial(solve, constraint="psd", seed=seed, client=client)
        trials: dict[Penalties, float] = {}
        if tau is None or gamma is None:
            parts = split(int(folds), np.random.default_rng(seed))
            trial = partial(fit, tol=max(tol, TRIAL_TOL), max_iter=TRIAL_ITERATIONS)
            trials = _search(lambda at: sum(p.error(trial, *at) for p in parts), matrix, tau, gamma)
            tau, gamma = min(trials, key=trials.__getitem__)
        return Covariance(fit(matrix, tau=tau, gamma=gamma, solver="gfb", tol=tol), trials)


def _search(
    error: Callable[[Penalties], float], matrix: np.ndarray, tau: float | None, gamma: float | None
) -> dict[Penalties, float]:
    """Walk downhill on a logarithmic grid. The penalties trade off, so diagonal moves count too."""
    typical = float(np.mean(np.abs(matrix)))
    start = (
        typical * math.sqrt(len(matrix)) if tau is None else tau,
        typical / 2 if gamma is None else gamma,
    )
    moves = [
        (i, j)
        for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))
        if not (i and tau is not None) and not (j and gamma is not None)
    ]

    def penalties(point: tuple[int, int]) -> Penalties:
        return start[0] * 2 ** (point[0] / 2), start[1] * 2 ** (point[1] / 2)

    best = (0, 0)
    errors = {best: error(start)}
    for stride in STRIDES:
        centre = None
        while centre != best:
            centre = best
            for i, j in moves:
                point = centre[0] + stride * i, centre[1] + stride * j
                if point not in errors and max(map(abs, point)) <= REACH:
                    errors[point] = error(penalties(point))
                    if errors[point] < errors[best]:
                        best = point
                        break
    return {penalties(point): value for point, value in errors.items()}


def _hold_out_rows(
    rows: np.ndarray, center: bool, folds: int, rng: np.random.Generator
) -> list[_Fold]:
    if len(rows) < max(folds, 4):
        raise InputError(
            f"Cross-validation needs {max(folds, 4)} samples, and there are {len(rows)}; "
            "lower folds, or give tau and gamma."
        )
    parts = []
    for held in np.array_split(rng.permutation(len(rows)), folds):
        train = np.delete(rows, held, axis=0)
        mean = train.mean(axis=0) if center else 0.0
        # Distances from an estimated mean are longer than those from the true one.
        test = _scatter(rows[held] - mean) / len(held) / (1 + center / len(train))
        scale = math.sqrt((len(rows) - center) / (len(train) - center))
        if (matrix := _scatter(train - mean) / (len(train) - center)).any():
            parts.append(_Fold(matrix, None, test, scale))
    return parts


def _hold_out_entries(matrix: np.ndarray, folds: int, rng: np.random.Generator) -> list[_Fold]:
    """Hold out pairs of variables; the variances always stay."""
    above = np.triu_indices(len(matrix), 1)
    if len(above[0]) < folds:
        raise InputError(
            f"Cross-validation needs {folds} pairs of variables, and there are {len(above[0])}; "
            "lower folds, or give tau and gamma."
        )
    owner = np.zeros(matrix.shape, int)
    owner[above] = 1 + rng.permutation(len(above[0])) % folds
    masks = [owner + owner.T != fold for fold in range(1, folds + 1)]
    return [_Fold(matrix, mask, matrix, 1 - 1 / folds) for mask in masks if matrix[mask].any()]


def _scatter(rows: np.ndarray) -> np.ndarray:
    product = rows.T @ rows
    return (product + product.T) / 2


def _checked(name: str, given: Any) -> np.ndarray:
    try:
        array = given.toarray() if hasattr(given, "toarray") else np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths.") from error
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be a matrix with entries, and has shape {array.shape}.")
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them first.")
    check_values(array)
    return np.asarray(array, np.float64)
