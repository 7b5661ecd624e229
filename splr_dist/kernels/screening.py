"""What a node's edges, or a dense group's, look like beside chance. No index is checked."""

import numpy as np

from splr_dist.kernels.compiled import kernel

# A node's edges are ranked among a few random partners, and among many if they rank low.
FEW_PARTNERS, MANY_PARTNERS, LOW_SHARE = 16, 1024, 0.1
GROWTH_ROUNDS = 8
# Growth is given up once the members' inner degrees vary by this many times their mean.
HOPELESS_DISPERSION = 4.0


@kernel(fastmath={"reassoc", "contract"})
def edge_ranks(
    indptr: np.ndarray,
    indices: np.ndarray,
    start: int,
    stop: int,
    partners: np.ndarray,
    least_degree: int,
) -> np.ndarray:
    """Rank each edge of the rows from ``start`` to ``stop`` among its row's non-edges, in (0, 1).

    The score of a partner is its walks of two and three steps from the row, per edge that it
    has, with the pair's own edge left out. So an edge to a partner drawn at random ranks evenly.
    ``partners`` is a shuffle of the nodes that a row could link to. Ties are broken by hashing,
    and the edges of a row with fewer than ``least_degree`` get 1.
    """
    n, first = len(indptr) - 1, indptr[start]
    inverse = np.zeros(n, np.float32)
    for k in range(n):
        inverse[k] = 1 / max(indptr[k + 1] - indptr[k], 1)
    walks, marks = np.zeros(n, np.float32), np.full(n, -1, np.int32)
    ranks, others = np.ones(indptr[stop] - first, np.float32), np.empty(MANY_PARTNERS, np.float32)
    for i in range(start, stop):
        near = indices[indptr[i] : indptr[i + 1]]
        if len(near) < least_degree:
            continue
        for k in near:
            marks[k] = i
            for j in indices[indptr[k] : indptr[k + 1]]:
                walks[np.uint32(j)] += inverse[k]
        walks[i], marks[i] = 0, i
        scores, own = np.empty(len(near), np.float32), ranks[indptr[i] - first :]
        for p in range(len(near)):
            scores[p] = _affinity(indptr, indices, inverse, walks, near[p], True)
        drawn, tried = 0, 0
        for wanted in (FEW_PARTNERS, MANY_PARTNERS):
            while drawn < wanted and tried < len(partners):
                j = partners[(i * 7919 + tried) % len(partners)]
                tried += 1
                if marks[j] != i:
                    others[drawn] = _affinity(indptr, indices, inverse, walks, j, False)
                    drawn += 1
            low = 0
            for p in range(len(near)):
                below = tied = 0
                for q in range(drawn):
                    below += others[q] < scores[p]
                    tied += others[q] == scores[p]
                chance = (i * 0.7548776662466927 + p * 0.6180339887498949) % 1
                own[p] = (below + chance * (tied + 1)) / (drawn + 1)
                low += own[p] < 0.5
            if low < LOW_SHARE * len(near):
                break
        for k in near:
            for j in indices[indptr[k] : indptr[k + 1]]:
                walks[np.uint32(j)] = 0
    return ranks


@kernel(fastmath={"reassoc", "contract"})
def _affinity(
    indptr: np.ndarray,
    indices: np.ndarray,
    inverse: np.ndarray,
    walks: np.ndarray,
    j: int,
    linked: bool,
) -> float:
    own = inverse[j] if linked else np.float32(0)
    total = walks[j]
    for k in indices[indptr[j] : indptr[j + 1]]:
        rest = walks[np.uint32(k)] - own
        # Anything smaller is what rounding left of the walk along the pair's own edge.
        total += rest * inverse[np.uint32(k)] * np.float32(rest > np.float32(1e-4) * own)
    return total / max(indptr[j + 1] - indptr[j] - linked, 1)


@kernel()
def grow_group(
    indptr: np.ndarray, indices: np.ndarray, members: np.ndarray, links: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Grow some nodes into the dense group around them; none if it is uneven, or over ``most``.

    A node joins when its links to the group are likelier for a member than for a stranger.
    ``links`` is scratch: n zeros. Also gives each member's links inside the group, and the
    number of two-step walks between members that pass through a node outside it.
    """
    n, volume = len(indptr) - 1, float(indptr[-1])
    reached = np.empty(n + 1, np.int32)
    inside, counted = np.zeros(0, np.int32), 0.0
    for number in range(GROWTH_ROUNDS):
        count, ends = 0, 0.0
        for i in members:
            ends += indptr[i + 1] - indptr[i]
            for j in indices[indptr[i] : indptr[i + 1]]:
                reached[count] = j
                count += links[np.uint32(j)] == 0
                links[np.uint32(j)] += 1
        inside, inner = np.empty(len(members), np.int32), 0.0
        squares = 0.0
        for p in range(len(members)):
            inside[p] = links[members[p]]
            inner, squares = inner + inside[p], squares + float(inside[p]) ** 2
        typical, chance = inner / len(members), (ends - inner + 1) / (volume - inner + 1)
        bar = typical + 0.5 * np.log(n / len(members))
        joined, size, counted = np.empty(count, np.int32), 0, 0.0
        for j in reached[:count]:
            k, links[j] = links[j], 0
            counted += k * (k - 1.0)
            if k > 2 and k * np.log1p(typical / (chance * (indptr[j + 1] - indptr[j]))) > bar:
                joined[size] = j
                size += 1
        for k in inside:
            counted -= k * (k - 1.0)
        uneven = number > 0 and squares > inner * (typical + HOPELESS_DISPERSION)
        if size < 3 or size > most or uneven:
            return members[:0], inside[:0], 0.0
        if size == len(members) or number == GROWTH_ROUNDS - 1:
            break
        members = joined[:size].copy()
    return members, inside, counted
