"""DIMACS graphs: a line ``p edge n m``, then ``e u v`` for edges or ``a u v w`` for arcs."""

import re

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges
from splr_dist.formats.errors import parsing
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph


def read_dimacs(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a graph whose nodes are 1 to n."""
    if not (problem := re.search(rb"(?m)^p[ \t]+\w+[ \t]+(\d{1,18})[ \t]+(\d{1,18})", data)):
        raise InputError("a DIMACS file needs a line such as 'p edge 6 7'.")
    nodes, promised = int(problem[1]), int(problem[2])
    options.check_limit("max_nodes", nodes)
    lines = re.findall(rb"(?m)^[ \t]*[ea][ \t]+([^\n]*)", data)
    # Some files count each edge from both ends.
    if not lines or (options.check_counts and len(lines) < promised != 2 * len(lines)):
        raise InputError(
            f"the header promises {promised:,} edges but there are {len(lines):,}, so the file "
            "is empty or cut short; --no-check-counts reads it anyway."
        )
    with parsing("DIMACS file"):
        entries = np.loadtxt(lines, ndmin=2)
        rows, cols = ends = entries[:, :2].T - 1
    if not ((ends >= 0) & (ends < nodes) & (ends == np.floor(ends))).all():
        raise InputError(f"the file names a node outside 1 to {nodes:,}.")
    weights = entries[:, -1] if entries.shape[1] > 2 else None
    directed = bool(re.search(rb"(?m)^[ \t]*a[ \t]", data))
    edges = Edges(
        rows.astype(np.int64),
        cols.astype(np.int64),
        weights,
        np.arange(1, nodes + 1),
        None,
        directed,
    )
    return from_edges(edges, options, notes)
