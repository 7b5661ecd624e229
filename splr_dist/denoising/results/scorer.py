"""Scoring pairs of a finished run, in the calling process."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from dask.system import CPU_COUNT

from splr_dist.denoising.features.attributes import AttributeFeatures, encode
from splr_dist.denoising.features.embedding import Embedding, Path
from splr_dist.denoising.features.estimator import degree_scale
from splr_dist.denoising.features.pairs import PairFeatures, pair_features, sparse_scores
from splr_dist.denoising.held_graph import hold_here
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import from_keys
from splr_dist.denoising.ranking.scored import Scored, score_pairs
from splr_dist.denoising.ranking.search import Search
from splr_dist.denoising.results.edits import Edges
from splr_dist.denoising.results.parts import Parts
from splr_dist.denoising.screening.screen import Screening
from splr_dist.linalg.tall import Rows
from splr_dist.runtime.blas import single_thread

# A thread scores this many pairs at a time.
THREAD_PAIRS = 2**16
# When a list needs more candidates than there are, all pairs are scored, up to this many.
MOST_SCORED = 50_000_000


@dataclass(frozen=True, eq=False)
class Scorer:
    """A model with the graph that it was fitted to. Nothing here depends on the rates."""

    space: PairSpace
    model: Model
    parts: Parts

    @cached_property
    def cover(self) -> sp.csr_array:
        """The observed graph's cover."""
        matrix, space = self.parts.matrix, self.space
        return matrix if space.symmetric else from_keys(space.edge_keys(matrix), space.size)

    @cached_property
    def screening(self) -> Screening:
        """What screening found. A run of model version 1 had none."""
        if not self.parts.has("screening_reasons"):
            return Screening.nothing(self.space.shape[0])
        return Screening(
            *(self.parts.array(f"screening_{name}") for name in Screening.__annotations__)
        )

    @cached_property
    def edges(self) -> Edges:
        """The observed edges, with their odds."""
        return Edges.of(self.cover, self.space, self.screening, self.parts.array("edge_log_odds"))

    @cached_property
    def scale(self) -> np.ndarray:
        """What each node's entries were divided by."""
        seen = self.screening.remainder(self.cover)
        return degree_scale(seen, self.space, self.model.settings.normalisation)

    @cached_property
    def features(self) -> PairFeatures:
        """The features of pairs, as the run had them."""
        parts, model, attributes = self.parts, self.model, None
        if model.attributes and parts.table is not None:
            encoded = encode(parts.table[list(model.attributes)], self.space)
            attributes = AttributeFeatures.of(encoded, range(len(model.attributes)))
        stored = parts.has("node_norms")
        norms = parts.array("node_norms") if stored else self._path.norms(parts.whole)
        graph = hold_here(self.screening.remainder(self.cover), self.space)
        return pair_features(graph, model.settings, [norms], attributes)

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give the estimate's entries between nodes of the cover, with the normalisation undone."""
        vectors, places = self.parts.vectors(np.concatenate([rows, columns]).astype(np.int32))
        entries = self._path.entries(vectors, vectors, places[: len(rows)], places[len(rows) :])
        return (
            sparse_scores(entries, self.model.settings.gamma)
            * self.scale[rows]
            * self.scale[columns]
        )

    def non_edges(self, keys: np.ndarray) -> Scored:
        """Score pairs that are not edges."""
        features = self.features
        rows, columns, order = self.space.orient(features.nodes.trust, keys)
        vectors, places = self.parts.vectors(np.concatenate([rows, columns]))
        first, second = places[: len(rows)], places[len(rows) :]

        def score(start: int) -> Scored:
            part = slice(start, start + THREAD_PAIRS)
            entries = self._path.entries(vectors, vectors, first[part], second[part])
            return score_pairs(features, self.model.absent, rows[part], columns[part], entries)

        with single_thread(), ThreadPoolExecutor(CPU_COUNT) as pool:
            found = Scored.join(list(pool.map(score, range(0, len(keys) or 1, THREAD_PAIRS))))
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return found[places]

    def best(self, count: int) -> Scored:
        """Give the best non-edges, searching again if that is more than the run kept."""
        keys, odds = (self.parts.array(f"missing_{name}", count) for name in ("pairs", "log_odds"))
        if self.parts.has("missing_scores"):
            found = Scored(keys, odds, self.parts.array("missing_scores", count))
        else:
            found = Scored(keys, odds, self.scores(*np.divmod(keys, self.space.size)))
        if len(found) < count:
            count = min(count, self.space.count - self.cover.nnz // 2)
        for exhaustive in (False, True) if self.space.count <= MOST_SCORED else (False,):
            if len(found) < count:
                longer = self._search().start(self.model.absent, None, count, exhaustive)[0].ranked
                found = max(found, longer, key=len)
        return found

    @cached_property
    def _path(self) -> Path:
        return Path.through(self.parts.weights, self.model.ranks)

    def _search(self) -> Search:
        graph, size = hold_here(self.features.nodes.trust, self.space), self.space.size
        embedding = Embedding(graph.workers, Rows(size, size), [self.parts.whole], self._path)
        return Search(graph, self.screening, self.features, embedding)
