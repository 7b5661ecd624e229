"""The columns of an edge list, from text or from Parquet."""

import json
import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.convert import as_labels
from splr_dist.formats.errors import parsing, shown
from splr_dist.formats.labels import declared_labels
from splr_dist.formats.layout import Layout, describe, is_header
from splr_dist.formats.names import having_role, named_ends
from splr_dist.formats.numerals import is_integer
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.rows import count_comments, read_columns
from splr_dist.formats.writers import MARK

_SAMPLE_ROWS = 1000
_OURS = re.compile(rf"# {MARK} edges: (\w+) (\w+) ([0-9]{{1,18}})")
_KONECT = re.compile(r"%\s*(sym|asym|bip)(?:[\s,]+(\w+))?\s*$")
_KONECT_COUNTS = re.compile(r"%\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*$")
_SNAP_COUNTS = re.compile(r"#\s*Nodes:\s*([0-9]{1,18})\s+Edges:\s*([0-9]{1,18})\b")
_KIND = re.compile(
    r"[#%]\s*(directed|undirected|bipartite)(\s*$|\s+(graph|network|edge|(un)?weighted))", re.I
)


@dataclass(frozen=True)
class Claims:
    """What a file says about itself.

    Attributes
    ----------
    kind : "directed", "undirected", "bipartite" or None
    weights : "weighted", "unweighted", KONECT's "dynamic", or None
    rows, nodes : int
        Counts that the header promises, or 0.
    labels : list of ndarray
        All labels in order, for one side or two, where `write_graph` stored them.
    """

    kind: str | None = None
    weights: str | None = None
    rows: int = 0
    nodes: int = 0
    labels: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True)
