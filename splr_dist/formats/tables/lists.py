"""Tables whose rows list several neighbours of a node, in one cell or in several."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.errors import listed, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.checks import NAME_THE_ENDS
from splr_dist.formats.tables.columns import chosen
from splr_dist.formats.tables.names import having_role, means, named_ends
from splr_dist.formats.tables.profile import Column, doubts
from splr_dist.formats.tables.table import Claims, Table


def split_list(cell: str, blanks: bool = False) -> list[str]:
    """Split ``a, b`` or ``['a', 'b']``; with `blanks`, also ``a b``."""
    if bracketed := bool(re.fullmatch(r"\[.*\]|\{.*\}|\(.*\)", cell)):
        cell = cell[1:-1]
    parts = re.split(r"[,;|]", cell)
    parts = cell.split() if blanks and len(parts) == 1 else parts
    return [name for part in parts if (name := part.strip(" '\"" if bracketed else " "))]


def split_row(cells: Sequence[str]) -> list[str]:
    return [cells[0], *(name for cell in cells[1:] for name in split_list(cell))]


def pairs_table(rows: Iterable[Sequence[str]], separator: str | None) -> Table:
    """Pair the first label of each row with each of the others, or with a blank if it is alone."""
    sources, targets = list[str](), list[str]()
    for head, *others in rows:
        targets += (named := [other for other in others if other] or [""])
        sources += [head] * len(named)
    columns = [pa.chunked_array([side], pa.string()) for side in (sources, targets)]
    return Table(columns, ["source", "target"], claims=Claims(ends_first=True), separator=separator)


def as_pairs(
    table: Table, columns: list[Column], options: ReadOptions, notes: list[str]
) -> Table | None:
    """Give a table of lists with one edge a row, and None for any other table."""
    if table.claims.ends_first or options.format == "edges" or options.weight_column:
        return None
    source = chosen(table, options.source_column, "--source-column")
    target = chosen(table, options.target_column, "--target-column")
    free = source is None and target is None
    if options.format == "adjlist":
        head = source or 0
        found = [head, *(range(head + 1, len(columns)) if target is None else [target])]
        return pairs_table(map(split_row, _rows(table, found)), table.separator)
    if free and not options.bipartite and (found := _neighbour_columns(table, columns)):
        notes.append(
            f"Linked {table.title(found[0])} to the nodes in columns "
            f"{listed([table.name(i) if table.names else i + 1 for i in found[1:]])} "
            "(--source-column and --target-column override this)."
        )
        return pairs_table(_rows(table, found), table.separator)
    if options.exact_labels or not free:
        return None
    keys = [
        i for i, column in enumerate(columns[:2]) if column.variety == 1 or i + 2 == len(columns)
    ]
    pairs = named_ends(table.names or [])[:1] or [
        (a, b) for a in keys for b in range(a + 1, len(columns))
    ]
    for pair in pairs:
        if (blanks := _holds_lists(table, columns, *pair)) is not None:
            notes.append(f"Split the lists in {table.title(pair[1])} (--format edges keeps them).")
            lists = ([head, *split_list(cell, blanks)] for head, cell in _rows(table, pair))
            return pairs_table(lists, table.separator)
    return None


def _neighbour_columns(table: Table, columns: list[Column]) -> list[int]:
    """Find a column that names each node once, beside several that name other nodes."""
    choices = having_role(table.names or [], "choice")
    if named_ends([column.name for i, column in enumerate(columns) if i not in choices]):
        return []
    for key, head in enumerate(columns[:12]):
        worded = head.holds == "words"
        if head.variety < 1 or not head.name or key in choices:
            continue
        if len(table) < (3 if worded or choices else 10):
            continue
        start = 0 if worded or choices else key + 1
        lists = [i for i in range(start, len(columns)) if i != key and _draws_on(columns[i], head)]
        if len(lists) < 2 or not (worded or head.holds == "numbers"):
            continue
        # Numbers must reach most of the nodes: the ends of numbered edges reach only the first.
        reach = np.isin(head.values, np.concatenate([columns[i].values for i in lists])).mean()
        cells = np.sort([columns[i].codes for i in (key, *lists)], axis=0)
        distinct = not ((cells[1:] == cells[:-1]) & (cells[1:] >= 0)).any()
        if worded or (choices and reach > 0.6) or (distinct and reach > 0.8 and len(lists) > 2):
            return [key, *sorted({*lists, *choices} - {key})]
        repeating = all(columns[i].variety < 1 for i in lists)
        if distinct and repeating and reach > 0.75 and not means(head.name, "index"):
            raise InputError(
                f"{table.title(key)} may number the rows or name nodes ({table.preview()}); "
                f"{NAME_THE_ENDS}, or --format adjlist if a row lists a node's neighbours."
            )
    return []


def _draws_on(column: Column, head: Column) -> bool:
    varied = column.variety > 0.3 and "properties" not in doubts(column)
    likely = varied or head.holds == "words" or means(column.name, "choice")
    return bool(likely and column.cells and np.isin(column.values, head.values).mean() >= 0.5)


def _rows(table: Table, columns: Sequence[int]) -> Iterable[tuple[str, ...]]:
    text = (pc.cast(table.columns[i], pa.string()).fill_null("").to_pylist() for i in columns)
    return zip(*text, strict=True)


def _holds_lists(table: Table, columns: list[Column], source: int, target: int) -> bool | None:
    """Tell whether blanks split a column's lists of sources; None if its cells are not lists."""
    cells = columns[target].cells
    blanks = not any(re.search(r"[,;|]", cell) for cell in cells)
    lists = {cell: parts for cell in cells if (parts := split_list(cell, blanks)) != [cell]}
    decimals = columns[target].holds == "values" and all(len(p) == 2 for p in lists.values())
    if (
        not lists
        or (decimals and table.separator != "\t")
        or np.isin(columns[target].values, columns[source].values).mean() > 0.9
    ):
        return None
    heads = set(pc.unique(pc.cast(table.columns[source], pa.string())).to_pylist())
    parts = [part for found in lists.values() for part in found]
    if not heads.isdisjoint(lists) or not parts:
        return None
    if np.mean([part in heads for part in parts]) > 0.55 and 20 * len(lists) > len(cells):
        return blanks
    varied = len({len(found) for found in lists.values()}) > 1 and 3 * len(lists) > len(cells)
    if varied and not blanks and columns[source].variety == 1 and len(columns) == 2:
        raise InputError(
            f"{shown(next(iter(lists)))} may be one label or a list of them; give --format edges "
            "or --format adjlist, with --bipartite if it lists another kind of node."
        )
    return None


def find_marks(table: Table, options: ReadOptions, notes: list[str]) -> dict[int, str]:
    """Find a mark that ends the cells of just one column, as in ``0 1;``."""
    if table.separator is None or options.exact_labels or table.claims.ends_first:
        return {}
    cells = [column[:1000].to_pylist() for column in table.columns[:100]]
    marks = {}
    for mark in ";,:":
        marked = [i for i, column in enumerate(cells) if any(c.endswith(mark) for c in column)]
        # The last row of a statement often goes without.
        if (
            len(marked) == 1
            and len(table) > 2
            and all(c[-1:] == mark != c for c in cells[marked[0]][:-1])
        ):
            marks[marked[0]] = mark
            notes.append(f"Took {mark!r} off {table.title(marked[0])} (--exact-labels keeps it).")
    return marks


def without_marks(table: Table, marks: dict[int, str]) -> Table:
    columns = list(table.columns)
    for i, mark in marks.items():
        columns[i] = pc.ascii_rtrim(columns[i], mark + " ")
    return replace(table, columns=columns)
