"""The cleaned graph, made a block of rows at a time. Only the edits and vectors are held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.calibration.posterior import Posterior
from splr_dist.denoising.results.edits import Edges
from splr_dist.denoising.results.scorer import Scorer
from splr_dist.graph import RowBlock

# The list of the best non-edges is read in growing lengths, from this one.
FIRST_READ = 4096


@dataclass(frozen=True, eq=False)
class Cleaning:
    """Keeps the pairs above ``threshold``; with ``keep_nodes``, also each node's last edge."""

    scorer: Scorer
    posterior: Posterior
    threshold: float
    keep_nodes: bool

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the cleaned matrix."""
        changes = self._changes
        for top, block in self.scorer.parts.blocks():
            yield top, block + changes[top : top + block.shape[0]]

    @property
    def alone(self) -> np.ndarray:
        """The nodes of the graph that had an edge and are left with none."""
        return np.flatnonzero(self._stranded(self._removed))

    @cached_property
    def _changes(self) -> sp.csr_array:
        return self.scorer.space.matrix(self._added) - self.scorer.space.matrix(self._removed)

    @cached_property
    def _added(self) -> np.ndarray:
        scorer, count = self.scorer, FIRST_READ
        while len(odds := scorer.parts.array("missing_log_odds", count)) == count:
            if not self._likely(odds).all():
                break
            count *= 4
        best = scorer.parts.array("missing_pairs", count)
        while (likely := self._likely(odds)).all():
            if len(longer := scorer.best(4 * len(best) + 1)) <= len(best):
                break
            best, odds = longer.keys, longer.log_odds
        return best[likely]

    @cached_property
    def _removed(self) -> np.ndarray:
        found = []
        for edges in self._edges():
            spurious = self.posterior.spurious(edges.odds)
            doubted = 1 - spurious <= self.threshold
            found.append((edges.keys[doubted], spurious[doubted]))
        keys, spurious = map(np.concatenate, zip(*found, strict=True))
        if not self.keep_nodes:
            return keys
        space = self.scorer.space
        ends = np.concatenate(np.divmod(keys, space.size)) % space.nodes
        at = np.flatnonzero(self._stranded(keys)[ends])
        at = at[np.argsort(spurious[at % len(keys)], kind="stable")]
        return np.delete(keys, at[np.unique(ends[at], return_index=True)[1]] % len(keys))

    @cached_property
    def _degrees(self) -> np.ndarray:
        """Of the nodes of the cover."""
        return sum(map(self.scorer.space.degrees, self._keys()))  # type: ignore[return-value]

    def _likely(self, log_odds: np.ndarray) -> np.ndarray:
        return self.posterior.missing(log_odds) > self.threshold

    def _keys(self) -> Iterator[np.ndarray]:
        space = self.scorer.space
        return (space.edge_keys(block, top) for top, block in self.scorer.parts.blocks())

    def _edges(self) -> Iterator[Edges]:
        scorer, start = self.scorer, 0
        seen = self._degrees - scorer.space.degrees(scorer.screening.aside)
        for keys in self._keys():
            log_odds = scorer.parts.array("edge_log_odds", start + len(keys), start)
            yield Edges.among(keys, scorer.space, seen, scorer.screening, log_odds)
            start += len(keys)

    def _stranded(self, removed: np.ndarray) -> np.ndarray:
        space = self.scorer.space
        had, lost, gained = (
            degrees.reshape(-1, space.nodes).sum(axis=0)
            for degrees in (self._degrees, space.degrees(removed), space.degrees(self._added))
        )
        return (had > 0) & (lost == had) & (gained == 0)
