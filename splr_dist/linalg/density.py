"""How many eigenvalues lie above a level, estimated before any of them is computed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Density:
    """Lanczos quadrature rules of a symmetric matrix, one per random probe."""

    rules: list[tuple[np.ndarray, np.ndarray]]
    positive: bool

    @property
    def lowest(self) -> float:
        """A little below the least eigenvalue."""
        low = min(nodes[0] for nodes, _ in self.rules)
        return float(low - 0.005 * (self.top - low))

    @property
    def top(self) -> float:
        """The greatest eigenvalue, by magnitude unless ``positive``."""
        ends = (nodes[-1] if self.positive else abs(nodes).max() for nodes, _ in self.rules)
        return float(max(ends))

    def count(self, level: float) -> float:
        """Estimate how many eigenvalues exceed ``level``, by magnitude unless ``positive``."""
        total = sum(_above(nodes, weights, level) for nodes, weights in self.rules)
        if not self.positive:
            total += sum(_above(-x[::-1], weights[::-1], level) for x, weights in self.rules)
        return total / len(self.rules)

    def level(self, count: int) -> float:
        """Invert ``count``, among levels that are not negative."""
        low, high = 0.0, max(self.top, 0.0)
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if self.count(middle) > count else (low, middle)
        return low


def _above(nodes: np.ndarray, weights: np.ndarray, level: float) -> float:
    """Interpolate the staircase of counts through the middle of each stair, on a log scale."""
    counts = np.cumsum(weights[::-1])[::-1] - weights / 2
    return float(np.exp(np.interp(level, nodes, np.log(counts + 1e-9), right=-np.inf)))
