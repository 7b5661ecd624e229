"""Name the columns of a text table, and read its rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.delimited.layout import Layout, describe
from splr_dist.formats.delimited.rows import Body, count_comments, read_columns
from splr_dist.formats.errors import shown
from splr_dist.formats.numerals import MISSING, is_date, is_integer, is_number
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.names import are_two_kinds, having_role, means, named_ends
from splr_dist.formats.tables.table import Claims, Table, read_claims
from splr_dist.formats.writers import MARK

_ENOUGH_SPELLINGS = 100


@dataclass(frozen=True)
class Heading:
    """The rows below any header, and what is known of their columns."""

    body: Body
    width: int
    names: list[str] | None
    claims: Claims

    def read(self, options: ReadOptions, notes: list[str]) -> Table:
        body = self.body
        if skipped := count_comments(body):
            notes.append(f"Skipped {skipped:,} comments among the rows (--no-comments reads them).")
        if len(body.data) > options.max_edges:
            lines = body.data.count(b"\n", body.start) - 2 * body.data.count(b"\n\n", body.start)
            options.check_limit("max_edges", lines - skipped)
        columns = read_columns(body, self.width, pad=self.names is not None)
        table = Table(columns, self.names, body.place, self.claims, body.separator)
        return _without_repeated_header(table, notes) if self.names else table


def find_heading(
    layout: Layout, options: ReadOptions, notes: list[str], known: Container[str] = ()
) -> Heading:
    """Tell a header or a line of counts from the rows. A row with a `known` label is neither."""
    claims, width, names = read_claims(layout.comments), layout.width, layout.names
    options.check_limit("max_nodes", claims.nodes)
    options.check_limit("max_edges", claims.rows)
    body, first, guessing = layout.body, layout.sample[0].cells, options.header is None
    if guessing and any(f"{MARK} edges:" in line for line in layout.comments):
        names = None
    elif names and names[0] != "source" and all(cell in known for cell in first[:2]):
        names = names if options.header else None
    elif names is None and (is_header(layout, known) if guessing else options.header):
        names = first[:width]
    if names is not None:
        body = layout.below_header()
        notes.append(f"Read {shown(', '.join(names))} as the header (--no-header overrides this).")
        names = [""] * (len(names) == width - 1 and _has_row_names(layout)) + names
        if body.separator != " ":
            # Cells beyond a named weight may be its decimals, after an unquoted comma.
            exact = means(names[-1], "weight") and len(first) > 1
            width = len(names) if exact else max(width, len(names))
        names = (names + [""] * width)[:width]
    elif guessing and _is_size_line(layout):
        body = layout.below_header()
        notes.append(f"Skipped {shown(' '.join(first))} as counts (--no-header overrides this).")
    elif guessing and layout.comments and not claims.ends_first:
        # A last comment such as `# FromNodeId ToNodeId` names the columns.
        words = re.split(r"[\s,;|]+", re.sub(r"^[#% \t]*(\w+:\s)?\s*", "", layout.comments[-1]))
        roles = named_ends(words) or having_role(words[2:], "weight", "time")
        names = words if len(words) == width and roles else None
    if width < 2:
        raise InputError(
            f"{shown(layout.sample[-1].cells[0])} is one column, and an edge needs two; "
            "give the --separator if it is an unusual one."
        )
    notes.append(f"Split the columns at each {describe(body.separator)}.")
    rows = [record.cells for record in layout.sample if record.start >= body.start]
    needed = max(2, min(map(len, rows), default=2)) if names is None else width
    if _may_trail(rows, needed, body.separator):
        body, width = replace(body, trailing=True), min(width, needed)
    return Heading(body, width, names, claims)


def is_header(layout: Layout, known: Container[str] = ()) -> bool:
    """Whether the first row is foreign to the columns below it, or sounds like their names."""
    first, rows = layout.sample[0].cells[: layout.width], [r.cells for r in layout.sample[1:]]
    if first[0] == "" and layout.width > 2:
        return True
    if any(cell in known or any(cell in row for row in rows) for cell in first[:2] if cell):
        return False
    if first == [str(column) for column in range(len(first))] and len(rows) > 1:
        # pandas numbers the columns that have no names.
        return not any(is_number(cell) for row in rows for cell in row[:2])
    if any(map(is_number, first)):
        return False
    foreign = 0
    for column, cell in enumerate(first):
        below = [row[column] for row in rows if len(row) > column and row[column] not in MISSING]
        valued = sum(is_number(other) or is_date(other) for other in below)
        if cell not in MISSING and not is_date(cell) and 10 * valued > 9 * len(below):
            return True
        # Where nearly every value or spelling recurs, a new one is a surprise.
        for form in (str, _spelling) if len(below) >= _ENOUGH_SPELLINGS else ():
            seen = Counter(map(form, below))
            foreign += form(cell) not in seen and 100 * [*seen.values()].count(1) <= len(below)
    named = len(first) > 1 and (
        len(having_role(first[:2], "node")) == 2 or are_two_kinds(*first[:2])
    )
    return foreign > 1 or named or bool(having_role(first[2:], "weight"))


def _spelling(cell: str) -> str:
    """Give the pattern of capitals, small letters and digits."""
    kinds = map(unicodedata.category, cell)
    return "".join(kind for kind, _ in groupby(kinds))


def _may_trail(rows: list[list[str]], width: int, separator: str) -> bool:
    """Whether cells beyond `width` are remarks, and not neighbours, weights or split labels."""
    longer = [row for row in rows if any(row[width:])]
    spare = {next(filter(None, row[width:])) for row in longer}
    ends = {cell for row in rows for cell in row[:2]}
    if (
        len(longer) == len(rows)
        or spare & ends
        or any(is_number(row[width]) and is_number(row[width - 1]) for row in longer)
    ):
        return False
    usual = 10 * len(longer) > len(rows) and (separator != " " or all(c[0] == "#" for c in spare))
    return separator == "\t" or usual or all(map(is_number, ends))


def _has_row_names(layout: Layout) -> bool:
    """Whether rows start with a row number, as R writes them: quoted, or counting from 1."""
    rows = layout.sample[1:]
    counted = all(row.cells[0] == str(number) for number, row in enumerate(rows, 1))
    quoted = all(layout.body.data[r.start] == ord('"') and is_integer(r.cells[0]) for r in rows)
    return quoted or (counted and len(rows) > 4)


def promised_rows(layout: Layout) -> int | None:
    """Give the last cell of a first row that may be the numbers of nodes and edges."""
    first = layout.sample[0].cells
    rest = [cell for record in layout.sample[1:] for cell in record.cells[:2]]
    if not rest or len(first) > 3 or not all(map(is_integer, first + rest)):
        return None
    nodes, rows = int(first[0]), int(first[-1])
    like_an_edge = len(first) == layout.width and (len(layout.sample) < 10 or rows <= nodes)
    square = len(first) < 3 or first[0] == first[1]
    return rows if square and not like_an_edge and max(map(int, rest)) <= nodes else None


def _is_size_line(layout: Layout) -> bool:
    if (rows := promised_rows(layout)) is None:
        return False
    data, first = layout.body.data, layout.sample[0]
    return len(first.cells) == 1 or rows == data.count(b"\n", first.end, len(data.rstrip())) + 1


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