class Table:
    """Columns of equal length; `place` names a row for a message."""

    columns: list[pa.ChunkedArray]
    names: list[str] | None
    place: Callable[[int], str]
    claims: Claims = field(default_factory=Claims)
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0])

    def sample(self, column: int) -> list[str]:
        """The first cells of a column, as text."""
        cells = self.columns[column][:_SAMPLE_ROWS].to_pylist()
        return ["" if cell is None else str(cell) for cell in cells]

    def title(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return f"column {shown(name) if name else column + 1}"


def text_table(
    layout: Layout, options: ReadOptions, notes: list[str], known: Container[str] = ()
) -> Table:
    """Read the rows below any header. A first row with a `known` label is not a header."""
    claims, width, names = _claims(layout.comments), layout.width, layout.names
    options.check_limit("max_nodes", claims.nodes)
    options.check_limit("max_edges", claims.rows)
    first = layout.sample[0].cells
    if options.header is None and any(map(_OURS.match, layout.comments)):
        names = None
    elif names and names[0] != "source" and all(cell in known for cell in first[:2]):
        names = names if options.header else None
    elif names is None and (is_header(layout, known) if options.header is None else options.header):
        names = first[:width]
    body = layout.body
    if names is not None:
        body = layout.below_header()
        notes.append(f"Read {shown(', '.join(names))} as the header (--no-header overrides this).")
        numbered = [record.cells[0] for record in layout.sample[1:]]
        if len(names) == width - 1 and all(map(is_integer, numbered)) and _has_row_names(layout):
            names = ["", *names]
        if body.separator != " ":
            # Cells beyond a named weight may be its decimals, after an unquoted comma.
            exact = bool(having_role(names[-1:], "weight"))
            width = len(names) if exact and len(first) > 1 else max(width, len(names))
        names = (names + [""] * width)[:width]
    elif options.header is None and _is_size_line(layout):
        body = layout.below_header()
        notes.append(f"Skipped {shown(' '.join(first))} as counts (--no-header overrides this).")
    elif options.header is None:
        names = _commented_header(layout.comments, width)
    if width < 2:
        raise InputError(
            f"{shown(layout.sample[-1].cells[0])} is one column, and an edge needs two; "
            "give the --separator if it is an unusual one."
        )
    notes.append(f"Split the columns at each {describe(body.separator)}.")
    if skipped := count_comments(body):
        notes.append(f"Skipped {skipped:,} comments among the rows (--no-comments reads them).")
    if len(body.data) > options.max_edges:
        lines = body.data.count(b"\n", body.start) - 2 * body.data.count(b"\n\n", body.start)
        options.check_limit("max_edges", lines - skipped)
    columns = read_columns(body, width, pad=names is not None and body.separator != " ")
    table = Table(columns, names, body.place, claims, body.separator)
    options.check_limit("max_edges", len(table))
    return _without_repeated_header(table, notes) if layout.names and names else table


def parquet_table(data: bytes, options: ReadOptions) -> Table:
    import pyarrow.parquet as pq

    with parsing("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        options.check_limit("max_edges", about.num_rows)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        # Runs of one value take almost no bytes until they are read.
        options.check_limit("max_unpacked_bytes", max(size, 8 * about.num_rows * about.num_columns))
        table = file.read()
        table.validate(full=True)
        claims = Claims()
        if stored := (about.metadata or {}).get(MARK.encode()):
            ours = json.loads(stored)
            claims = Claims(ours["kind"], labels=[as_labels(side) for side in ours["labels"]])
        columns = [_plain_column(column) for column in table.columns]
        names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    if len(columns) < 2:
        raise InputError("the table has fewer than the two columns that an edge needs.")
    return Table(columns, names, _row_place, claims)


def array_table(array: np.ndarray) -> Table:
    """Read an array with one edge in each row, or with two rows of sources and targets."""
    array = array.T if len(array) == 2 and array.shape[1] > 3 else array
    parts = np.ascontiguousarray(array.T, dtype=array.dtype.newbyteorder("="))
    return Table([pa.chunked_array([part]) for part in parts], None, _row_place)


def _row_place(row: int) -> str:
    return f"row {row + 1}"


def _plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Keep numbers, and make everything else text."""
    kind: Any = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    try:
        return pc.cast(column, pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])


def _claims(comments: list[str]) -> Claims:
    claims = Claims(labels=declared_labels(comments))
    konect = False
    for line in comments:
        if found := _OURS.match(line):
            claims = replace(claims, kind=found[1], weights=found[2], rows=int(found[3]))
        elif found := _KONECT.match(line):
            kind = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}[found[1]]
            konect, weights = (
                True,
                found[2] if found[2] in ("unweighted", "dynamic") else "weighted",
            )
            claims = replace(claims, kind=kind, weights=weights if found[2] else None)
        elif konect and (found := _KONECT_COUNTS.match(line)):
            claims = replace(claims, rows=int(found[1]), nodes=max(int(found[2]), int(found[3])))
        elif found := _SNAP_COUNTS.match(line):
            claims = replace(claims, nodes=int(found[1]), rows=int(found[2]))
        elif claims.kind is None and (found := _KIND.match(line)):
            claims = replace(claims, kind=found[1].lower())
    return claims


def _commented_header(comments: list[str], width: int) -> list[str] | None:
    """Find column names in a last comment such as ``# FromNodeId ToNodeId``."""
    if not comments or _KONECT.match(comments[-1]) or MARK in comments[-1]:
        return None
    names = re.split(r"[\s,;|]+", re.sub(r"^[#% \t]*(\w+:\s)?\s*", "", comments[-1]))
    roles = having_role(names[2:], "weight") or having_role(names[2:], "time")
    return names if len(names) == width and (named_ends(names) or roles) else None


def _has_row_names(layout: Layout) -> bool:
    """Whether rows start with a row name, as R writes them: quoted, or counting from 1."""
    rows = layout.sample[1:]
    counted = all(row.cells[0] == str(number) for number, row in enumerate(rows, 1))
    return all(layout.body.data[row.start] == ord('"') for row in rows) or (
        counted and len(rows) > 4
    )


def _is_size_line(layout: Layout) -> bool:
    """Whether the first row gives the numbers of nodes and edges, and is not itself an edge."""
    first, data = layout.sample[0].cells, layout.body.data
    if len(layout.sample) < 2 or len(first) > 3 or not all(map(is_integer, first)):
        return False
    rest = [cell for record in layout.sample[1:] for cell in record.cells[:2]]
    if not all(map(is_integer, rest)) or max(map(int, rest)) > int(first[0]):
        return False
    if len(first) == layout.width and (len(layout.sample) < 10 or int(first[-1]) <= int(first[0])):
        return False
    if len(first) == 3 and first[0] != first[1]:
        return False
    rows = data.count(b"\n", layout.sample[0].end, len(data.rstrip())) + 1
    return len(first) == 1 or int(first[-1]) == rows


def _without_repeated_header(table: Table, notes: list[str]) -> Table:
    """Drop the copies of the header that joining several files leaves."""
    assert table.names is not None
    same = pc.equal(table.columns[0], table.names[0])
    if not pc.any(same).as_py():
        return table
    for column, name in zip(table.columns[1:], table.names[1:], strict=True):
        same = pc.and_(same, pc.equal(column, name))
    kept = np.flatnonzero(~same.to_numpy())
    columns = [column.take(kept) for column in table.columns]
    used = any(pc.any(pc.is_in(column, pa.array(table.names[:2]))).as_py() for column in columns)
    if len(kept) == len(table) or (used and not having_role(table.names, "weight")):
        return table
    notes.append(f"Dropped {len(table) - len(kept):,} repeats of the header.")
    return replace(table, columns=columns, place=lambda row: table.place(int(kept[row])))
