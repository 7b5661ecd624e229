"""How many eigenvalues lie above a level, estimated before any of them is computed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splr_dist.kernels.chebyshev import Rules


@dataclass(frozen=True)
class Density:
    """Lanczos quadrature rules of a symmetric matrix, from random probes.

    Eigenvalues are compared by magnitude, unless ``positive``.
    """

    rules: Rules
    positive: bool

    @cached_property
    def lowest(self) -> float:
        """A little below the least eigenvalue."""
        low = min(nodes[0] for nodes, _ in self.rules)
        return float(low - 0.01 * (self.top - low))

    @cached_property
    def top(self) -> float:
        """The greatest eigenvalue."""
        ends = (nodes[-1] if self.positive else abs(nodes).max() for nodes, _ in self.rules)
        return float(max(ends))

    def count(self, level: float) -> float:
        """Estimate how many eigenvalues exceed ``level``."""
        return float(np.interp(level, *self._table, right=0.0))

    def level(self, count: int) -> float:
        """Invert ``count``, among levels that are not negative."""
        levels, counts = self._table
        return float(np.interp(count, counts[::-1], levels[::-1]))

    def spacing(self, level: float) -> float:
        """Give the distance between the nodes near ``level``, which limits what is known there."""
        gaps = (np.interp(level, (x[1:] + x[:-1]) / 2, np.diff(x)) for x, _ in self.rules)
        return float(sum(gaps) / len(self.rules))

    @cached_property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Signed eigenvalues on a fine grid, and how many each stands for."""
        values, counts = [], []
        for sign, rules in ((1, self.rules), (-1, self._mirrored)):
            end = max(nodes[-1] for nodes, _ in rules)
            levels = max(end, 0.0) * 1.0001 * np.linspace(0, 1, 200) ** 2
            above = np.mean([_above(*rule, levels) for rule in rules], axis=0)
            values.append(sign * (levels[1:] + levels[:-1]) / 2)
            counts.append(-np.diff(above))
        return np.concatenate(values), np.concatenate(counts).clip(1e-12)

    @cached_property
    def _mirrored(self) -> Rules:
        return [(-nodes[::-1], weights[::-1]) for nodes, weights in self.rules]

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        levels = max(self.top, 0.0) * np.linspace(0, 1, 400) ** 2
        sides = self.rules if self.positive else self.rules + self._mirrored
        return levels, np.sum([_above(*side, levels) for side in sides], axis=0) / len(self.rules)


def _above(nodes: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Interpolate the staircase of counts through the middle of each stair, on a log scale."""
    counts = np.cumsum(weights[::-1])[::-1] - weights / 2
    return np.exp(np.interp(levels, nodes, np.log(counts + 1e-9), right=-np.inf))
