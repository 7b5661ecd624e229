"""What the estimate and the node attributes say of chosen pairs. No index is checked."""

import numpy as np

from splr_dist.kernels.compiled import kernel

# Four codes of 15 bits share a word, so that one subtraction compares them all.
CODES_PER_WORD, HIGHEST_CODE = 4, 2**15 - 1
_ONES, _MOST_COUNTED = np.uint64(0x0001_0001_0001_0001), 2**16 - 1


@kernel(fastmath={"reassoc", "contract"})
def nested_entries(
    left: np.ndarray,
    right: np.ndarray,
    weights: np.ndarray,
    ranks: np.ndarray,
    shifts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Give entries of a low-rank matrix at several rising ``ranks``, in one pass over its factors.

    At each rank, the magnitudes of the weights are lowered by that rank's shift.
    """
    out, signs = np.empty((len(rows), len(ranks)), np.float32), np.sign(weights)
    for p in range(len(rows)):
        first, second = left[rows[p]], right[columns[p]]
        weighted, plain, start = np.float32(0), np.float32(0), np.uint64(0)
        for r in range(len(ranks)):
            for k in range(start, np.uint64(ranks[r])):
                product = first[k] * second[k]
                weighted += product * weights[k]
                plain += product * signs[k]
            out[p, r], start = weighted - shifts[r] * plain, np.uint64(ranks[r])
    return out


@kernel()
def neighbours_alike(
    indptr: np.ndarray,
    indices: np.ndarray,
    words: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Count j's neighbours that have i's values, then i's that have j's, for pairs (i, j).

    ``words`` has shape (n, w), and the counts (2, pairs, 4 w + 1); the last is the number of
    neighbours looked at. The pair's own edge is left out. Pairs are faster grouped by row.
    """
    width = words.shape[1]
    codes, last = words.view(np.uint16), -1
    tally = np.zeros((CODES_PER_WORD * width, HIGHEST_CODE + 1), np.int32)
    out = np.empty((2, len(rows), CODES_PER_WORD * width + 1), np.float32)
    for p in range(len(rows)):
        i, j = rows[p], columns[p]
        if i != last:
            for node, change in ((np.int64(last), -1), (np.int64(i), 1)):
                if node >= 0:
                    for k in indices[indptr[node] : indptr[node + 1]]:
                        for c in range(len(tally)):
                            tally[c, codes[k, c]] += change
            last = i
        near = indices[indptr[j] : min(indptr[j + 1], indptr[j] + _MOST_COUNTED)]
        own = 0
        for k in near:
            own += k == i
        for w in range(width):
            mine, unlike = words[i, w], np.uint64(0)
            for k in near:
                lanes = (words[np.uint32(k), w] ^ mine) + _ONES * np.uint64(HIGHEST_CODE)
                unlike += (lanes >> np.uint64(15)) & _ONES
            for lane in range(CODES_PER_WORD):
                c = CODES_PER_WORD * w + lane
                count = np.int64((unlike >> np.uint64(16 * lane)) & np.uint64(_MOST_COUNTED))
                out[0, p, c] = len(near) - count - own
                out[1, p, c] = tally[c, codes[j, c]] - own
        out[0, p, -1], out[1, p, -1] = len(near) - own, indptr[i + 1] - indptr[i] - own
    return out
