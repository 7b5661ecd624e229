"""What an evaluation does to its graphs by label: cut one down, or set later edges against it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from splr_dist.denoising.evaluation.noise import Corruption
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import best_first, contains, distinct
from splr_dist.errors import InputError
from splr_dist.graph import Graph


def top_degree(graph: Graph, fraction: float) -> Graph:
    """Keep a share of the nodes, of each side, by weighted degree and in their own order."""

    def best(degrees: np.ndarray) -> np.ndarray:
        return np.sort(best_first(degrees, max(round(fraction * len(degrees)), 1)))

    sent, received = (graph.adjacency.sum(axis=axis, dtype=np.float64) for axis in (1, 0))
    if graph.column_labels is None:
        rows = columns = best(sent + received)
    else:
        rows, columns = best(sent), best(received)
    table, names = graph.attributes, graph.column_labels
    return replace(
        graph,
        adjacency=graph.adjacency[rows][:, columns],
        labels=graph.labels[rows],
        column_labels=None if names is None else names[columns],
        attributes=None if table is None else table.iloc[rows].reset_index(drop=True),
    )


def side_labels(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Give the names of the rows and of the columns."""
    return graph.labels, graph.labels if graph.column_labels is None else graph.column_labels


def positions(known: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Find labels among the known ones, or give -1. Text matches the integer that it spells."""
    if known.dtype != labels.dtype:
        known, labels = known.astype(str), labels.astype(str)
    return np.asarray(pd.Index(known).get_indexer(labels))


def against_later(graph: Graph, space: PairSpace, later: Graph) -> tuple[Corruption, str]:
    """Take the new edges of ``later`` as those that a simple graph misses, with a note."""
    if not space.symmetric and later.column_labels is None and not later.directed:
        raise InputError(f"The later edges are undirected, and the graph's pairs are {space.kind}.")
    rows, columns = (
        positions(known, labels)[ends]
        for known, labels, ends in zip(
            side_labels(graph), side_labels(later), later.adjacency.nonzero(), strict=True
        )
    )
    usable = (rows >= 0) & (columns >= 0) & ~space.loops(rows, columns)
    edges = space.edge_keys(graph.adjacency)
    keys = distinct(space.keys(rows[usable], columns[usable]))
    if not len(keys):
        ours, theirs = (", ".join(map(repr, g.labels[:3].tolist())) for g in (graph, later))
        raise InputError(
            f"No later edge joins two nodes of the graph, whose labels are such as {ours}; "
            f"the later ones are such as {theirs}."
        )
    if not len(new := keys[~contains(edges, keys)]):
        raise InputError("Every later edge between nodes of the graph is in the graph already.")
    note = (
        f"{len(new):,} later edges are new and join nodes of the graph. Left out: "
        f"{len(keys) - len(new):,} that it has, and any with an end that it lacks."
    )
    return Corruption(space, edges, new, new[:0]), note
