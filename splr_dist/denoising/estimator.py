"""The sparse and low-rank estimator on a degree-normalised graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.events import Listener, ignore
from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.sparse_product import Csr
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.tall import Rows
from splr_dist.linalg.target import width_for
from splr_dist.runtime.workers import Handle
from splr_dist.solvers.driver import run_descent
from splr_dist.solvers.memory import Footprint
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.state import State

# At this step Algorithm 2 reaches its fixed point at once, and one decomposition gives it for
# every τ and γ. More iterations at smaller steps do not rank the pairs any better.
STEP = 0.5
# The factor has at most this many entries, which keeps time and memory linear in the nodes.
FACTOR_ENTRIES = 2**27
DTYPE = np.dtype(np.float32)


@dataclass(frozen=True)
class Settings:
    """What tuning chooses. τ is whatever leaves ``rank`` eigenvalues.

    Rows and columns are divided by ``(degree + mean degree) ** normalisation``, up to a constant.
    """

    rank: int
    gamma: float = 0.0
    constraint: str = "none"
    normalisation: float = 0.0


@dataclass(frozen=True, eq=False)
class Embedding:
    """An estimate in the graph's own scale: ``scale_i scale_j ST(U diag(weights) Uᵀ)_ij``."""

    vectors: np.ndarray
    weights: np.ndarray
    scale: np.ndarray
    gamma: float = 0.0

    def scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give entries. The indices are not checked."""
        entries = factor_entries(self.vectors, self.weights, self.vectors, rows, columns)
        return self.finish(entries, rows, columns)

    def finish(self, entries: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Threshold entries of the low-rank matrix, in place, and undo the normalisation."""
        return Threshold(STEP * self.gamma)(entries) * (self.scale[rows] * self.scale[columns])

    def at(self, settings: Settings) -> "Embedding":
        """Give the estimate at a lower rank, another γ or under PSD, from the same vectors."""
        weights, rank = self.weights, settings.rank
        if rank < len(weights):
            weights = weights[:rank] - np.sign(weights[:rank]) * abs(weights[rank])
        if settings.constraint == "psd":
            weights = weights.clip(0)
        return replace(self, weights=weights, gamma=settings.gamma)


def degree_scale(adjacency: sp.csr_array, normalisation: float) -> np.ndarray:
    """Give what each row and column is divided by; it is 1 for a node of mean degree."""
    degrees = np.diff(adjacency.indptr)
    return (((degrees / degrees.mean() + 1) / 2) ** normalisation).astype(DTYPE)


def highest_rank(graph: HeldGraph, limit: int) -> int:
    """Give the highest rank that is worth trying and that the workers have room for."""
    rank, workers = (
        max(min(limit, graph.nodes // 4, FACTOR_ENTRIES // graph.nodes), 1),
        graph.workers,
    )
    # Beside the solver's blocks, a worker holds the graph, its trials and a whole factor.
    footprint = Footprint(graph.nodes, 10 * graph.edges, DTYPE.itemsize, iterating=False)
    while rank > 16:
        solver = footprint.per_process(width_for(rank), workers.processes, workers.slots)
        if solver + 2 * graph.nodes * rank * DTYPE.itemsize <= workers.memory:
            break
        rank = rank * 3 // 4
    return rank


def normalised_blocks(graph: HeldGraph, normalisation: float) -> SparseBlocks:
    """Have the workers cut and scale the graph."""
    workers, rows = graph.workers, Rows.for_slots(graph.nodes, graph.workers.slots)
    blocks = [
        workers.submit(_scaled_rows, span, graph.adjacency, normalisation, home=i)
        for i, span in enumerate(rows.spans)
    ]
    return SparseBlocks(workers, rows, rows, [blocks], DTYPE, symmetric=True)


def solve_graph(
    graph: HeldGraph,
    settings: Settings,
    seed: int,
    listener: Listener = ignore,
    start: Factors | None = None,
) -> State:
    """Run incremental proximal descent on the workers."""
    options = SolveOptions(
        rank=settings.rank,
        gamma=settings.gamma,
        constraint=settings.constraint,
        step=STEP,
        seed=seed,
    )
    data = normalised_blocks(graph, settings.normalisation)
    return run_descent(data, 2 * graph.edges, options, None, listener, start)


def embed(graph: HeldGraph, state: State, settings: Settings) -> Handle:
    """Join the factor's blocks into an ``Embedding``, on a worker."""
    factors = state.estimate.factors
    return graph.workers.submit(
        join_embedding, graph.adjacency, factors.left.blocks, factors.weights, settings
    )


def join_embedding(
    adjacency: sp.csr_array, blocks: Sequence[np.ndarray], weights: np.ndarray, settings: Settings
) -> Embedding:
    """Build an ``Embedding`` from the row blocks of a factor."""
    parts = [block[:, : len(weights)] for block in blocks]
    vectors = np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
    scale = degree_scale(adjacency, settings.normalisation)
    return Embedding(vectors, weights.astype(DTYPE), scale, settings.gamma)


def _scaled_rows(span: slice, adjacency: sp.csr_array, normalisation: float) -> Csr:
    inverse, starts = 1 / degree_scale(adjacency, normalisation), adjacency.indptr
    starts = starts[span.start : span.stop + 1]
    columns = adjacency.indices[starts[0] : starts[-1]]
    values = np.repeat(inverse[span], np.diff(starts)) * inverse[columns]
    return Csr(starts - starts[0], columns, values)
