"""Build a `Graph` from numbered edges or from a matrix, and say what was merged or dropped."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.canonical import canonical, check_values
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph, is_symmetric

_MERGES = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add}


@dataclass(frozen=True)
class Edges:
    """Edges as a file lists them.

    Attributes
    ----------
    rows, cols : ndarray of int, shape (k,)
        Positions in `labels`, and in `column_labels` if there are any.
    weights : ndarray, shape (k,), or None
    directed : bool, or ndarray of bool with shape (k,)
        What the file says, for all edges or for each.
    """

    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray | None
    labels: np.ndarray
    column_labels: np.ndarray | None = None
    directed: bool | np.ndarray = False


@dataclass(frozen=True)
class Merges:
    """What merging did to the rows. The counts of the parts of a matrix add up."""

    two_way: int = 0
    differing: int = 0
    zeros: int = 0
    duplicates: int = 0

    def __add__(self, other: "Merges") -> "Merges":
        return Merges(*(count + vars(other)[name] for name, count in vars(self).items()))

    def notes(self, merge: str, mirror: bool) -> list[str]:
        """Say so, given the rule for weights and whether the edges were undirected."""
        kind = "repeated or reciprocal" if mirror else "repeated"
        counted = (
            (self.two_way, "Read {:,} undirected edges among directed ones as two arcs each."),
            (
                self.differing,
                "{:,} rows repeat a pair with another weight; "
                f"kept the {merge} (--merge overrides this).",
            ),
            (self.zeros, "Dropped {:,} pairs of weight 0, and kept their nodes."),
            (self.duplicates, f"Merged {{:,}} {kind} rows into the pairs that they repeat."),
        )
        return [sentence.format(count) for count, sentence in counted if count]


def wants_weights(found: bool, options: ReadOptions) -> bool:
    """Whether merged entries can be other than 1, given whether the file has weights."""
    if options.weighted and not found:
        raise InputError("--weighted was given, but no weights were found; see --weight-column.")
    return options.merge == "sum" or (found and options.weighted is not False)


def both_ways_note(pairs: int) -> str:
    """Say that arcs which all have their reverse were taken as undirected edges."""
    return f"Every edge is listed both ways; merged {pairs:,} reciprocal rows."


def merge_entries(
    rows: np.ndarray,
    cols: np.ndarray,
    weights: np.ndarray | None,
    shape: tuple[int, int],
    merge: str,
    mirror: bool = False,
) -> tuple[sp.csr_array, Merges]:
    """Merge the entries of each place by the rule ``merge``; with ``mirror``, of each pair."""
    if weights is not None:
        check_values(weights)
        if merge == "sum" or (weights != 1).any():
            return _weighted(rows, cols, weights, shape, mirror, merge)
    matrix, pairs = _pattern(rows, cols, shape, mirror)
    return matrix, Merges(duplicates=len(rows) - pairs)


def from_edges(edges: Edges, options: ReadOptions, notes: list[str]) -> Graph:
    """Merge the edges that join the same pair, by the rule of ``options.merge``."""
    two_sided = edges.column_labels is not None
    labels = edges.labels
    shape = (len(labels), len(labels if edges.column_labels is None else edges.column_labels))
    options.check_limit("max_nodes", sum(shape) if two_sided else shape[0])
    options.check_limit("max_edges", len(edges.rows))
    rows, cols = edges.rows, edges.cols
    weights, two_way = None if options.weighted is False else edges.weights, 0
    if wants_weights(edges.weights is not None, options) and weights is None:
        weights = np.ones(len(rows))
    directed = edges.directed if options.directed is None else options.directed
    if isinstance(directed, np.ndarray) and directed.any() and not directed.all():
        both = ~directed & (rows != cols)
        two_way = int(both.sum())
        rows, cols = np.append(rows, cols[both]), np.append(cols, rows[both])
        weights = None if weights is None else np.append(weights, weights[both])
    mirror = not (two_sided or np.any(directed))
    matrix, merges = merge_entries(rows, cols, weights, shape, options.merge, mirror)
    notes += (merges + Merges(two_way)).notes(options.merge, mirror)
    graph = Graph(matrix, labels, edges.column_labels, merges.duplicates)
    if mirror:
        # Known by construction, which saves the transpose that `Graph.directed` would take.
        vars(graph)["directed"] = False
    return graph


def from_matrix(
    matrix: np.ndarray | sp.sparray,
    options: ReadOptions,
    notes: list[str],
    labels: np.ndarray | None = None,
    column_labels: np.ndarray | None = None,
) -> Graph:
    """Keep the matrix as it is, unless an option asks otherwise. Labels default to 0..n-1."""
    if matrix.ndim == 2:
        options.check_shape(*matrix.shape)
    adjacency = canonical(matrix)
    options.check_limit("max_edges", adjacency.nnz)
    height, width = adjacency.shape
    if options.bipartite is False:
        if height != width:
            raise InputError(f"--no-bipartite needs a square matrix, not {height} × {width}.")
        column_labels = None
    labels = np.arange(height) if labels is None else labels
    if column_labels is None and (height != width or options.bipartite):
        column_labels = labels if height == width else np.arange(width)
    if (len(labels), len(labels if column_labels is None else column_labels)) != (height, width):
        raise InputError(f"the file's labels do not fit its {height} × {width} matrix.")
    if options.weighted is False:
        adjacency.data = np.ones(adjacency.nnz, dtype=np.float32)
    if options.directed is False and column_labels is None and not is_symmetric(adjacency):
        entries = adjacency.tocoo()
        edges = Edges(entries.row, entries.col, entries.data.astype(np.float64), labels)
        return from_edges(edges, options, notes)
    return Graph(adjacency, labels, column_labels)


def with_notes(graph: Graph, notes: list[str]) -> Graph:
    """Attach notes, keeping what is already known about the direction."""
    noted = dataclasses.replace(graph, notes=tuple(notes))
    vars(noted)["directed"] = graph.directed
    return noted


def _keys(rows: np.ndarray, cols: np.ndarray, bits: int, out: np.ndarray) -> np.ndarray:
    """Pack each pair into one integer that sorts in CSR order."""
    np.left_shift(rows, bits, out=out, dtype=np.int64)
    return np.bitwise_or(out, cols, out=out)


def _sorted(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the sorted keys and their stable order, several times faster than `numpy.argsort`.

    Each position rides in the low bits of its key, so that a plain sort carries it along.
    """
    bits = len(keys).bit_length()
    excess = max(0, int(keys.max(initial=0)).bit_length() + bits - 64)
    packed = (keys >> excess).view(np.uint64)
    packed <<= bits
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & (1 << bits) - 1).view(np.int64)
    if not excess:
        packed >>= bits
        return packed.view(np.int64), order
    # Only the bits that did not fit are still out of order, which a merge sort mends quickly.
    keys = keys[order]
    rest = np.argsort(keys, kind="stable")
    return keys[rest], order[rest]


