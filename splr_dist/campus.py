"""Seeded graphs like a campus's friendships: overlapping communities, heavy-tailed degrees."""

import math

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.graph import Graph

# Each node is in one group of each layer: (typical group size, share of the edges). The layers
# stand for a circle of friends, a club, a dormitory, a class year, and chance.
LAYERS = ((20, 0.2), (60, 0.3), (250, 0.27), (5000, 0.18), (2**62, 0.05))
# A close-knit campus has the first three: their typical sizes, and the pairs drawn for each node.
CLOSE_SIZES, CLOSE_DRAWS = (20, 60, 120), (40, 15, 12)
# Below this many nodes both shrink, or the groups would fill the campus.
CLOSE_NODES = 1500


def campus_graph(nodes: int, mean_degree: float = 67.0, seed: int = 0) -> Graph:
    """Generate an undirected, unweighted graph, in time and memory linear in its edges.

    The mean degree is met exactly, unless the graph is too small to hold it.

    Examples
    --------
    >>> campus_graph(1000, mean_degree=20).summary()["edges"]
    10000
    """
    if nodes < 2 or not mean_degree > 0 or seed < 0:
        raise InputError("A graph needs 2 nodes or more, a positive degree and a seed from 0 up.")
    rng = np.random.default_rng(seed)
    sociability = np.minimum(rng.lognormal(0.0, 0.9, nodes), 20.0)
    layers = [(_groups(rng, nodes, size), share) for size, share in LAYERS]
    wanted = max(min(round(nodes * mean_degree / 2), nodes * (nodes - 1) // 4), 1)
    pairs = np.empty(0, np.int64)
    while len(pairs) < wanted:
        # Small groups fill up, so more pairs are drawn than are lacking.
        draws = 1.5 * (wanted - len(pairs)) + 0.02 * wanted + 100
        drawn = [_draw(rng, sociability, *groups, int(draws * share)) for groups, share in layers]
        pairs = np.concatenate([pairs, *drawn])
        pairs.sort()
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    pairs = np.delete(pairs, rng.choice(len(pairs), len(pairs) - wanted, replace=False))
    return _graph(pairs, nodes)


def close_knit_graph(nodes: int, seed: int = 0) -> Graph:
    """Generate a campus in which every friendship comes from a group, and none is left out.

    `campus_graph` has chance edges and thins the rest, which no method can tell from added noise.
    """
    if nodes < 2:
        raise InputError("A graph needs 2 nodes or more.")
    rng = np.random.default_rng(seed)
    sociability = np.minimum(rng.lognormal(0.0, 0.6, nodes), 20.0)
    scale = min(nodes / CLOSE_NODES, 1) ** 0.5
    circles, clubs, dormitories = (
        _groups(rng, nodes, math.ceil(scale * size)) for size in CLOSE_SIZES
    )
    # In the same order of the nodes, a circle of friends lies inside a dormitory.
    layers = circles, clubs, (circles[0], dormitories[1])
    drawn = [
        _draw(rng, sociability, *groups, math.ceil(scale * draws * nodes))
        for groups, draws in zip(layers, CLOSE_DRAWS, strict=True)
    ]
    return _graph(np.unique(np.concatenate(drawn)), nodes)


def _graph(pairs: np.ndarray, nodes: int) -> Graph:
    ends = tuple(end.astype(np.int32) for end in np.divmod(pairs, nodes))
    upper = sp.csr_array((np.ones(len(pairs), np.float32), ends), shape=(nodes, nodes))
    return Graph(upper + upper.T, np.arange(nodes))


def _groups(rng: np.random.Generator, nodes: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the nodes in a random order, and where each group begins and ends in it."""
    sizes = rng.lognormal(0.0, 0.5, max(nodes // size, 1))
    bounds = np.round(np.cumsum(sizes) * nodes / sizes.sum()).astype(np.int64)
    return rng.permutation(nodes), np.concatenate([[0], bounds])


def _draw(
    rng: np.random.Generator,
    sociability: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    count: int,
) -> np.ndarray:
    """Draw pairs within groups, each end in proportion to its sociability, as keys i·n + j."""
    nodes = len(members)
    mass = np.concatenate([[0.0], np.cumsum(sociability[members])])
    first = np.repeat(np.arange(nodes), rng.multinomial(count, sociability[members] / mass[-1]))
    group = np.searchsorted(bounds, first, side="right") - 1
    spot = rng.uniform(mass[bounds[group]], mass[bounds[group + 1]])
    second = np.minimum(np.searchsorted(mass, spot, side="right") - 1, nodes - 1)
    i, j = members[first], members[second]
    return (np.minimum(i, j) * nodes + np.maximum(i, j))[i != j]
