"""``ingest``: choose between memory and passes, and attach the attributes."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage
from splr_dist.formats.attributes import read_attributes
from splr_dist.formats.errors import naming
from splr_dist.formats.labels import positions
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.read import closing_notes
from splr_dist.formats.stream import EdgeStream, stream_edges
from splr_dist.graph import Graph
from splr_dist.jobs.ingest.numbering import NumberedEdges
from splr_dist.jobs.ingest.passes import Passes
from splr_dist.jobs.ingest.spill import Spill
from splr_dist.store import location
from splr_dist.store.graph_folder import writing_graph
from splr_dist.store.matrix import CsrPieces, Nodes, finish_graph, is_single, store_graph
from splr_dist.store.schema import Store, StoreWriter, is_store, open_store

# Memory is faster than passes. A file is read there if it needs at most this many bytes, and a
# quarter of the machine's or container's; or no more than passes would need anyway.
LARGEST_IN_MEMORY, NEEDED_BY_PASSES = 1600 * 10**6, 400 * 10**6
# Reading takes this much for each row and each byte of text, and for each byte of a binary file.
ROW_BYTES, TEXT_COPIES, MOST_EXPANSION = 60, 2, 100


def large_edge_list(source: str, options: ReadOptions) -> EdgeStream | None:
    """Open a source that is worth reading in passes, and can be."""
    url = location.locate(source)
    if os.path.isfile(url) and _fits_in_memory(url):
        return None
    return None if is_store(url) else stream_edges(source, options)


def _fits_in_memory(path: str) -> bool:
    """Estimate what reading a file takes, from the lines in its middle."""
    size = os.path.getsize(path)
    try:
        with open(path, "rb") as file:
            file.seek(size // 2)
            sample = file.read(2**20)
    except OSError:
        return True  # The reader names the cause.
    rows = size * len(sample.splitlines()) / max(len(sample), 1)
    needed = MOST_EXPANSION * size if b"\0" in sample else ROW_BYTES * rows + TEXT_COPIES * size
    if not NEEDED_BY_PASSES < needed <= LARGEST_IN_MEMORY:
        return needed <= LARGEST_IN_MEMORY
    from distributed.system import memory_limit

    return needed <= memory_limit() / 4


def ingest_graph(
    graph: Graph, url: str, table: str | None, overwrite: bool, listener: Listener
) -> Store:
    """Store a graph that is in memory, with the attributes in ``table``."""
    nodes, notes = _described(Nodes.of(graph), table)
    for text in notes:
        listener(Note(text))
    if table is not None:
        graph = replace(graph, attributes=nodes.attributes, notes=graph.notes + notes)
        graph = replace(graph, default_attributes=nodes.default_attributes)
    return store_graph(graph, url, overwrite)


def ingest_stream(
    source: str,
    stream: EdgeStream,
    options: ReadOptions,
    url: str,
    table: str | None,
    overwrite: bool,
    listener: Listener,
) -> Store:
    """Make the same store from an edge list, holding only its nodes and a part of its edges."""
    with writing_graph(url, overwrite) as writer, _scratch(writer) as scratch:
        listener(Stage(f"Reading {source}"))
        edges = NumberedEdges(stream, Path(scratch))
        nodes, remarks = _described(Nodes(edges.labels, edges.column_labels), table)
        with naming(source):
            options.check_limit("max_nodes", edges.nodes)
            passes = Passes(edges, options, Path(scratch))
            matrix, weighted = _collect(passes.blocks(listener), Path(scratch))
            directed = edges.column_labels is None and not passes.symmetric
            notes = edges.notes + passes.notes()
            notes = [*closing_notes(int(matrix.indptr[-1]), directed, notes), *remarks]
        for text in notes:
            listener(Note(text))
        summary = {
            "nodes": edges.nodes,
            "edges": passes.edges,
            "self_loops": passes.loops,
            "duplicates": passes.merges.duplicates + passes.reciprocal,
            "weighted": weighted,
            "directed": directed,
            "bipartite": edges.column_labels is not None,
        }
        listener(Stage("Writing"))
        finish_graph(writer, matrix, nodes, summary, notes)
    return open_store(url)


def _scratch(writer: StoreWriter) -> tempfile.TemporaryDirectory[str]:
    """Prefer the store's own disk: the temporary folder is often small, or is itself memory."""
    parent = writer.url if location.is_local(writer.url) else None
    return tempfile.TemporaryDirectory(prefix=".splr-passes-", dir=parent)


def _collect(blocks: Iterator[sp.csr_array], folder: Path) -> tuple[CsrPieces, bool]:
    """Put the blocks on disk, since their types are known only at the end; say if any is not 1."""
    indices, data = Spill(folder / "indices"), Spill(folder / "data")
    lengths, single, weighted = [np.zeros(1, np.int64)], True, False
    for block in blocks:
        indices.append(block.indices)
        data.append(block.data)
        lengths.append(np.diff(block.indptr))
        single = single and is_single(block.data)
        weighted = weighted or bool((block.data != 1).any())
    indptr = np.cumsum(np.concatenate(lengths))
    return CsrPieces(indptr, indices.drain(), data.drain(), single), weighted


def _described(nodes: Nodes, table: str | None) -> tuple[Nodes, tuple[str, ...]]:
    """Add a table's columns to what is known of the nodes, as the ones to use unasked."""
    if table is None:
        return nodes, ()
    frame = read_attributes(table, nodes.labels)
    rows = positions(nodes.labels, frame.index.to_numpy())
    if not (found := int(np.count_nonzero(rows >= 0))):
        raise InputError(f"No label in {table} is a node of the graph.")
    frame = frame.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    names = tuple(frame.columns)
    if nodes.attributes is not None:
        others = nodes.attributes.drop(columns=list(names), errors="ignore")
        frame = pd.concat([others.reset_index(drop=True), frame], axis=1)
    note = f"The table gives {', '.join(names)} for {found:,} of {len(rows):,} nodes."
    return replace(nodes, attributes=frame, default_attributes=names), (note,)
