"""The paper's theory: Proposition 1, and the generalization bounds (1) and (2)."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from splr_dist.errors import EstimateWarning, InputError
from splr_dist.formats.convert import as_graph
from splr_dist.process_state import warning_filter
from splr_dist.solvers.solve import solve


@dataclass(frozen=True)
class OracleBounds:
    """Bounds on ``‖Ŝ − S₀‖²_F``, which hold if τ and γ are at least ``oracle_penalties``.

    Attributes
    ----------
    oracle
        The first bound: the least ``‖S − S₀‖² + 2τ‖S‖_* + 2γ‖S‖₁`` that was found over the set.
    by_norms, by_structure
        The two terms of the second: from the norms of ``S₀``, and from its rank and sparsity.
    """

    oracle: float
    by_norms: float
    by_structure: float

    @property
    def best(self) -> float:
        """The least of the bounds."""
        return min(self.oracle, self.by_norms, self.by_structure)


def oracle_penalties(noise: Any, alpha: float = 0.5) -> tuple[float, float]:
    """Give the least τ and γ of Proposition 1: ``2α‖ε‖_op`` and ``2(1 − α)‖ε‖_∞``.

    Parameters
    ----------
    noise : matrix, shape (n, m)
        ``ε = A − S₀``. It is made dense.
    alpha : float
        The trace norm's share of the noise, from 0 to 1.

    Examples
    --------
    >>> oracle_penalties(np.diag([3.0, 1.0]), alpha=0.25)
    (1.5, 4.5)
    """
    _check("alpha", alpha, 0, 1)
    entries = _dense(noise)
    top, largest = np.linalg.norm(entries, 2), np.abs(entries).max()
    return float(2 * alpha * top), float(2 * (1 - alpha) * largest)


def oracle_bounds(truth: Any, tau: float, gamma: float, constraint: str = "none") -> OracleBounds:
    """Evaluate Proposition 1 for the matrix ``truth``, which is made dense and must be in the set.

    The first bound is itself the estimator's problem, with doubled penalties, and is solved.
    """
    _check("tau", tau, 0)
    _check("gamma", gamma, 0)
    entries = _dense(truth)
    if not entries.any():
        return OracleBounds(0.0, 0.0, 0.0)

    def bound_at(s: np.ndarray) -> float:
        penalty = tau * np.linalg.norm(s, "nuc") + gamma * np.abs(s).sum()
        return float(np.sum((s - entries) ** 2) + 2 * penalty)

    # Any point of the set gives a true bound, converged or not.
    with warning_filter("ignore", EstimateWarning):
        found = solve(entries, 2 * tau, None, 2 * gamma, "gfb", None, constraint, tol=1e-4)
    _check_inside(entries, constraint)
    left, values, right = found.factors
    point = (left * values) @ right.T if constraint == "psd" else found.to_sparse().toarray()
    by_rank = tau * math.sqrt(np.linalg.matrix_rank(entries)) * (math.sqrt(2) + 1) / 2
    by_structure = (by_rank + gamma * math.sqrt(np.count_nonzero(entries))) ** 2
    by_norms = bound_at(entries)
    return OracleBounds(min(bound_at(point), by_norms), by_norms, by_structure)


def generalization_bound(
    nodes: int, rank: int, observed: int, delta: float = 0.05, nonzeros: int | None = None
) -> float:
    """Bound how far the zero-one loss over all pairs can exceed that over the observed ones.

    Parameters
    ----------
    nodes, rank
        The predictor is ``U Vᵀ``, with factors of shape (nodes, rank).
    observed : int
        How many entries were drawn, uniformly.
    delta : float
        The bound holds with probability ``1 − delta``.
    nonzeros : int, optional
        A limit on ``‖U‖₀ + ‖V‖₀``. With it this is the paper's bound (2), and without it (1).

    Examples
    --------
    >>> round(generalization_bound(10_000, 5, 10**7), 3)
    0.231
    >>> round(generalization_bound(10_000, 5, 10**7, nonzeros=20_000), 3)
    0.122
    """
    _check("nodes", nodes, 1, whole=True)
    _check("rank", rank, 1, nodes, whole=True)
    nodes, rank = int(nodes), int(rank)
    _check("observed", observed, 1, nodes**2, whole=True)
    _check("delta", delta, 0, 1)
    if delta == 0:
        raise InputError("delta must be above 0.")
    slots = 2 * nodes * rank
    if nonzeros is None:
        patterns = slots * math.log(8 * math.e * nodes / rank)
    else:
        _check("nonzeros", nonzeros, 1, slots, whole=True)
        supports = math.lgamma(slots + 1) - math.lgamma(slots - nonzeros + 1)
        supports -= math.lgamma(nonzeros + 1)
        patterns = nonzeros * math.log(16 * math.e * nodes**2 / nonzeros) + supports
    return math.sqrt((patterns - math.log(delta)) / 2 / observed)


def _dense(matrix: Any) -> np.ndarray:
    return np.asarray(as_graph(matrix).adjacency.toarray(), np.float64)


def _check_inside(entries: np.ndarray, constraint: str) -> None:
    slack = 1e-6 * np.abs(entries).max()
    if constraint == "psd":
        inside = np.abs(entries - entries.T).max() <= slack
        inside = inside and np.linalg.eigvalsh(entries)[0] >= -slack * len(entries)
    else:
        inside = constraint == "none" or entries.min() >= 0
        inside = inside and (constraint != "box" or entries.max() <= 1)
    if not inside:
        raise InputError(f"truth lies outside constraint {constraint}, so the bounds do not hold.")


def _check(name: str, value: Any, low: float, high: float = math.inf, whole: bool = False) -> None:
    kind, wanted = (numbers.Integral, "whole number") if whole else (numbers.Real, "number")
    if not (isinstance(value, kind) and math.isfinite(value) and low <= float(value) <= high):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a {wanted} {span}, not {value!r}.")
