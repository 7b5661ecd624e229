"""What a graph holds, whatever the order of its nodes: its size, and hashes to know it by."""

import hashlib

import numpy as np
import pandas as pd
import scipy.sparse as sp

from splr_dist.graph import Graph
from splr_dist.jobs.nightly.config import NO_ATTRIBUTES, Settings
from splr_dist.jobs.nightly.ledger import Size


def kind_of_pair(graph: Graph, settings: Settings) -> str:
    """Say how a run with these settings sees the graph."""
    if graph.column_labels is not None:
        return "two-sided"
    return "ordered" if settings.keeps_direction and graph.directed else "unordered"


def measure(graph: Graph) -> Size:
    """Count the nodes, and the edges with and without their direction."""
    counts = graph.summary()
    return Size(counts["nodes"], counts["edges"], graph.adjacency.nnz - counts["self_loops"])


def identify(graph: Graph, settings: Settings) -> str:
    """Hash all that a run sees of the matrix: only ``solve`` sees weights and self-loops."""
    kind, entries = kind_of_pair(graph, settings), graph.adjacency.tocoo()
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


def identify_attributes(graph: Graph, settings: Settings) -> str:
    """Hash the attributes inside the graph's own file that a run may use; "" if there are none."""
    asked = (name.strip() for name in str(settings.options.get("attribute_columns")).split(","))
    if (
        graph.attributes is None
        or settings.solve
        or settings.options.get("attributes") == NO_ATTRIBUTES
    ):
        return ""
    used = sorted({*graph.default_attributes, *asked} & set(graph.attributes.columns))
    if not used:
        return ""
    table = graph.attributes[used].iloc[_alphabetical(graph.labels)]
    hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return hashlib.sha256(ascii(used).encode() + hashes.tobytes()).hexdigest()


def names(labels: np.ndarray | pd.Series) -> pd.Index:
    """Give labels as text, since one name with letters in it turns a file's integers into text."""
    return pd.Index(np.asarray(labels).astype(object)).map(str)


def _alphabetical(labels: np.ndarray) -> np.ndarray:
    return np.argsort(names(labels).to_numpy(object))
