"""Short random walks, whose ends are the pairs that could pass for edges."""

import numpy as np
import scipy.sparse as sp


def walk_ends(
    cover: sp.csr_array, count: int, steps: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give both ends of walks that begin with an edge drawn evenly.

    A walk of two or three steps joins a pair with chance (its resource allocation along such
    walks) / (the number of edges).
    """
    starts, entries = cover.indptr, np.sort(rng.integers(cover.nnz, size=count))
    last = np.searchsorted(starts, entries, side="right") - 1
    for _ in range(steps - 1):
        last = cover.indices[rng.integers(starts[last], starts[last + 1])]
    return cover.indices[entries], last
