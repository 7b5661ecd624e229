"""Check the graph that a reading of the columns gives, and say what else the table may be."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, shown
from splr_dist.formats.tables.names import are_two_kinds, means, plain
from splr_dist.formats.tables.profile import ENOUGH_ROWS, Column, Reading, doubts
from splr_dist.formats.tables.table import Table

NAME_THE_ENDS = "give --source-column and --target-column"
_NAME_THE_SIDES = "give --bipartite if they are two kinds of node, and --no-bipartite if not"


def check_reading(table: Table, columns: list[Column], reading: Reading) -> None:
    """Refuse ends that no name vouches for, where something else explains the table."""
    a, b = (columns[end] for end in reading.ends)
    two_kinds = are_two_kinds(a.name, b.name)
    if (
        reading.named
        or (reading.share and not table.names)
        or (two_kinds and len(table) < ENOUGH_ROWS)
    ):
        return
    refuse_nodes(table, columns, reading)
    if reading.linked or two_kinds:
        return
    for end in reading.ends:
        if columns[end].holds in ("dates", "values"):
            raise InputError(
                f"{table.title(end)} looks like {columns[end].holds}, not labels; "
                f"{NAME_THE_ENDS}, or --attributes if the table describes nodes."
            )
    if a.cells and all(re.fullmatch(r"[(\[][^)\]]*", cell) for cell in a.cells):
        raise InputError(
            f"{shown(a.cells[0])} looks like part of a tuple; write one edge a line with nothing "
            f"around it, or {NAME_THE_ENDS}."
        )
    worded = [c for c in columns if c.holds == "words" and "properties" not in doubts(c)]
    if len(worded) > 2 and not reading.is_simple:
        raise InputError(
            f"more than two columns may hold labels ({table.preview()}); {NAME_THE_ENDS}, "
            "or the --separator if labels contain spaces."
        )


def refuse_nodes(table: Table, columns: list[Column], reading: Reading) -> None:
    """A table of nodes has a key that hardly repeats, beside columns that hold other things."""
    for key, column in enumerate(columns):
        # Two people may have one name.
        if column.variety < 0.9 or column.holds not in ("words", "numbers") or not column.name:
            continue
        person = means(column.name, "person")
        if reading.linked:
            # Two attributes, such as home town and city, share values as chance has it.
            keyed = person and key not in reading.ends and reading.simplicity < 1 < len(table) // 4
        elif key in reading.ends:
            other = columns[sum(reading.ends) - key]
            grouped = len(other.values) > 1 and other.variety < 0.9
            expected = bool(table.names) or (key == 0 and len(table) >= ENOUGH_ROWS)
            keyed = (grouped and expected) or plain(column.name) in ("id", "name")
        else:
            keyed = (key == 0 or person) and len(table) > 2 and not reading.is_simple
        if keyed:
            raise NotAGraphError(
                f"this is a table of nodes: {table.title(key)} names each row, and no other "
                f"column refers to it ({table.preview()}); pass it as --attributes beside the "
                f"graph, or {NAME_THE_ENDS} if it does list edges."
            )


def are_apart(table: Table, columns: list[Column], reading: Reading) -> bool:
    """Whether the ends both repeat and share no label, as people and their groups do."""
    a, b = (columns[end] for end in reading.ends)
    repeating = max(a.variety, b.variety) <= (0.5 if reading.share else 0.75)
    star = min(len(a.values), len(b.values)) < 2
    # Bare numbers are often given out so that two sides fit in one graph.
    bare = not table.names and "words" not in (a.holds, b.holds)
    if reading.named or reading.linked or star or bare or not repeating or len(table) < ENOUGH_ROWS:
        return False
    handful = min(len(a.values), len(b.values)) < 4
    if (reading.share or handful) and len(a.codes) == len(table):
        source, target = map(table.title, reading.ends)
        raise InputError(
            f"{source} and {target} share few values ({table.preview()}); {_NAME_THE_SIDES}."
        )
    return not reading.share


def check_apart(batches: Iterable[tuple[pa.ChunkedArray, pa.ChunkedArray]]) -> None:
    """Refuse ends that were apart in the first rows, and share a label further on."""
    seen = [pa.array([], pa.string())] * 2
    for ends in batches:
        seen = [
            pc.unique(pa.chunked_array([known, pc.unique(end).cast(pa.string())]))
            for known, end in zip(seen, ends, strict=True)
        ]
    if len(both := seen[0].filter(pc.is_in(seen[0], seen[1]))):
        raise InputError(
            f"sources and targets share no label in the first rows, but later share "
            f"{shown(both[0])}; {_NAME_THE_SIDES}."
        )
