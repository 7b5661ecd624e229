"""A table of edges as a graph. A plan is made on the first rows, and applies to any batch."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, both_ways_note, from_edges
from splr_dist.formats.cells import unescape
from splr_dist.formats.errors import shown
from splr_dist.formats.labels import number_nodes, positions
from splr_dist.formats.numerals import MISSING, exact_integers, is_integer, is_number, to_floats
from splr_dist.formats.options import ReadOptions, direction_note
from splr_dist.formats.tables.checks import are_apart, check_apart, check_reading
from splr_dist.formats.tables.columns import Pair, find_ends, find_weight
from splr_dist.formats.tables.lists import as_pairs, find_marks, without_marks
from splr_dist.formats.tables.names import are_two_kinds, means
from splr_dist.formats.tables.profile import ENOUGH_ROWS, SAMPLE_ROWS, Column, profile
from splr_dist.formats.tables.table import Claims, Table
from splr_dist.graph import Graph

_KINDS = {"directed", "undirected", "mutual", "bipartite"}


@dataclass(frozen=True)
class EdgeBatch:
    """Rows of an edge list.

    Attributes
    ----------
    sources, targets : ChunkedArray, shape (k,)
        Labels: int64 where that keeps every spelling in this batch, and otherwise text.
    weights : ndarray of float64, shape (k,), or None
    directed : bool, or ndarray of bool with shape (k,)
        What the file says, for all edges or for each.
    lone_sources, lone_targets : ChunkedArray
        Labels beside a blank, which name a node and no edge.
    blank_weights : int
        How many of the weights were blank, and are 1.
    """

    sources: pa.ChunkedArray
    targets: pa.ChunkedArray
    weights: np.ndarray | None
    directed: bool | np.ndarray
    lone_sources: pa.ChunkedArray
    lone_targets: pa.ChunkedArray
    blank_weights: int


@dataclass(frozen=True)
class Plan:
    """Which columns hold what.

    The `kind` column says which rows are directed, and `blanks` are cells that name no node.
    `apart` is whether the two sides rest only on the first rows sharing no label.
    """

    ends: Pair
    weight: int | None
    kind: int | None
    two_sided: bool
    apart: bool
    repair: bool
    blanks: frozenset[str]

    def apply(self, table: Table, options: ReadOptions) -> EdgeBatch:
        ends = [self._labels(table.columns[end]) for end in self.ends]
        weights, blanks, said = None, 0, table.claims.kind
        directed: bool | np.ndarray = said == "directed" if said else options.in_order
        if self.weight is not None:
            column = table.columns[self.weight]
            weights = to_floats(column, table.place, options.decimal, table.separator or ",")
        if self.kind is not None:
            words = pc.utf8_lower(table.columns[self.kind])
            directed = pc.is_in(words, pa.array(["directed", "true"])).to_numpy()
        lone = [end[:0] for end in ends]
        if any(end.null_count for end in ends):
            has = [end.is_valid().to_numpy() for end in ends]
            whole = has[0] & has[1]
            if weights is not None and (stray := ~whole & (np.abs(weights) > 0)).any():
                row = int(stray.argmax())
                role = "target" if has[0][row] else "source"
                raise InputError(f"{table.place(row)} has no {role}, and yet it has a weight.")
            lone = [end.filter(own & ~whole) for end, own in zip(ends, has, strict=True)]
            ends = [end.filter(whole) for end in ends]
            weights = None if weights is None else weights[whole]
            directed = directed[whole] if isinstance(directed, np.ndarray) else directed
        if weights is not None and (blanks := int(np.isnan(weights).sum())):
            weights = np.nan_to_num(weights, nan=1)
        directed = True if np.all(directed) else directed
        return EdgeBatch(ends[0], ends[1], weights, directed, lone[0], lone[1], blanks)

    def _labels(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        """Make blanks null, and whole numbers int64."""
        if (numbers := exact_integers(column)) is not None:
            return pa.chunked_array([numbers])
        blank = pc.is_null(column, nan_is_null=True)
        if pa.types.is_string(column.type) and self.blanks:
            blank = pc.or_(blank, pc.is_in(column, pa.array(self.blanks)))
        if pc.any(blank).as_py():
            column = pc.if_else(blank, None, column)
        if pa.types.is_floating(column.type) and exact_integers(column.drop_null()) is not None:
            return pc.cast(column, pa.int64())
        return pc.cast(column, pa.string())


def make_plan(table: Table, columns: list[Column], options: ReadOptions, notes: list[str]) -> Plan:
    """Decide what the columns are, and say so."""
    reading = find_ends(table, columns, options)
    ends, kinds, kind = reading.ends, {table.claims.kind}, None
    for i, column in enumerate(columns):
        words = {cell.lower() for cell in column.cells}
        if column.name.lower() == "directed" and words and words <= {"true", "false"}:
            words = {"directed" if "true" in words else "undirected"}
        if i not in ends and means(column.name, "type") and words and words <= _KINDS:
            kinds, kind = {*words}, i
    flagged = options.source_column or options.target_column or options.format == "edges"
    if options.bipartite is None and not flagged and not any(kinds):
        check_reading(table, columns, reading)
    two_sided, apart = bool(options.bipartite), False
    if options.bipartite is None and not options.directed:
        names = map(table.name, ends)
        two_sided = "bipartite" in kinds or (not any(kinds) and are_two_kinds(*names))
        apart = not two_sided and not any(kinds) and are_apart(table, columns, reading)
    if (two_sided := two_sided or apart) and options.bipartite is None:
        notes.append("Sources and targets are separate nodes (--no-bipartite overrides this).")
    notes.append(f"Read the edges from {table.title(ends[0])} to {table.title(ends[1])}.")
    if not two_sided and not reading.share and len(table) > 2:
        notes.append("No source in the first rows is also a target (see --bipartite).")
    weight = find_weight(table, columns, ends, options, notes)
    if options.directed is None and not two_sided:
        notes.append(
            "The file says that edges are directed (--no-directed overrides this)."
            if "directed" in kinds
            else direction_note(options.in_order and not any(kinds))
        )
    if table.separator and not table.names and options.header is None and not any(kinds):
        _check_first_row(table, columns, ends, notes)
    repair = table.separator is not None and not options.exact_labels
    blanks = set() if table.claims.labels else {""}
    if repair and not table.claims.ends_first:
        a, b = (columns[end] for end in ends)
        numbered = "words" not in (a.holds, b.holds) and len({*a.values, *b.values}) > 2
        blanks |= MISSING | {"nan", "NaN"} if numbered else _null_words(table, ends)
    return Plan(ends, weight, kind, two_sided, apart, repair, frozenset(blanks))


def _check_first_row(table: Table, columns: list[Column], ends: Pair, notes: list[str]) -> None:
    """Two words that appear nowhere else may be a header with names that we do not know."""
    first = [table.columns[end][0].as_py() for end in ends]
    worded = any(cell[:1].isalpha() and cell not in MISSING for cell in first)
    valued = any(is_number(c[0].as_py()) for i, c in enumerate(table.columns) if i not in ends)
    codes = np.array([columns[end].codes for end in ends]) + 1
    alone = (np.bincount(codes.ravel())[codes] == 1).all(axis=0)
    if len(table) < 3 or valued or not worded or not alone[0]:
        return
    if any(pc.any(pc.is_in(table.columns[end][1:], pa.array(first))).as_py() for end in ends):
        return
    doubt = f"first row ({shown(', '.join(first))}) shares no label with the others"
    numbered = all(is_integer(cell) for end in ends for cell in columns[end].cells[1:])
    if numbered or (alone.sum() == 1 and len(alone) >= ENOUGH_ROWS):
        raise InputError(f"the {doubt}, so it may be a header; give --header or --no-header.")
    notes.append(f"The {doubt}; read it as an edge (--header overrides this).")


def _null_words(table: Table, ends: Pair) -> set[str]:
    """Among names, NA is a blank only as the sole target of sources that have no other row."""
    sources, targets = (table.columns[end][:SAMPLE_ROWS] for end in ends)
    found = {"\\N"}
    for word in MISSING.intersection(pc.unique(targets).to_pylist()):
        own = sources.filter(pc.equal(targets, word))
        rows = pc.sum(pc.is_in(sources, pa.concat_arrays([*own.chunks, pa.array([word])]))).as_py()
        if rows == len(own) and (word == "NULL" or 1 < len(own) < len(sources) / 2):
            found.add(word)
    return found


def check_rows(rows: int, claims: Claims, options: ReadOptions) -> None:
    options.check_limit("max_edges", rows)
    if options.check_counts and rows < claims.rows:
        raise InputError(
            f"the header promises {claims.rows:,} rows but there are {rows:,}, so the file "
            "is cut short; --no-check-counts reads it anyway."
        )
    if not rows:
        raise InputError("the table is empty: it has a header and no edges.")


def count_notes(rows: int, lone: int, blank_weights: int) -> list[str]:
    notes = {
        f"Read {rows:,} rows.": rows,
        f"Read {lone:,} rows with a blank end as nodes, and not as edges.": lone,
        f"Gave the weight 1 to {blank_weights:,} edges whose weight is blank.": blank_weights,
    }
    return [note for note, count in notes.items() if count]


def from_table(table: Table, options: ReadOptions, notes: list[str]) -> Graph:
    return merge_edges(list_edges(table, options, notes), options, notes)


def list_edges(table: Table, options: ReadOptions, notes: list[str]) -> Edges:
    """Number the nodes of a table's rows, and read their weights and direction."""
    check_rows(rows := len(table), table.claims, options)
    table = without_marks(table, find_marks(table, options, notes))
    if pairs := as_pairs(table, columns := profile(table), options, notes):
        table, columns = pairs, profile(pairs)
        options = replace(options, source_column=None, target_column=None)
    plan = make_plan(table, columns, options, notes)
    batch = plan.apply(table, options)
    notes += count_notes(
        rows, len(batch.lone_sources) + len(batch.lone_targets), batch.blank_weights
    )
    if not len(batch.sources):
        raise InputError("the graph is empty: no row has both a source and a target.")
    ends, lone = [batch.sources, batch.targets], [batch.lone_sources, batch.lone_targets]
    if plan.apart:
        check_apart([(batch.sources, batch.targets)])
    if len(sides := table.claims.labels) == 1 + plan.two_sided:
        a, b = _declared(ends[0], sides[0], plan.repair), _declared(ends[1], sides[-1], plan.repair)
        if min(a.min(), b.min()) >= 0:
            return Edges(
                a, b, batch.weights, sides[0], sides[1] if plan.two_sided else None, batch.directed
            )
        notes.append("Ignored the stored list of labels, since the rows name other nodes too.")
    if plan.two_sided:
        ((a, _), labels), ((b, _), others) = (
            number_nodes([*side], plan.repair, notes) for side in zip(ends, lone, strict=True)
        )
        return Edges(a, b, batch.weights, labels, others)
    (a, b, *_), labels = number_nodes(ends + lone, plan.repair, notes)
    return Edges(a, b, batch.weights, labels, None, batch.directed)


def merge_edges(edges: Edges, options: ReadOptions, notes: list[str]) -> Graph:
    """Build the graph, counting reciprocal rows as merged if they make it undirected."""
    pa.default_memory_pool().release_unused()
    graph = from_edges(edges, options, notes)
    if (
        options.directed is None
        and edges.directed is True
        and not graph.directed
        and graph.column_labels is None
    ):
        reciprocal = (graph.adjacency.nnz - np.count_nonzero(graph.adjacency.diagonal())) // 2
        notes.append(both_ways_note(reciprocal))
        return replace(graph, duplicates=graph.duplicates + int(reciprocal))
    return graph


def _declared(column: pa.ChunkedArray, labels: np.ndarray, repair: bool) -> np.ndarray:
    [codes], found = number_nodes([column], False, [])
    if repair and found.dtype == object:
        found = np.array(unescape(found.tolist()) or found, dtype=object)
    return positions(found, labels)[codes]
