"""Polynomials of a sparse matrix applied to a panel of columns, and a survey of its spectrum.

The matrix is a chain of factors, applied first to last, and each factor is a list of row blocks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from splr_dist.kernels.sparse_product import Csr, add_product, aligned_zeros, combine

Chain = Sequence[Sequence[Csr]]
Rules = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Filter:
    """The Chebyshev polynomial that is smallest on [low, high], scaled to 1 at ``top``."""

    degree: int
    low: float
    high: float
    top: float

    @property
    def gain(self) -> float:
        """How many times larger it is at ``top`` than on [low, high]."""
        return math.cosh(self.degree * self._rate)

    def degree_for(self, gain: float) -> int:
        """Give the highest degree whose gain is no more than this."""
        return int(math.acosh(max(gain, 1.0)) / self._rate)

    @property
    def _rate(self) -> float:
        return math.acosh((2 * self.top - self.high - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class Survey:
    """Quadrature rules for a matrix's eigenvalue density, and the entries that a product reads.

    Each rule gives rising nodes and the number of eigenvalues that each node stands for.
    """

    rules: Rules
    entries: int


def add_chain_product(chain: Chain, x: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Add ``scale * M @ x`` to ``out``."""
    for position, blocks in enumerate(chain, start=1):
        last = position == len(chain)
        target = out if last else aligned_zeros(count_rows(blocks), x.shape[1], x.dtype)
        top = 0
        for block in blocks:
            bottom = top + len(block.indptr) - 1
            add_product(*block, x, scale if last else 1.0, target[top:bottom])
            top = bottom
        x = target


def count_rows(blocks: Sequence[Csr]) -> int:
    """Count the rows of a list of row blocks."""
    return sum(len(block.indptr) - 1 for block in blocks)


def apply_filter(
    chain: Chain, x: np.ndarray, spare: np.ndarray, polynomial: Filter
) -> tuple[np.ndarray, np.ndarray]:
    """Give ``p(M) x`` and a spare array, in the memory of ``x`` and ``spare`` (both n × k)."""
    centre = (polynomial.high + polynomial.low) / 2
    radius = (polynomial.high - polynomial.low) / 2
    peak = (polynomial.top - centre) / radius
    # ratio is T_{d-1}(peak) / T_d(peak); dividing by T_d(peak) at each degree prevents overflow.
    current, previous, ratio = x, spare, 1 / peak
    for degree in range(polynomial.degree):
        scale, keep = ratio / radius, 0.0
        if degree:
            following = 1 / (2 * peak - ratio)
            scale, keep, ratio = 2 * following / radius, -ratio * following, following
        combine(-centre * scale, current, keep, previous)
        add_chain_product(chain, current, scale, previous)
        current, previous = previous, current
    return current, previous


def survey_spectrum(
    chain: Chain, size: int, seeds: Sequence[tuple[int, ...]], steps: int = 28
) -> Survey:
    """Estimate the eigenvalue density of a symmetric matrix by stochastic Lanczos quadrature.

    There is one random probe for each seed.
    """
    dtype, probes = chain[0][0].data.dtype, len(seeds)
    bits = [np.random.default_rng(seed).integers(0, 2, size, np.int8) for seed in seeds]
    signs = np.stack(bits, axis=1) * 2 - 1
    current, previous = (signs / math.sqrt(size)).astype(dtype), np.zeros((size, probes), dtype)
    diagonal, beside = np.zeros((steps, probes)), np.zeros((steps, probes))
    # Products with small diagonal matrices go to BLAS; NumPy broadcasts four columns slowly.
    for step in range(steps):
        add_chain_product(chain, current, 1.0, previous)
        diagonal[step] = np.diagonal(current.T @ previous)
        previous -= current @ np.diag(diagonal[step].astype(dtype))
        beside[step] = np.sqrt(np.diagonal(previous.T @ previous))
        inverse = np.divide(1, beside[step], out=np.zeros(probes), where=beside[step] > 1e-30)
        current, previous = (
            previous @ np.diag(inverse.astype(dtype)),
            current @ np.diag(-beside[step].astype(dtype)),
        )
    # Rules of different lengths have different nodes, and together smooth each other's stairs.
    lengths = range(steps - 4, steps + 1)
    rules = [
        eigh_tridiagonal(diagonal[:m, p], beside[: m - 1, p])
        for p in range(probes)
        for m in lengths
    ]
    entries = sum(len(block.data) for blocks in chain for block in blocks)
    return Survey([(nodes, size * vectors[0] ** 2) for nodes, vectors in rules], max(entries, 1))
