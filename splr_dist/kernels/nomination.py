"""Each node's likeliest partners by cheap scores, for the model to judge. No index is checked."""

import numpy as np

from splr_dist.kernels.compiled import kernel


@kernel(fastmath={"reassoc", "contract"})
def partners_by_walks(
    indptr: np.ndarray,
    indices: np.ndarray,
    nodes: np.ndarray,
    quotas: np.ndarray,
    precedence: np.ndarray,
    relays: int,
    two_sided: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each of ``nodes`` its quota of non-neighbours, by resource allocation along walks.

    Walks have three steps, or on a one-sided graph two as well. The third step is taken only from
    the ``relays`` nodes that two steps reach best. A partner of higher ``precedence`` than the
    node is passed over.
    """
    n = len(indptr) - 1
    sums, reached = np.zeros(n, np.float32), np.empty(n + 1, np.int32)
    values, flows = np.empty(n, np.float32), np.empty(relays, np.float32)
    total, through = 0, np.empty(relays, np.int32)
    rows, columns = np.empty(quotas.sum(), np.int32), np.empty(quotas.sum(), np.int32)
    for p in range(len(nodes)):
        i, count = nodes[p], 0
        near = indices[indptr[i] : indptr[i + 1]]
        for k in near:
            count = _push(indptr, indices, k, 1.0, sums, reached, count)
        for q in range(count):
            j = reached[q]
            values[q] = 0 if j == i else sums[j] ** 2 / (indptr[j + 1] - indptr[j])
        used = _select(values, reached, count, relays)
        for q in range(used):
            through[q], flows[q] = reached[q], sums[reached[q]]
        if two_sided:
            for q in range(count):
                sums[reached[q]] = 0
            count = 0
        for q in range(used):
            if through[q] != i:
                count = _push(indptr, indices, through[q], flows[q], sums, reached, count)
        sums[i] = 0
        for k in near:
            sums[k] = 0
        kept = 0
        for q in range(count):
            j = reached[q]
            values[kept], reached[kept] = sums[j], j
            kept += (sums[j] > 0) & (precedence[j] <= precedence[i])
            sums[j] = 0
        for q in range(_select(values, reached, kept, quotas[p])):
            rows[total], columns[total] = i, reached[q]
            total += 1
    return rows[:total], columns[:total]


@kernel()
def partners_by_attributes(
    codes: np.ndarray, rarity: np.ndarray, prior: np.ndarray, nodes: np.ndarray, quota: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give each of ``nodes`` the partners with the most ``prior`` plus rarity of shared values.

    ``codes`` and ``rarity`` have shape (columns, n), and the rarity of a blank is 0.
    """
    n = len(prior)
    values, order = np.empty(n, np.float32), np.empty(n, np.int32)
    rows, columns = np.empty(len(nodes) * quota, np.int32), np.empty(len(nodes) * quota, np.int32)
    total = 0
    for i in nodes:
        for j in range(n):
            values[j], order[j] = prior[j], j
        for c in range(len(codes)):
            mine, worth, theirs = codes[c, i], rarity[c, i], codes[c]
            for j in range(n):
                values[j] += worth * np.float32(theirs[j] == mine)
        for q in range(_select(values, order, n, quota)):
            rows[total], columns[total] = i, order[q]
            total += 1
    return rows[:total], columns[:total]


@kernel(fastmath={"reassoc", "contract"})
def _push(
    indptr: np.ndarray,
    indices: np.ndarray,
    node: int,
    flow: float,
    sums: np.ndarray,
    reached: np.ndarray,
    count: int,
) -> int:
    """Share ``flow`` among a node's neighbours, and list those that are met for the first time."""
    share, listed = np.float32(flow / (indptr[node + 1] - indptr[node])), np.uint64(count)
    for q in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        j = np.uint32(indices[q])
        reached[listed] = j
        listed += np.uint64(sums[j] == 0)
        sums[j] += share
    return int(np.int64(listed))


@kernel()
def _select(values: np.ndarray, items: np.ndarray, count: int, wanted: int) -> int:
    """Move the ``wanted`` best of the first ``count`` items to the front, and count them.

    The front is a heap with the least value on top, which most of the rest fail to displace.
    """
    if count <= wanted or not wanted:
        return min(count, wanted)
    for top in range(wanted // 2, -1, -1):
        _sift(values, items, top, wanted)
    for q in range(wanted, count):
        if values[q] > values[0]:
            values[0], values[q], items[0], items[q] = values[q], values[0], items[q], items[0]
            _sift(values, items, 0, wanted)
    return wanted


@kernel()
def _sift(values: np.ndarray, items: np.ndarray, at: int, size: int) -> None:
    value, item = values[at], items[at]
    while 2 * at + 1 < size:
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        child = right if values[right] < values[left] else left
        if values[child] >= value:
            break
        values[at], items[at], at = values[child], items[child], child
    values[at], items[at] = value, item
