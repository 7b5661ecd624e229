"""A graph that an .npz or .mat file spreads over named arrays: an edge_index, or CSR parts."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.arrays import from_pairs
from splr_dist.formats.assemble import Edges, from_edges, from_matrix
from splr_dist.formats.canonical import check_values
from splr_dist.formats.errors import listed, shown
from splr_dist.formats.options import ReadOptions, direction_note
from splr_dist.graph import Graph

Shapes = Mapping[str, tuple[int, ...]]
Load = Callable[[str], np.ndarray]

_EDGE_INDEX = re.compile(r"(?i)(.*\.)?edge_?index")
_EDGE_LIST = re.compile(r"(?i)(.*\.)?(edge_?list|edges)")
_ADJACENCY = re.compile(r"(?i)(.*\.)?(a|adj\w*|graph|net(work)?)")
_FEATURES = re.compile(r"(?i)attr|feat|label")


def from_parts(
    shapes: Shapes, load: Load, options: ReadOptions, notes: list[str], usual_base: int = 0
) -> Graph | None:
    """Give None if the graph is one matrix. The file's language counts from `usual_base`."""
    squares = [
        name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 2
    ]
    pairs = [name for name, shape in shapes.items() if len(shape) == 2 and 2 in shape]
    lists = [name for name in pairs if _EDGE_INDEX.fullmatch(name) or _EDGE_LIST.fullmatch(name)]
    starts = [name.removesuffix("indptr") for name in shapes if name.endswith("indptr")]
    prefixes = {p.rstrip("_.") or "indptr": p for p in starts if f"{p}indices" in shapes}
    names = [*lists, *prefixes]
    if options.variable is not None:
        names = [name for name in names if options.variable in (name, name.rpartition(".")[2])]
    elif any(map(_ADJACENCY.fullmatch, squares)):
        names = []
    else:
        names = [name for name in names if not (squares and _EDGE_LIST.fullmatch(name))]
        plain = [name for name in names if name in lists or _ADJACENCY.fullmatch(name)]
        names = plain or [name for name in names if not _FEATURES.match(name)]
    if len(names) > 1:
        raise InputError(f"the file holds the graphs {listed(names)}; choose one with --variable.")
    if not names or (names[0] in lists and options.format in ("edges", "adjacency")):
        return None
    notes.append(f"Read the graph in {shown(names[0])} (--variable overrides this).")
    if names[0] in lists:
        return _from_edge_index(names[0], shapes, load, options, notes, usual_base)
    return from_matrix(_csr(prefixes[names[0]], shapes, load, options), options, notes)


def _csr(prefix: str, shapes: Shapes, load: Load, options: ReadOptions) -> sp.csr_array:
    starts, indices = (_whole(load(prefix + part)).ravel() for part in ("indptr", "indices"))
    starts, indices = starts - starts[0], indices - starts[0]
    data = np.ones(len(indices), np.float32)
    if f"{prefix}data" in shapes:
        check_values(data := load(f"{prefix}data").ravel())
    shape = (len(starts) - 1, max(len(starts) - 1, int(indices.max(initial=0)) + 1))
    if f"{prefix}shape" in shapes:
        shape = tuple(_whole(load(f"{prefix}shape")).ravel().tolist())
    options.check_shape(*shape)
    return sp.csr_array((data, indices, starts), shape)


def _from_edge_index(
    name: str, shapes: Shapes, load: Load, options: ReadOptions, notes: list[str], usual_base: int
) -> Graph:
    """Read positions of nodes, so that a node without edges keeps its place."""
    ends, indexed = _whole(load(name)), bool(_EDGE_INDEX.fullmatch(name))
    ends = ends if len(ends) == 2 and (ends.shape[1] > 2 or indexed) else ends.T
    if not ends.size:
        raise InputError("the graph is empty: it has no edges.")
    owner, highest = name[: name.rfind(".") + 1], int(ends.max())
    weights = _weights(owner, ends.shape[1], shapes, load, options, notes)
    stated = _stated_nodes(owner, highest, shapes, load)
    if (
        options.bipartite
        or ends.min() < 0
        or not (stated or (indexed and highest < 10 * ends.size))
    ):
        # These are ids, and not positions.
        return from_pairs(ends, weights, options, notes)
    base = int(ends.min() > 0 and (highest == stated if stated else usual_base))
    if 0 < stated <= highest - base:
        raise InputError(f"{shown(name)} names node {highest:,}, but there are {stated:,} nodes.")
    options.check_limit("max_nodes", nodes := stated or highest + 1 - base)
    if options.directed is None:
        notes.append(direction_note(options.in_order))
    rows, cols = ends - base
    edges = Edges(rows, cols, weights, np.arange(nodes) + base, None, options.in_order)
    return from_edges(edges, options, notes)


def _stated_nodes(owner: str, highest: int, shapes: Shapes, load: Load) -> int:
    """Give the number of nodes, or of the rows of their features; 0 if there is neither."""
    for name in (f"{owner}num_nodes", f"{owner}n_nodes"):
        if name in shapes and math.prod(shapes[name]) == 1:
            return int(load(name).item())
    features = (shapes.get(owner + name, ()) for name in ("x", "node_feat"))
    return next((shape[0] for shape in features if len(shape) == 2 and shape[0] >= highest), 0)


def _weights(
    owner: str, count: int, shapes: Shapes, load: Load, options: ReadOptions, notes: list[str]
) -> np.ndarray | None:
    usual = ["edge_weight", "edge_weights", "weights", "weight"] * (options.weighted is not False)
    for name in [options.weight_column] if options.weight_column else usual:
        if owner + name in shapes and math.prod(shapes[owner + name]) == count:
            check_values(weights := load(owner + name).ravel())
            notes.append(f"Took the weights from {shown(name)} (--no-weighted drops them).")
            return weights.astype(np.float64)
    if options.weight_column:
        raise InputError(f"no array {shown(options.weight_column)} has one number for each edge.")
    return None


def _whole(array: np.ndarray) -> np.ndarray:
    check_values(array)
    if array.dtype.kind == "f" and (array % 1).any():
        raise InputError("the positions of the nodes are not whole numbers.")
    return array.astype(np.int64)
