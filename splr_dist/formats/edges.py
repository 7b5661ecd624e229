"""An edge list as a graph."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges
from splr_dist.formats.cells import unescape
from splr_dist.formats.columns import find_ends, find_weight
from splr_dist.formats.errors import shown
from splr_dist.formats.labels import number_nodes, positions
from splr_dist.formats.names import are_two_kinds, having_role
from splr_dist.formats.numerals import MISSING, is_integer, to_floats
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.table import Table
from splr_dist.graph import Graph

_KINDS = {"directed", "undirected", "mutual", "bipartite"}
_ENOUGH_ROWS = 20


def list_edges(table: Table, options: ReadOptions, notes: list[str]) -> Edges:
    """Number the nodes of a table's rows, and read their weights and direction."""
    claims = table.claims
    if options.check_counts and len(table) < claims.rows:
        raise InputError(
            f"the header promises {claims.rows:,} rows but there are {len(table):,}, so the file "
            "is cut short; --no-check-counts reads it anyway."
        )
    if not len(table):
        raise InputError("the table is empty: it has a header and no edges.")
    ends = find_ends(table, options)
    notes.append(f"Read {len(table):,} rows from {table.title(ends[0])} to {table.title(ends[1])}.")
    weights = None
    if (weight := find_weight(table, ends, options, notes)) is not None:
        column = table.columns[weight]
        weights = to_floats(column, table.place, options.decimal, table.separator or ",")
    kinds, directed = _stated_kinds(table, ends)
    two_sided = options.bipartite
    if two_sided is None and not options.directed:
        names = [table.names[end] for end in ends] if table.names else ["", ""]
        if two_sided := "bipartite" in kinds or (not kinds and are_two_kinds(*names)):
            notes.append("Sources and targets are separate nodes (--no-bipartite overrides this).")
    if options.directed is None and not two_sided:
        notes.append(
            "The file says that edges are directed (--no-directed overrides this)."
            if "directed" in kinds
            else "Read the edges as undirected (--directed overrides this)."
        )
    columns = [table.columns[end] for end in ends]
    repair = table.separator is not None and not options.exact_labels
    if len(claims.labels) == 1 + bool(two_sided):
        sides = [claims.labels[0], claims.labels[-1]]
        rows, cols = (_declared(*pair, repair) for pair in zip(columns, sides, strict=True))
        if min(rows.min(), cols.min()) >= 0:
            return Edges(rows, cols, weights, sides[0], sides[1] if two_sided else None, directed)
        notes.append("Ignored the stored list of labels, since the rows name other nodes too.")
    if two_sided:
        ([rows], labels), ([cols], others) = (number_nodes([c], repair, notes) for c in columns)
        return Edges(rows, cols, weights, labels, others)
    (rows, cols), labels = number_nodes(columns, repair, notes)
    edges = Edges(rows, cols, weights, labels, None, directed)
    if table.names is None and options.header is None and weights is None and not kinds:
        _check_first_row(edges, notes)
    return edges


def merge_edges(edges: Edges, options: ReadOptions, notes: list[str]) -> Graph:
    """Build the graph, counting reciprocal rows as merged if they make it undirected."""
    graph = from_edges(edges, options, notes)
    if options.directed is None and edges.directed is True and not graph.directed:
        reciprocal = (graph.adjacency.nnz - np.count_nonzero(graph.adjacency.diagonal())) // 2
        notes.append(f"Every edge is listed both ways; merged {reciprocal:,} reciprocal rows.")
        return dataclasses.replace(graph, duplicates=graph.duplicates + int(reciprocal))
    return graph


def _declared(column: pa.ChunkedArray, labels: np.ndarray, repair: bool) -> np.ndarray:
    [codes], found = number_nodes([column], False, [])
    if repair and found.dtype == object:
        found = np.array(unescape(found.tolist()) or found, dtype=object)
    return positions(found, labels)[codes]


def _stated_kinds(table: Table, ends: tuple[int, int]) -> tuple[set[str], bool | np.ndarray]:
    """Read the kind of graph from a comment, or from a Type column as Gephi writes it."""
    for number in having_role(table.names or [], "type"):
        column = table.columns[number]
        if number in ends or not pa.types.is_string(column.type):
            continue
        spellings = [cell for cell in pc.unique(column).to_pylist() if cell]
        kinds = {cell.lower() for cell in spellings}
        arcs = [cell for cell in spellings if cell.lower() in ("directed", "true")]
        if table.names and table.names[number].lower() == "directed" and kinds <= {"true", "false"}:
            kinds = {"directed" if arcs else "undirected"}
        if kinds and kinds <= _KINDS:
            mask = pc.is_in(column, pa.array(arcs, pa.string())).to_numpy()
            return kinds, True if mask.all() else mask
    kind = table.claims.kind
    return {kind} if kind else set(), kind == "directed"


def _check_first_row(edges: Edges, notes: list[str]) -> None:
    """Two words that appear nowhere else may be a header with names that we do not know."""
    first = [edges.labels[edges.rows[0]], edges.labels[edges.cols[0]]]
    if len(edges.rows) < 3 or not any(str(x)[:1].isalpha() and x not in MISSING for x in first):
        return
    degrees = np.bincount(np.append(edges.rows, edges.cols))
    alone = (degrees[edges.rows] == 1) & (degrees[edges.cols] == 1)
    if not alone[0]:
        return
    doubt = f"first row ({shown(', '.join(first))}) shares no label with the others"
    numbered = all(is_integer(label) or label in first for label in edges.labels)
    if numbered or (alone.sum() == 1 and len(alone) >= _ENOUGH_ROWS):
        raise InputError(f"the {doubt}, so it may be a header; give --header or --no-header.")
    notes.append(f"The {doubt}; read it as an edge (--header overrides this).")
