"""The losses, entry by entry.

Each is a sum over entries with a weight ``w`` (1 if observed, else 0), and its gradient is linear
in ``w`` and in ``p = w A``. So the gradient splits into a part that is alike for most entries and
sparse corrections, and averaging ``w`` and ``p`` with their transposes restricts the problem to
symmetric matrices.
"""

from typing import Protocol

import numpy as np

Entries = np.ndarray | float


class Loss(Protocol):
    """A convex loss whose gradient has the Lipschitz constant ``lipschitz``."""

    lipschitz: float

    def gradient(self, s: np.ndarray, p: Entries, w: Entries) -> np.ndarray:
        """Give the derivative at the scores ``s``."""


class Squared:
    """``Σ w (S − A)²``, with no ½."""

    lipschitz = 2.0

    def gradient(self, s: np.ndarray, p: Entries, w: Entries) -> np.ndarray:
        return 2 * (w * s - p)


class SmoothedHinge:
    """``Σ w h((2A − 1) S)``: ``h(z)`` is ½ − z below 0, ½(1 − z)² up to 1, and 0 beyond."""

    lipschitz = 1.0

    def gradient(self, s: np.ndarray, p: Entries, w: Entries) -> np.ndarray:
        return (w - p) * (1 + s).clip(0, 1) - p * (1 - s).clip(0, 1)


LOSSES: dict[str, Loss] = {"squared": Squared(), "hinge": SmoothedHinge()}