def _firsts(keys: np.ndarray) -> np.ndarray:
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return first


def _from_keys(keys: np.ndarray, data: np.ndarray, shape: tuple[int, int]) -> sp.csr_array:
    bits = shape[1].bit_length()
    index = sp.get_index_dtype(maxval=max(len(keys), *shape))
    starts = np.searchsorted(keys, np.arange(shape[0] + 1, dtype=np.int64) << bits).astype(index)
    indices = np.empty(len(keys), dtype=index)
    np.bitwise_and(keys, (1 << bits) - 1, out=indices, casting="unsafe")
    return sp.csr_array((data, indices, starts), shape=shape)


def _pattern(
    rows: np.ndarray, cols: np.ndarray, shape: tuple[int, int], mirror: bool
) -> tuple[sp.csr_array, int]:
    """Give the 0/1 matrix and its number of pairs. One vectorised sort beats a transpose."""
    count, bits = len(rows), shape[1].bit_length()
    keys = np.empty(count * (1 + mirror), dtype=np.int64)
    _keys(rows, cols, bits, keys[:count])
    if mirror:
        _keys(cols, rows, bits, keys[count:])
    keys.sort()
    first = _firsts(keys)
    keys = keys if first.all() else keys[first]
    matrix = _from_keys(keys, np.ones(len(keys), dtype=np.float32), shape)
    loops = len(np.unique(rows[rows == cols])) if mirror else 0
    return matrix, (matrix.nnz + loops) // (1 + mirror)


def _weighted(
    rows: np.ndarray,
    cols: np.ndarray,
    weights: np.ndarray,
    shape: tuple[int, int],
    mirror: bool,
    merge: str,
) -> tuple[sp.csr_array, Merges]:
    if mirror:
        rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
    keys = _keys(rows, cols, shape[1].bit_length(), np.empty(len(rows), dtype=np.int64))
    keys, order = _sorted(keys)
    weights = weights[order]
    del rows, cols, order
    first, differing = _firsts(keys), 0
    if not first.all():
        differing = int(np.count_nonzero(~first[1:] & (weights[1:] != weights[:-1])))
        starts = np.flatnonzero(first)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = _MERGES[merge].reduceat(weights, starts)
        if merge == "mean":
            weights /= np.diff(starts, append=len(keys))
        check_values(weights)
        keys = keys[starts]
    matrix = _from_keys(keys, weights, shape)
    if zeros := len(weights) - int(np.count_nonzero(weights)):
        matrix.eliminate_zeros()
    if mirror:
        lower = matrix.T.tocsr()
        # A self-loop is the last entry of its row there, and must not be added twice.
        filled = np.flatnonzero(np.diff(lower.indptr))
        last = lower.indptr[filled + 1] - 1
        lower.data[last[lower.indices[last] == filled]] = 0
        matrix = matrix + lower
    return matrix, Merges(0, differing, zeros, len(first) - len(keys))
