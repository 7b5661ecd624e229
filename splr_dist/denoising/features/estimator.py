"""The sparse and low-rank estimator on a degree-normalised graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph, hold_here
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.events import Listener, ignore
from splr_dist.kernels.sparse_product import Csr
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.partition import slots_for
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.linalg.target import width_for
from splr_dist.runtime.workers import Handle, Inline, Workers
from splr_dist.solvers.driver import run_descent
from splr_dist.solvers.memory import Footprint
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.state import State

# At this step Algorithm 2 reaches its fixed point at once, and one decomposition gives it for
# every τ and γ. More iterations at smaller steps do not rank the pairs any better.
STEP = 0.5
TOLERANCE = 0.05
DTYPE = np.dtype(np.float32)


@dataclass(frozen=True)
class Settings:
    """What tuning chooses. τ is whatever leaves ``rank`` singular values.

    Rows and columns are divided by ``(degree + mean degree) ** normalisation``, up to a constant.
    """

    rank: int
    gamma: float = 0.0
    constraint: str = "none"
    normalisation: float = 0.0


@dataclass(frozen=True)
class Decomposition:
    """Shrunken factors on the workers, and the leading values before shrinking."""

    factors: Factors
    spectrum: np.ndarray


def degree_scale(cover: sp.csr_array, space: PairSpace, normalisation: float) -> np.ndarray:
    """Give what each node's entries are divided by; it is 1 for a node of mean degree."""
    sides = np.split(np.diff(cover.indptr), [] if space.symmetric else [space.offset])
    scales = [((degrees / degrees.mean() + 1) / 2) ** normalisation for degrees in sides]
    return np.concatenate(scales).astype(DTYPE)


def highest_rank(workers: Workers, shape: tuple[int, int], edges: int, limit: int) -> int:
    """Give the highest rank that is worth trying and that the workers have room for."""
    rank, nodes = max(min(limit, min(shape) // 4), 1), max(shape)
    # Beside the solver's blocks, a worker holds the graph, a trial, and its share of two factors.
    footprint = Footprint(nodes, 10 * edges, DTYPE.itemsize, iterating=False)
    while rank > 16:
        solver = footprint.per_process(width_for(rank), workers.processes, workers.slots)
        if solver + 2 * nodes * rank * DTYPE.itemsize / workers.processes <= workers.memory:
            break
        rank = rank * 3 // 4
    return rank


def normalised_blocks(graph: HeldGraph, settings: Settings) -> SparseBlocks:
    """Have the workers cut and scale the graph."""
    workers, space = graph.workers, graph.space
    slots = _slots(graph, settings)
    rows, columns = (Rows.for_slots(side, slots) for side in space.shape)
    whole = workers.submit(_scaled, graph.adjacency, space, settings.normalisation)
    return SparseBlocks(workers, rows, columns, [[workers.share(whole)]], DTYPE, space.symmetric)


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
        tol=TOLERANCE,
        seed=seed,
    )
    data = normalised_blocks(graph, settings)
    return run_descent(data, 2 * graph.edges, options, None, listener, start)


def decompose(
    graphs: Sequence[HeldGraph],
    settings: Settings,
    seed: int,
    starts: Sequence[Factors | None],
) -> list[Decomposition]:
    """Solve on graphs of one size. If sharing one out does not pay, each is a single task."""
    jobs, workers = list(zip(graphs, starts, strict=True)), graphs[0].workers
    if _slots(graphs[0], settings) > len(jobs):
        states = [solve_graph(graph, settings, seed, start=start) for graph, start in jobs]
        return [Decomposition(s.estimate.factors, np.array(s.outcome.spectrum)) for s in states]
    space, found = graphs[0].space, []
    solved = [
        workers.submit(
            _solve_alone, graph.adjacency, space, settings, seed, sides_of(start), home=i
        )
        for i, (graph, start) in enumerate(jobs)
    ]
    facts = workers.gather([workers.submit(_describe, state) for state in solved])
    for state, (weights, spectrum, width) in zip(solved, facts, strict=True):
        sides = [
            Tall(workers, Rows(size, size), [workers.submit(_side, state, name)], width, DTYPE)
            for name, size in zip(
                ("left", "right")[: 2 - space.symmetric], space.shape, strict=False
            )
        ]
        found.append(Decomposition(Factors(sides[0], weights, sides[-1]), spectrum))
    return found


def _slots(graph: HeldGraph, settings: Settings) -> int:
    return slots_for(graph.workers, max(graph.space.shape), 2 * graph.edges, settings.rank)


def sides_of(factors: Factors | None) -> list[list[Handle]]:
    """Name the blocks of factors, for a task that gives them to ``factors_here``."""
    if factors is None:
        return []
    return [factors.left.blocks] + [factors.right.blocks] * (factors.right is not factors.left)


def factors_here(sides: list[list[np.ndarray]], weights: np.ndarray) -> Factors:
    """Join the blocks of each side, to work on them inline."""
    wholes = [np.concatenate(blocks) for blocks in sides]
    talls = [Tall(Inline(), Rows(len(x), len(x)), [x], x.shape[1], DTYPE) for x in wholes]
    return Factors(talls[0], weights, talls[-1])


def _solve_alone(
    cover: sp.csr_array,
    space: PairSpace,
    settings: Settings,
    seed: int,
    start: list[list[np.ndarray]],
) -> State:
    factors = factors_here(start, np.ones(start[0][0].shape[1])) if start else None
    return solve_graph(hold_here(cover, space), settings, seed, start=factors)


def _describe(state: State) -> tuple[np.ndarray, np.ndarray, int]:
    factors = state.estimate.factors
    return factors.weights, np.array(state.outcome.spectrum), factors.left.width


def _side(state: State, name: str) -> np.ndarray:
    return getattr(state.estimate.factors, name).collect()


def _scaled(cover: sp.csr_array, space: PairSpace, normalisation: float) -> Csr:
    inverse, starts = 1 / degree_scale(cover, space, normalisation), cover.indptr
    starts = starts[: space.shape[0] + 1]
    columns = cover.indices[: starts[-1]]
    values = np.repeat(inverse[: space.shape[0]], np.diff(starts))
    values *= inverse[columns]
    return Csr(starts, columns - space.offset if space.offset else columns, values)
