"""From the odds that a pair is observed to the probability that it is a true edge.

The model gives o, the odds that a pair is an *observed* edge given the rest of the graph. If a true
edge is lost with chance m and a non-edge gained with chance ε, then by Bayes' rule

    P(true edge | absent) = (x − κ) / (1 − κ),    x = o m / (1 − m),
    P(non-edge | present) = (y − κ) / (1 − κ),    y = ε / (o (1 − ε)),    κ = x y.

So the rates never enter the training. A pair's ε has an even part and a part that follows degree.
A flagged account or a ring adds a chance g that the model has not seen, and that makes one of its
edges false with probability g / (g + o).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.errors import InputError

# Sums over more pairs than this are taken from a regular sample.
MOST_SUMMED = 100_000
# An estimated x or y can pass 1, and is bent toward it as v / (1 + vᵏ)^(1/k), with these k.
ABSENT_BEND, PRESENT_BEND = 4, 8
# Spam drowns the evidence for an account's true edges, so that this share of its unlikely ones
# are false at most.
ACCOUNT_CEILING = 0.92


@dataclass(frozen=True)
class FalseEdges:
    """The shares of the observed edges that are false in each way."""

    uniform: float = 0.0
    degree: float = 0.0
    accounts: float = 0.0
    rings: float = 0.0

    @property
    def gathered(self) -> float:
        """The share that screening found."""
        return self.accounts + self.rings

    def totalling(self, rate: float) -> "FalseEdges":
        """Share out another rate: to what was located, then by degree, and the rest evenly."""
        scale = min(rate / self.gathered, 1) if self.gathered else 0
        rest = max(rate - self.gathered, 0)
        degree = min(self.degree, rest)
        return FalseEdges(rest - degree, degree, scale * self.accounts, scale * self.rings)


@dataclass(frozen=True, eq=False)
class EdgeOdds:
    """The log-odds and the sociability of edges; the positions and gains of the screened ones."""

    log_odds: np.ndarray
    sociability: np.ndarray
    screened: np.ndarray
    gains: np.ndarray

    def gathered(self) -> np.ndarray:
        """Give the probabilities that screened edges come from an account, and from a ring."""
        odds = np.exp(self.log_odds[self.screened].clip(-40, 40).astype(np.float64))
        return self.gains * (ACCOUNT_CEILING, 1) / (self.gains.sum(axis=1) + odds)[:, None]


@dataclass(frozen=True)
class Posterior:
    """Bayes' rule under given rates.

    Attributes
    ----------
    loss, gain : float
        The chance m, and the even part of ε.
    by_degree : float
        The number of false edges that follow degree.
    located : float
        The share of what screening found that the rates allow.
    absent_shift, present_shift : float
        What is added to the log-odds, so that no more pairs are expected wrong than the rates say.
        They are zero unless a network is far off, as on a graph that no trial resembles.
    bend : int
        How sharply an edge's y is bent toward 1.
    """

    loss: float
    gain: float
    by_degree: float = 0.0
    located: float = 0.0
    absent_shift: float = 0.0
    present_shift: float = 0.0
    bend: int = PRESENT_BEND

    @classmethod
    def of(
        cls, loss: float, spurious: float, found: FalseEdges, pairs: int, edges: int
    ) -> "Posterior":
        """Work it out from the rates; refuse rates that this graph cannot have."""
        false = pairs - true_edges(loss, spurious, edges)
        if spurious * edges >= (1 - loss) * false:
            raise InputError(
                f"A graph this dense cannot have a missing_rate of {loss:g}; lower --missing-rate."
            )
        parts = found.totalling(spurious)
        located = parts.gathered / found.gathered if found.gathered else 0.0
        return cls(loss, parts.uniform * edges / false, parts.degree * edges, located)

    def missing(self, log_odds: np.ndarray, smooth: bool = True) -> np.ndarray:
        """Give the probability that absent pairs are true edges."""
        shifted = log_odds + np.float64(self.absent_shift)
        return _wrong(shifted, self.loss, self.gain, False, ABSENT_BEND * smooth)

    def spurious(self, edges: EdgeOdds) -> np.ndarray:
        """Give the probability that edges are false."""
        wrong = np.empty(len(edges.log_odds))
        for start in range(0, len(wrong), MOST_SUMMED):
            part = slice(start, start + MOST_SUMMED)
            wrong[part] = self.diffuse(edges.log_odds[part], edges.sociability[part])
        wrong[edges.screened] += (
            self.located * edges.gathered().sum(axis=1) * (1 - wrong[edges.screened])
        )
        return wrong

    def diffuse(
        self, log_odds: np.ndarray, sociability: np.ndarray | float, smooth: bool = True
    ) -> np.ndarray:
        """Give the probability that edges are false, apart from what screening found."""
        gain = self.gain + (1 - self.gain) * np.minimum(self.by_degree * sociability, 0.4)
        shifted = log_odds + np.float64(self.present_shift)
        return _wrong(shifted, self.loss, gain, True, self.bend * smooth)

    def restrained(
        self, best_non_edges: np.ndarray, edges: EdgeOdds, missing: float, diffuse: float
    ) -> "Posterior":
        """Shift the odds until at most so many pairs are expected to be wrong in each way."""
        step = -(-len(edges.log_odds) // MOST_SUMMED)
        plain = np.delete(np.arange(len(edges.log_odds), dtype=np.int32), edges.screened)[::step]
        odds, social, best = edges.log_odds[plain], edges.sociability[plain], best_non_edges[::step]
        return replace(
            self,
            absent_shift=0 - _least(lambda x: step * self.missing(best - x).sum() <= missing),
            present_shift=_least(lambda x: step * self.diffuse(odds + x, social).sum() <= diffuse),
        )


def true_edges(missing_rate: float, spurious_rate: float, edges: int) -> float:
    """Give the number of true edges that the rates imply."""
    return edges * (1 - spurious_rate) / (1 - missing_rate)


def _least(holds: Callable[[float], bool]) -> float:
    """Find, to a hundredth, the least shift from 0 up at which a condition comes to hold."""
    if holds(0.0):
        return 0.0
    low, high = 0.0, 0.25
    while not holds(high) and high < 64:
        low, high = high, 4 * high
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _wrong(
    log_odds: np.ndarray, loss: float, gain: np.ndarray | float, present: bool, bend: int
) -> np.ndarray:
    """Give the probability that present edges are spurious, or that absent ones are missing.

    Bending, unlike the cut at 1 that a ``bend`` of 0 gives, allows for the error of the estimate
    and keeps distinct odds distinct.
    """
    odds = np.exp(np.clip(np.asarray(log_odds, np.float64), -40, 40))
    lost, gained = loss / (1 - loss), gain / (1 - gain)
    own, other = (gained / odds, lost * odds) if present else (lost * odds, gained / odds)
    scale = np.maximum(1 - lost * gained, 1e-9)
    if not bend:
        return np.clip(own * (1 - other) / scale, 0, 1)
    with np.errstate(divide="ignore", over="ignore"):
        # 1 − other / (1 + other⁴)^¼, without cancellation
        rest = -np.expm1(-np.log1p(1 / np.square(np.square(other))) / 4)
    value = own * rest / scale
    value = np.minimum(value, 1) + np.log(np.maximum(value, 1))
    return value / (1 + value**bend) ** (1 / bend)
