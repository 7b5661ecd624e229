"""Independent answers: a conic solver, and Algorithm 2 in dense NumPy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

BOUNDS = {"nonnegative": (0, np.inf), "box": (0, 1)}


@dataclass
class Reference:
    """The problem that ``solve`` is given, written out again."""

    matrix: np.ndarray
    tau: float
    gamma: float = 0.0
    constraint: str = "none"
    loss: str = "squared"
    observed: np.ndarray | None = None

    @property
    def weights(self):
        return np.ones(self.matrix.shape) if self.observed is None else 1.0 * self.observed

    def expression(self, s):
        if self.loss == "squared":
            fit = cp.sum_squares(cp.multiply(self.weights, s - self.matrix))
        else:
            shortfall = cp.pos(1 - cp.multiply(2 * self.matrix - 1, s))
            fit = cp.sum(cp.multiply(self.weights, cp.huber(shortfall))) / 2
        is_psd = self.constraint == "psd" and isinstance(s, cp.Variable)
        trace = cp.trace(s) if is_psd else cp.normNuc(s)
        return fit + self.tau * trace + self.gamma * cp.sum(cp.abs(s))

    def objective(self, s):
        return self.expression(cp.Constant(s)).value

    def minimiser(self):
        s = cp.Variable(self.matrix.shape, PSD=self.constraint == "psd")
        limits = {"nonnegative": [s >= 0], "box": [s >= 0, s <= 1]}.get(self.constraint, [])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem = cp.Problem(cp.Minimize(self.expression(s)), limits)
            problem.solve(solver="SCS", eps=1e-9, max_iters=8000)
        return s.value

    def gradient(self, s):
        if self.loss == "squared":
            return 2 * self.weights * (s - self.matrix)
        signs = 2 * self.matrix - 1
        return -self.weights * signs * np.clip(1 - signs * s, 0, 1)

    def shrink(self, z, level):
        if self.constraint != "psd" and (len(z) != len(z.T) or not np.allclose(z, z.T)):
            left, values, right = np.linalg.svd(z, full_matrices=False)
            return (left * np.maximum(values - level, 0)) @ right
        values, vectors = np.linalg.eigh((z + z.T) / 2)
        lowest = -np.inf if self.constraint == "psd" else -level
        return (vectors * (values - np.clip(values, lowest, level))) @ vectors.T

    def fixed_point(self, step):
        """Run Algorithm 2 as printed, from S = A with a constant step."""
        s, bounds = self.matrix, BOUNDS.get(self.constraint, (-np.inf, np.inf))
        for _ in range(5000):
            low = self.shrink(s - step * self.gradient(s), step * self.tau)
            new = np.clip(np.sign(low) * np.maximum(abs(low) - step * self.gamma, 0), *bounds)
            if np.linalg.norm(new - s) <= 1e-5 * np.linalg.norm(new):
                return new
            s = new
        raise AssertionError("the reference did not converge")


@pytest.fixture(scope="session")
def reference():
    return Reference


@pytest.fixture(scope="session")
def communities():
    """Draw a 0/1 matrix with planted blocks, or with ``inside == outside`` a mask."""

    def draw(kind="symmetric", size=14, seed=0, inside=0.8, outside=0.1, groups=3):
        rng = np.random.default_rng(seed)
        rows = rng.integers(groups, size=size)
        columns = rng.integers(groups, size=size * 9 // 7) if kind == "rectangular" else rows
        chances = np.where(rows[:, None] == columns, inside, outside)
        matrix = 1.0 * (rng.random(chances.shape) < chances)
        return np.triu(matrix) + np.triu(matrix, 1).T if kind == "symmetric" else matrix

    return draw


@pytest.fixture(scope="session")
def distance():
    """Give the relative Frobenius distance of an estimate's ``S`` from a matrix or an estimate."""

    def measure(estimate, other):
        other = other if isinstance(other, np.ndarray) else other.to_sparse().toarray()
        return np.linalg.norm(estimate.to_sparse().toarray() - other) / np.linalg.norm(other)

    return measure
