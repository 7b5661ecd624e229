"""The input of a run: a graph in memory, or a graph store that only the workers read."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.held_graph import HeldGraph, hand_over
from splr_dist.denoising.node_table import NodeTable, Table, matched_table, own_table
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pair_space import PairKind, PairSpace
from splr_dist.denoising.pairs import from_keys
from splr_dist.denoising.simple_graph import Census, simple_edges, simplify
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.source import open_graph
from splr_dist.store import location
from splr_dist.store.attributes import read_attributes
from splr_dist.store.matrix import StoredMatrix, digest, read_labels, stored_adjacency
from splr_dist.store.schema import open_store, peek


@dataclass(frozen=True, eq=False)
class Source:
    """A matrix with its labels and attributes. One in memory is simple already.

    ``notes`` say what was done with it, and the first ``known`` of them came with it.
    """

    matrix: sp.csr_array | StoredMatrix
    kind: PairKind
    labels: np.ndarray
    column_labels: np.ndarray | None
    digest: str
    notes: tuple[str, ...]
    known: int
    table: NodeTable = NodeTable()  # noqa: RUF009

    @property
    def space(self) -> PairSpace:
        """The pairs, those of the table's newcomers included."""
        columns = self.labels if self.column_labels is None else self.column_labels
        return PairSpace(self.kind, (len(self.labels), len(columns)))

    def hold(self, workers: Workers, url: str) -> tuple[HeldGraph, list[str]]:
        """Have the workers simplify the graph, and give the notes that this adds."""
        if isinstance(self.matrix, StoredMatrix):
            workers.check_reach(self.matrix.url)
            matrix, directed = workers.submit(self.matrix.read), not self.matrix.symmetric
        else:
            (matrix,), directed = hand_over(workers, url, self.matrix), False
        both = workers.submit(_cover, matrix, self.space, directed)
        cover = workers.share(workers.submit(itemgetter(0), both))
        (census,) = workers.gather([workers.submit(itemgetter(1), both)])
        notes = census.notes() if isinstance(self.matrix, StoredMatrix) else []
        return HeldGraph(workers, cover, self.space, census.edges), notes


def open_source(
    given: Any, options: DenoiseOptions, table: Table | None, columns: Sequence[str]
) -> Source:
    """Open a graph, and choose its attributes: those of ``table``, or else its own."""
    url = location.locate(given) if isinstance(given, str | os.PathLike) else None
    if url is not None and peek(url) is not None:
        store = open_store(url, "graph")
        facts, (labels, column_labels) = store.attributes, read_labels(store)
        ordered = options.direction == "keep" and not facts["symmetric"]
        kind: PairKind = "ordered" if ordered else "unordered"
        kind = kind if column_labels is None else "two-sided"
        parts = labels, column_labels, facts["sha256"], tuple(facts["notes"]), len(facts["notes"])
        source = Source(stored_adjacency(store), kind, *parts)
        own, defaults = read_attributes(store), facts.get("default_attributes", ())
    else:
        graph = open_graph(given, in_order=options.direction == "keep")
        simple, kind = (
            simplify(graph, options.direction),
            PairSpace.of(graph, options.direction).kind,
        )
        sides = [side for side in (graph.labels, graph.column_labels) if side is not None]
        names = graph.labels, graph.column_labels, digest(simple.adjacency, *sides)
        source = Source(simple.adjacency, kind, *names, simple.notes, len(graph.notes))
        own, defaults = graph.attributes, graph.default_attributes
    notes = source.notes
    if options.direction == "keep" and kind == "unordered":
        notes += ("The graph is undirected, so there is no direction to keep; see --directed.",)
    if table is not None:
        found = matched_table(table, columns, source.labels, source.column_labels)
    elif options.attributes == "none":
        found = NodeTable()
    else:
        if options.attributes == "all" and not columns:
            columns = ["all"] if own is None else list(map(str, own.columns))
        found = own_table(own, defaults, columns, source.space.nodes)
    if len(found.newcomers):
        both = hashlib.sha256(ascii((source.digest, found.newcomers.tolist())).encode())
        labels = np.concatenate([source.labels, found.newcomers])
        source = replace(source, labels=labels, digest=both.hexdigest())
    return replace(source, notes=notes + found.notes, table=found)


def _cover(matrix: sp.csr_array, space: PairSpace, directed: bool) -> tuple[sp.csr_array, Census]:
    starts = np.pad(matrix.indptr, (0, space.shape[0] - matrix.shape[0]), "edge")
    padded = sp.csr_array((matrix.data, matrix.indices, starts), space.shape)
    edges, census = simple_edges(padded, space, directed)
    return from_keys(edges, space.size), census
