"""What follows from the odds under given rates: the lists, the counts, and the suspects."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.calibration.check import check_calibration
from splr_dist.denoising.calibration.posterior import EdgeOdds, FalseEdges, Posterior, true_edges
from splr_dist.denoising.calibration.rates import Rates, rates_to_json
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.learning.trials import sociability
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import best_first, contains, edge_keys
from splr_dist.denoising.screening.screen import Screening

# A node's false share is shrunk toward the graph's, as if it had this many more edges.
PRIOR_EDGES = 10


@dataclass(frozen=True)
class Found:
    """The edits that are more likely right than not, and the wrong pairs that the rate implies."""

    edits: int
    expected_right: float
    assumed: int

    @classmethod
    def of(cls, wrong: np.ndarray, assumed: float) -> "Found":
        likely = wrong[wrong > 0.5]
        return cls(len(likely), float(likely.sum()), round(assumed))


@dataclass(frozen=True, eq=False)
class Edges:
    """The observed edges as sorted keys, and what the model made of them."""

    space: PairSpace
    keys: np.ndarray
    odds: EdgeOdds

    @classmethod
    def of(
        cls, cover: sp.csr_array, space: PairSpace, screening: Screening, log_odds: np.ndarray
    ) -> "Edges":
        """Take all the edges of a graph."""
        seen = np.diff(cover.indptr) - space.degrees(screening.aside)
        return cls.among(edge_keys(cover), space, seen, screening, log_odds)

    @classmethod
    def among(
        cls,
        keys: np.ndarray,
        space: PairSpace,
        seen: np.ndarray,
        screening: Screening,
        log_odds: np.ndarray,
    ) -> "Edges":
        """Take a run of them. ``seen`` are the degrees without the edges that are set aside."""
        social = sociability(seen, space, *np.divmod(keys, space.size))
        own = contains(keys, screening.pairs)
        screened = np.searchsorted(keys, screening.pairs[own])
        return cls(space, keys, EdgeOdds(log_odds, social, screened, screening.gains[own]))

    def per_node(self, keys: np.ndarray) -> np.ndarray:
        """Count pairs at both their nodes of the graph."""
        return self.space.degrees(keys).reshape(-1, self.space.nodes).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Edits:
    """The edges and the best non-edges (keys and log-odds, best first) under a posterior."""

    edges: Edges
    best: np.ndarray
    best_odds: np.ndarray
    rates: Rates
    posterior: Posterior

    @classmethod
    def under(
        cls, rates: Rates, found: FalseEdges, edges: Edges, best: np.ndarray, odds: np.ndarray
    ) -> "Edits":
        """Apply rates, given the kinds of false edge that were ``found``."""
        count, parts = len(edges.keys), found.totalling(rates.spurious)
        posterior = Posterior.of(rates.missing, rates.spurious, found, edges.space.count, count)
        missing = rates.missing * true_edges(rates.missing, rates.spurious, count)
        diffuse = (parts.uniform + parts.degree) * count
        return cls(
            edges, best, odds, rates, posterior.restrained(odds, edges.odds, missing, diffuse)
        )

    @cached_property
    def spurious(self) -> np.ndarray:
        """The probability that each edge is false."""
        return self.posterior.spurious(self.edges.odds)

    def worst(self, count: int) -> np.ndarray:
        """Give the positions of the likeliest false edges. A rate of 0 leaves them to the odds."""
        chances = self.spurious if self.rates.spurious else -self.edges.odds.log_odds
        return best_first(chances, count)

    def false_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each row's expected share of false edges, and its degree."""
        space, keys = self.edges.space, self.edges.keys
        ends = np.divmod(keys, space.size)[: 1 + space.symmetric]
        degrees, false = (
            np.sum([np.bincount(end, weights, space.shape[0]) for end in ends], axis=0)
            for weights in (None, self.spurious)
        )
        return (false + PRIOR_EDGES * self.rates.spurious) / (degrees + PRIOR_EDGES), degrees

    def stranded(self, kept: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Say which nodes had an edge, and have none that is ``kept`` or ``added``."""
        edges = self.edges
        left = edges.per_node(np.concatenate([edges.keys[kept], added]))
        return (left == 0) & (edges.per_node(edges.keys[~kept]) > 0)

    def to_json(self, model: Model, found: FalseEdges) -> dict[str, Any]:
        """Give the keys of a run's record that depend on the rates."""
        rates, count = self.rates, len(self.edges.keys)
        missing = self.posterior.missing(self.best_odds)
        lost = rates.missing * true_edges(rates.missing, rates.spurious, count)
        stranded = self.stranded(self.spurious <= 0.5, self.best[missing > 0.5])
        facts: dict[str, Any] = {
            "rates": rates_to_json(rates),
            "false_edges": asdict(found.totalling(rates.spurious)),
            "found": {
                "missing": asdict(Found.of(missing, lost)),
                "spurious": asdict(Found.of(self.spurious, rates.spurious * count)),
            },
            "nodes_losing_last_edge": int(stranded.sum()),
        }
        if model.record.odds is not None:
            even = Posterior.of(
                rates.missing, rates.spurious, FalseEdges(), self.edges.space.count, count
            )
            facts["calibration"] = {
                side: [asdict(row) for row in check_calibration(counts, even, side == "spurious")]
                for side, counts in model.record.odds.items()
            }
        return facts
