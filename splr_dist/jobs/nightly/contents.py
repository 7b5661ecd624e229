"""What a graph holds: its size, and hashes to know it by."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from splr_dist.graph import Graph
from splr_dist.jobs.nightly.config import Settings
from splr_dist.jobs.nightly.ledger import Size
from splr_dist.store.attributes import read_attributes
from splr_dist.store.matrix import digest, read_labels, stored_adjacency
from splr_dist.store.schema import Store


@dataclass(frozen=True, eq=False)
class Contents:
    """A graph as a run with some settings sees it.

    ``identity`` hashes its nodes and edges: in any order if it is in memory, and as they lie if it
    stays in its store. ``layout``, by which a run resumes, always depends on the order.
    ``attributes`` hashes those of its own that the run may use, and is empty if there are none.
    """

    graph: Graph | Store
    labels: np.ndarray
    column_labels: np.ndarray | None
    kind_of_pair: str
    size: Size
    identity: str
    layout: str
    attributes: str

    @classmethod
    def of(cls, graph: Graph | Store, settings: Settings) -> "Contents":
        """Look at a graph. Of a store, only the labels and the attributes are read."""
        if isinstance(graph, Graph):
            labels, columns, counts = graph.labels, graph.column_labels, graph.summary()
            entries, layout = graph.adjacency.nnz, digest(graph.adjacency, labels, columns)
            table, default = graph.attributes, graph.default_attributes
        else:
            (labels, columns), counts = read_labels(graph), graph.attributes["summary"]
            entries, layout = count_entries(graph), graph.attributes["sha256"]
            table, default = read_attributes(graph), graph.attributes.get("default_attributes", ())
        kind = "ordered" if settings.keeps_direction and counts["directed"] else "unordered"
        kind = kind if columns is None else "two-sided"
        return cls(
            graph=graph,
            labels=labels,
            column_labels=columns,
            kind_of_pair=kind,
            size=Size(counts["nodes"], counts["edges"], entries - counts["self_loops"]),
            identity=_identify(graph, kind, settings) if isinstance(graph, Graph) else layout,
            layout=layout,
            attributes=_identify_attributes(table, default, labels, settings),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of its matrix."""
        columns = self.labels if self.column_labels is None else self.column_labels
        return len(self.labels), len(columns)

    def has_links(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Say of a few entries whether they are nonzero."""
        if not len(rows):
            return np.zeros(0, bool)
        if isinstance(self.graph, Graph):
            return self.graph.adjacency[rows, columns] != 0
        return stored_adjacency(self.graph).take_rows(rows)[np.arange(len(rows)), columns] != 0


def count_entries(store: Store) -> int:
    """Count the nonzero entries of a graph store."""
    return int(store.array("adjacency/indices").shape[0])


def names(labels: np.ndarray | pd.Series) -> pd.Index:
    """Give labels as text, since one name with letters in it turns a file's integers into text."""
    return pd.Index(np.asarray(labels).astype(object)).map(str)


def _identify(graph: Graph, kind: str, settings: Settings) -> str:
    """Hash all that a run sees of the matrix: only ``solve`` sees weights and self-loops."""
    entries = graph.adjacency.tocoo()
    sides = [graph.labels] if graph.column_labels is None else [graph.labels, graph.column_labels]
    summary, places = hashlib.sha256(b"" if kind == "unordered" else kind.encode()), []
    for labels in sides:
        order = _alphabetical(labels)
        summary.update(ascii(names(labels)[order].tolist()).encode())
        places.append(np.argsort(order))
    rows, columns = places[0][entries.row], places[-1][entries.col]
    matrix = sp.csr_array((entries.data, (rows, columns)), entries.shape)
    if settings.solve is None and kind != "two-sided":
        links = matrix != 0
        upper = sp.triu(links + links.T if kind == "unordered" else links, 1, "csr")
        matrix = upper if kind == "unordered" else upper + sp.tril(links, -1, "csr")
    matrix.sort_indices()
    rows, columns = matrix.nonzero()
    summary.update((rows.astype("<i8") * matrix.shape[1] + columns).astype("<i8", copy=False).data)
    if settings.solve is not None:
        summary.update(matrix.data.astype("<f8").data)
    return summary.hexdigest()


def _identify_attributes(
    table: pd.DataFrame | None, default: tuple[str, ...], labels: np.ndarray, settings: Settings
) -> str:
    options = settings.options
    if table is None or settings.solve or options.get("attributes") == "none":
        return ""
    if options.get("attributes") == "all":
        default = tuple(table.columns)
    asked = (name.strip() for name in str(options.get("attribute_columns") or "").split(","))
    if not (used := sorted({*default, *asked} & set(table.columns))):
        return ""
    hashes = pd.util.hash_pandas_object(table[used].iloc[_alphabetical(labels)], index=False)
    return hashlib.sha256(ascii(used).encode() + hashes.to_numpy().tobytes()).hexdigest()


def _alphabetical(labels: np.ndarray) -> np.ndarray:
    return np.argsort(names(labels).to_numpy(object))
