"""Walks of two and three steps between chosen pairs of an undirected graph without self-loops.

Each kernel spreads a row's neighbourhood over a dense scratch vector, and keeps it while the row
stays the same. Pairs may come in any order, but are far faster grouped by row. No index is checked.
"""

import numpy as np

from splr_dist.kernels.compiled import kernel

NEIGHBOURHOOD_FEATURES = 15
_FAST = {"reassoc", "contract", "arcp", "nsz", "nnan"}


@kernel()
def shared_neighbours(
    indptr: np.ndarray, indices: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give Σ 1, Σ 1/ln d and Σ 1/d over each pair's common neighbours, shape (pairs, 3)."""
    degrees: np.ndarray = np.diff(indptr)
    logs: np.ndarray = 1 / np.log(np.maximum(degrees, 2))
    marks, last = np.full(len(degrees), -1, np.int32), -1
    out = np.empty((len(rows), 3), np.float32)
    for p in range(len(rows)):
        i, j = rows[p], columns[p]
        if i != last:
            marks[indices[indptr[i] : indptr[i + 1]]], last = i, i
        count, by_log, by_degree = 0, 0.0, 0.0
        for q in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            k = np.uint32(indices[q])
            if marks[k] == i:
                count += 1
                by_log += logs[k]
                by_degree += 1 / max(degrees[k], 1)
        out[p, 0], out[p, 1], out[p, 2] = count, by_log, by_degree
    return out


@kernel()
def three_step_walks(
    indptr: np.ndarray, indices: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give the entries of A³."""
    counts, last = np.zeros(len(indptr) - 1, np.int32), -1
    out = np.zeros(len(rows))
    for p in range(len(rows)):
        i, j = rows[p], columns[p]
        if i != last:
            counts[:], last = 0, i
            for k in indices[indptr[i] : indptr[i + 1]]:
                for node in indices[indptr[k] : indptr[k + 1]]:
                    counts[np.uint32(node)] += 1
        for node in indices[indptr[j] : indptr[j + 1]]:
            out[p] += counts[np.uint32(node)]
    return out


@kernel()
def two_hop_pairs(
    indptr: np.ndarray, indices: np.ndarray, shares: np.ndarray, start: int, stop: int, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the non-edges whose common neighbours' positive ``shares`` add up to over ``level``.

    A negative level gives every non-edge.
    A pair is given once, in the row of its node of higher (degree, index), and only the rows
    from ``start`` to ``stop`` are searched.
    """
    degrees = np.diff(indptr)
    n = len(degrees)
    sums, reached = np.zeros(n, np.float32), np.arange(n + 1, dtype=np.int32)
    found, total = np.empty((2, n), np.int32), 0
    for i in range(start, stop):
        near = indices[indptr[i] : indptr[i + 1]]
        count = n
        if level >= 0:
            count = 0
            for k in near:
                share = np.float32(shares[k])
                for j in indices[indptr[k] : indptr[k + 1]]:
                    reached[count] = j
                    count += sums[np.uint32(j)] == 0
                    sums[np.uint32(j)] += share
        if total + count > found.shape[1]:
            found = np.concatenate((found, np.empty_like(found)), axis=1)
        sums[near] = -np.inf
        for j in reached[:count]:
            if sums[j] > level and (degrees[j], np.int64(j)) < (degrees[i], i):
                found[0, total], found[1, total] = i, j
                total += 1
            sums[j] = 0
        sums[near] = 0
    return found[0, :total].copy(), found[1, :total].copy()


@kernel(fastmath=_FAST, error_model="numpy")
def neighbourhood_features(
    indptr: np.ndarray,
    indices: np.ndarray,
    trust: np.ndarray,
    inverses: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Describe how the neighbours of j stand to i, for pairs (i, j); shape (pairs, 15), all ≥ 0.

    ``trust`` is a positive weight per stored entry, and ``inverses`` (n × 2) holds each node's
    1/degree and 1/(total trust). Walks along the pair's own edge are left out. The columns are:

    ====== ==================================================================================
    0–2    two-step walks: counted, as resource allocation, and that weighted by trust
    3–5    three-step walks: as resource allocation, that weighted by trust, and with squares
    6–8    cosines between i and j's neighbours: their share of i's Σcos² and Σcos⁴; the top
    9–13   common neighbours, weighted by the trust in their two edges or by 1/degree²
    14     the trust in j's edges to nodes that are not neighbours of i
    ====== ==================================================================================
    """
    zero, one = np.float32(0), np.float32(1)
    walks = np.zeros((len(inverses), 4), np.float32)
    reached, count = np.empty(len(inverses) + 1, np.uint32), 0
    out = np.empty((len(rows), NEIGHBOURHOOD_FEATURES), np.float32)
    last, all_squares, all_fourths = -1, one, one
    for p in range(len(rows)):
        i, j = rows[p], columns[p]
        if i != last:
            if last >= 0:
                _clear(walks, reached[:count], indices[indptr[last] : indptr[last + 1]])
            count, last = _spread(indptr, indices, trust, inverses, i, walks, reached), i
            all_squares = all_fourths = np.float32(1e-9)
            for k in reached[:count]:
                square = walks[k, 0] ** 2 * inverses[k, 0] * inverses[i, 0]
                all_squares += square
                all_fourths += square * square
        own = one if walks[j, 3] > 0 else zero
        own_share, own_trust = own * inverses[j, 0], walks[j, 3] * inverses[j, 1]
        plain = trusted = strong = squares = fourths = top = zero
        both = both_squared = first = second = rare = outside = zero
        for q in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            k, weight = np.uint32(indices[q]), trust[q]
            if k == i:
                continue
            by_degree, by_trust, link = inverses[k, 0], inverses[k, 1], walks[k, 3]
            plain += max(walks[k, 1] - own_share, zero) * by_degree
            flow = max(walks[k, 2] - own_trust * weight, zero)
            trusted += flow * weight * by_trust
            strong += flow * flow * weight * by_trust
            square = (walks[k, 0] - own) ** 2 * by_degree * inverses[i, 0]
            squares += square
            fourths += square * square
            top = max(top, square)
            common = np.float32(link > 0)
            both += link * weight
            both_squared += (link * weight) ** 2
            first += link * by_trust
            second += common * weight * by_trust
            rare += common * by_degree * by_degree
            outside += (one - common) * weight
        row = out[p]
        row[0], row[1], row[2] = walks[j, 0], walks[j, 1], walks[j, 2]
        row[3], row[4], row[5] = plain, trusted, strong
        row[6], row[7], row[8] = squares / all_squares, fourths / all_fourths, np.sqrt(top)
        row[9], row[10], row[11], row[12], row[13] = both, both_squared, first, second, rare
        row[14] = outside
    return out


@kernel(fastmath=_FAST)
def _spread(
    indptr: np.ndarray,
    indices: np.ndarray,
    trust: np.ndarray,
    inverses: np.ndarray,
    i: int,
    walks: np.ndarray,
    reached: np.ndarray,
) -> int:
    """Fill ``walks`` with i's three kinds of two-step walk and its edges; list the nodes met."""
    count = np.uint64(0)
    for p in range(indptr[i], indptr[i + 1]):
        k = indices[p]
        walks[k, 3] = trust[p]
        share, flow = inverses[k, 0], trust[p] * inverses[k, 1]
        for q in range(np.uint64(indptr[k]), np.uint64(indptr[k + 1])):
            node = np.uint32(indices[q])
            reached[count] = node
            count += np.uint64(walks[node, 0] == 0)
            walks[node, 0] += np.float32(1)
            walks[node, 1] += share
            walks[node, 2] += flow * trust[q]
    walks[i] = 0
    return int(np.int64(count))


@kernel()
def _clear(walks: np.ndarray, reached: np.ndarray, near: np.ndarray) -> None:
    for node in reached:
        walks[node, 0] = walks[node, 1] = walks[node, 2] = 0
    for node in near:
        walks[node, 3] = 0
