"""From the odds that a pair is observed to the probability that it is a true edge.

The model gives o, the odds that a pair is an *observed* edge given the rest of the graph. If a true
edge is lost with chance m and a non-edge gained with chance ε, then by Bayes' rule

    P(true edge | absent) = (x − κ) / (1 − κ),    x = o m / (1 − m),
    P(non-edge | present) = (y − κ) / (1 − κ),    y = ε / (o (1 − ε)),    κ = x y.

So the rates never enter the training, and do not change the order of the suggestions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pairs import count_pairs
from splr_dist.errors import InputError


@dataclass(frozen=True)
class Rates:
    """The chances m and ε, and the numbers of wrong pairs that they imply."""

    loss: float
    gain: float
    expected_missing: float
    expected_spurious: float

    @classmethod
    def assume(cls, options: DenoiseOptions, nodes: int, edges: int) -> "Rates":
        """Work them out from the stated rates; refuse rates that this graph cannot have."""
        loss, spurious = options.missing_rate, options.spurious_rate * edges
        true = (edges - spurious) / (1 - loss)
        false = count_pairs(nodes) - true
        if spurious >= (1 - loss) * false:
            raise InputError(
                f"A graph this dense cannot have a missing_rate of {loss:g}; lower --missing-rate."
            )
        return cls(loss, spurious / false, loss * true, spurious)

    def wrong(self, log_odds: np.ndarray, present: bool, smooth: bool = True) -> np.ndarray:
        """Give the probability that present edges are spurious, or that absent ones are missing.

        An estimated x or y can pass 1. ``smooth`` bends it toward 1 instead of cutting it off,
        which allows for the error of the estimate and keeps distinct odds distinct.
        """
        odds = np.exp(np.clip(np.asarray(log_odds, np.float64), -40, 40))
        lost, gained = self.loss / (1 - self.loss), self.gain / (1 - self.gain)
        own, other = (gained / odds, lost * odds) if present else (lost * odds, gained / odds)
        if not smooth:
            return np.clip(own * (1 - other) / (1 - lost * gained), 0, 1)
        with np.errstate(divide="ignore", over="ignore"):
            # 1 − other / (1 + other⁴)^¼, without cancellation
            rest = -np.expm1(-np.log1p(other**-4.0) / 4)
        value = own * rest / (1 - lost * gained)
        value = np.minimum(value, 1) + np.log(np.maximum(value, 1))
        return value / (1 + value**4) ** 0.25

    def true(self, log_odds: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Give the probability that pairs are true edges; ``present`` says which are observed."""
        out = np.empty(len(log_odds))
        out[present] = 1 - self.wrong(log_odds[present], present=True)
        out[~present] = self.wrong(log_odds[~present], present=False)
        return out

    def restraint(self, log_odds: np.ndarray, present: bool) -> float:
        """Give the least shift of the log-odds that expects no more wrong pairs than are assumed.

        It is zero unless a network is far off, as on a graph so regular that no trial resembles it.
        """
        assumed = self.expected_spurious if present else self.expected_missing

        def excess(shift: float) -> float:
            return float(self.wrong(log_odds + shift, present).sum()) - assumed

        if not assumed or excess(0.0) <= 0:
            return 0.0
        far = float(np.abs(log_odds).max() + 40) * (1 if present else -1)
        return far if excess(far) > 0 else float(brentq(excess, 0.0, far, xtol=1e-3))
