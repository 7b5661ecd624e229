"""Adjacency tables in text, with or without labels."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from string import digits

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.canonical import labels_from_text
from splr_dist.formats.delimited.layout import Layout, describe
from splr_dist.formats.delimited.rows import read_columns, records
from splr_dist.formats.labels import positions, repaired
from splr_dist.formats.numerals import MISSING, is_integer, is_number, to_floats
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.names import having_role
from splr_dist.graph import Graph

# Edge lists have up to this many columns: two ends, a weight and a time.
_NARROW = 4
_TICKS = ("x", "X", "✓", "✔", "*", "y", "Y", "yes", "Yes")
_ZERO = re.compile(r"0([.,]0*)?(e\+00)?|NA|")
_EITHER = "give --format adjacency or --format edges"


@dataclass(frozen=True)
class Margins:
    """Whether the first row and the first column of a matrix hold labels."""

    top: bool
    left: bool


def find_margins(layout: Layout, options: ReadOptions) -> Margins | None:
    """Give the margins of an adjacency table, or None for an edge list."""
    forced = options.format == "adjacency"
    chosen = options.source_column or options.target_column or options.weight_column
    # V1, V2, V3 and so on number the columns of a matrix, though two of them would name ends.
    named = layout.names and len({name.rstrip(digits) for name in layout.names if name}) > (
        len(layout.names) > 2
    )
    if not forced and (options.format or chosen or named or _is_declared(layout)):
        return None
    width = _width(layout)
    first, rows = layout.sample[0].cells[:width], [r.cells[:width] for r in layout.sample[1:]]
    sides = [row[0] for row in rows]
    cells = [cell for row in rows for cell in row[1:]]
    plainly = (first[0] == "" and width > _NARROW) or set(cells) <= {"", *_TICKS}
    if not (forced or (plainly and _overlap(first[1:], sides)) or _mostly_values(cells)):
        return None
    # Counting further than this tells no more about the shape.
    height = sum(1 for _ in islice(records(layout.body), 2 * width + 9))
    names = first if len(first) == width - 1 else first[1:]
    if len(first) == width - 1:  # R leaves the corner out.
        cornered = width > _NARROW or _overlap(names, sides)
    else:
        cornered = first[0] == "" and all(names) and 2 * len(set(names)) >= len(names)
    worded = _are_words(sides, height != width or cornered)
    top = options.header
    if top is None:
        counted = first in ([str(i + base) for i in range(width)] for base in (0, 1))
        top = cornered or _are_words(first[worded:], height != width or worded)
        top = top or (counted and height == width + 1 and width > 2)
        distinct = len(set(names)) == len(names)
        top = top or (not _is_value(first[0]) and distinct and _overlap(names, sides))
    left = worded or (top and (cornered or (height == width and _overlap(names, sides))))
    margins = Margins(top, left)
    if forced:
        return margins
    square = height - top == width - left
    if not (top or left):
        return margins if _is_plain_matrix([first, *rows], height, options) else None
    if top and left:
        if len(set(sides)) < len(sides) and not (square and cornered):
            return None
        if _overlap(names, sides) and (square or _NARROW < width > height / 4):
            return margins
        # The numbered rows of an edge list seldom hold a zero, and those of a matrix mostly do.
        full = 4 * sum(bool(_ZERO.fullmatch(cell)) for cell in cells) < len(cells)
        if (
            cornered
            and not worded
            and not square
            and (width <= _NARROW or (full and height > 2 * width))
        ):
            if all(map(is_integer, names)) and height <= 2 * _NARROW:
                raise InputError(f"the table may be a matrix or numbered edges; {_EITHER}.")
            return None
        binary = set(cells) <= {"0", "1", ""}
        unnamed = not having_role(names, "weight", "amount", "time")
        return margins if unnamed and (cornered or (binary and width > 3)) else None
    values = [row[left:] for row in ([] if top else [first]) + rows]
    if square and width > 2 and not (top and having_role(first, "weight")):
        return margins if _is_plain_matrix(values, len(values[0]), options) else None
    if width > 2 * _NARROW and not options.format:
        return margins
    return None


def read_adjacency(
    layout: Layout, margins: Margins, options: ReadOptions, notes: list[str]
) -> Graph:
    """Read a matrix whose blank or NA cells are not edges."""
    width, body = _width(layout), layout.below_header() if margins.top else layout.body
    options.check_limit("max_nodes", width - 1)
    columns = read_columns(body, width)
    height, count = len(columns[0]), width - margins.left
    if not height or not count:
        raise InputError("the table is empty: it has labels and no entries.")
    options.check_limit("max_edges", height * count)
    notes.append(
        f"Read a {height:,} × {count:,} adjacency table, split at each "
        f"{describe(body.separator)} (--format edges overrides this)."
    )
    cells = pa.chunked_array([part for c in columns[margins.left :] for part in c.chunks])
    if not set(_TICKS).isdisjoint(cell for row in layout.sample[1:] for cell in row.cells[1:]):
        cells = pc.if_else(pc.is_in(cells, pa.array(_TICKS)), "1", cells)

    def place(cell: int) -> str:
        return f"{body.place(cell % height)}, column {cell // height + 1 + margins.left}"

    values = to_floats(cells, place, options.decimal, body.separator)
    values = values.reshape(count, height).T
    top = layout.sample[0].cells[:width][-count:] if margins.top else None
    left = columns[0].to_pylist() if margins.left else None
    if top is not None and len(top) != count:
        raise InputError(f"the header has {len(top):,} labels for {count:,} columns.")
    matrix = sp.coo_array(without_gaps(values, top == left or not (top and left), options, notes))
    if top is not None and left is not None:
        return by_labels(matrix, left, top, options, notes)
    if height != count and not options.bipartite:
        raise InputError(
            f"the table has {height:,} rows and {count:,} columns, so it may be cut short; "
            "give --bipartite if it is whole, or --format edges for an edge list."
        )
    sides = [None if side is None else _labels(side, options, notes) for side in (left, top)]
    if height == count:
        return from_matrix(matrix, options, notes, sides[0] if left else sides[1])
    return from_matrix(matrix, options, notes, *sides)


def _width(layout: Layout) -> int:
    """A labelled last column counts even if all its cells are blank."""
    first = layout.sample[0].cells
    blank_below = len(first) == len(layout.sample[-1].cells) and first[-1]
    return len(first) if blank_below else layout.width


def _is_declared(layout: Layout) -> bool:
    """Whether a comment marks the file as a KONECT, SNAP or exported edge list."""
    marks = r"%\s*(sym|asym|bip)\b|#.*\b(edges:|FromNodeId)"
    return any(re.match(marks, line, re.IGNORECASE) for line in layout.comments)


def _is_value(cell: str) -> bool:
    return cell in MISSING or is_number(cell)


def _are_words(cells: list[str], strict: bool) -> bool:
    """Whether cells are labels. Unless strict, one word among numbers is just a bad cell."""
    words = sum(not _is_value(cell) for cell in cells)
    return words > (0 if strict or len(cells) < _NARROW else 1)


def _mostly_values(cells: list[str]) -> bool:
    """One bad cell should be reported as that, and not turn a matrix into an edge list."""
    bad = sum(not _is_value(cell) for cell in cells)
    return bool(cells) and (bad == 0 or (bad <= 1 + len(cells) // 20 and len(cells) >= 9))


def _overlap(names: list[str], sides: list[str]) -> bool:
    shared = len({_as_r_name(name) for name in names} & {_as_r_name(side) for side in sides})
    return len(set(names)) > 1 and 2 * shared > min(len(names), len(sides))


def _as_r_name(label: str) -> str:
    """Give the part of a label that survives R's or a spreadsheet's rewriting of a header."""
    return re.sub(r"^[xv](?=[\d.])", "", re.sub(r"\W", ".", label.casefold()))


def _is_plain_matrix(rows: list[list[str]], height: int, options: ReadOptions) -> bool:
    width = len(rows[0])
    if width < 3 or any(len(row) != width for row in rows[:2]):
        return False
    ends = {cell for row in rows for cell in row[:2]}
    whole = all(re.fullmatch(r"-?\d+(\.0*)?|-?\d\.\d+e\+\d+", cell) for cell in ends)
    if height != width:
        # Edges between only the nodes 0 and 1 would repeat at once.
        binary = ends <= {"0", "1", "0.0", "1.0"} and max(height, width) > _NARROW
        return (
            binary
            or width > 2 * _NARROW
            or (width > _NARROW and (height < width or (not whole and height <= 2 * width)))
        )
    counting = [str(i) for i in range(1, width)]
    if width > 3 and options.header is None and rows[0][1:] == counting == [r[0] for r in rows[1:]]:
        raise InputError(
            "the first row and column may be labels or weights; give --header or --no-header."
        )
    if width > _NARROW or not whole:
        return True
    if any(len(row) != width for row in rows):
        return False
    zero = [[bool(_ZERO.fullmatch(cell)) for cell in row] for row in rows]
    hollow = all(zero[i][i] for i in range(width))
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    if (hollow and symmetric) or all(cell in ("0", "1") for row in rows for cell in row):
        return True
    if hollow or symmetric or (any(row[2] for row in zero) and sum(map(sum, zero)) > width):
        raise InputError(
            f"the table may be a {width} × {width} matrix or {width} edges; {_EITHER}."
        )
    return False


def without_gaps(
    values: np.ndarray, aligned: bool, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    """Read NaN as no edge, or as the mirror image where just one triangle is filled."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    values = np.where(gaps, 0, values)
    if aligned and values.shape[0] == values.shape[1] > 2 and options.directed is None:
        above = ~np.tri(len(values), dtype=bool)
        for blank, filled in ((above, above.T), (above.T, above)):
            if gaps[blank].all() and not gaps[filled].any() and not options.bipartite:
                notes.append("Mirrored the table's one triangle (--directed overrides this).")
                return np.where(blank, values.T, values)
    notes.append(f"Read {gaps.sum():,} blank or NA cells as no edge.")
    return values


def _labels(names: list[str], options: ReadOptions, notes: list[str]) -> np.ndarray:
    if "" in names:
        raise InputError(f"row or column {names.index('') + 1} of the table has no label.")
    return labels_from_text(names if options.exact_labels else repaired(names, notes))


def by_labels(
    matrix: sp.coo_array, left: list[str], top: list[str], options: ReadOptions, notes: list[str]
) -> Graph:
    """Match rows and columns by label."""
    if (
        left != top
        and [*map(_as_r_name, left)] == [*map(_as_r_name, top)]
        and not options.bipartite
    ):
        notes.append("The header respells the row labels; kept the rows' (see --bipartite).")
        top = left
    if not options.exact_labels:
        both = repaired(left + top, notes)
        left, top = both[: len(left)], both[len(left) :]
    rows, cols = (_labels(side, replace(options, exact_labels=True), notes) for side in (left, top))
    if "total" in (left[-1].lower(), top[-1].lower()) and options.check_counts:
        raise InputError(
            "the last row or column holds totals; remove it, or give --no-check-counts."
        )
    if options.bipartite or (options.bipartite is None and set(left).isdisjoint(top)):
        notes.append("Rows and columns are separate nodes (--no-bipartite overrides this).")
        return from_matrix(matrix, options, notes, rows, cols)
    if len(left) < len(top) and left == top[: len(left)] and options.check_counts:
        raise InputError(
            f"the table has {len(top):,} columns but only their first {len(left):,} rows, so it "
            "is cut short; --no-check-counts reads it anyway."
        )
    labels = labels_from_text(list(dict.fromkeys(left + top)))
    if len(labels) > min(len(left), len(top)):
        notes.append(
            f"Rows and columns have different labels; the nodes are all {len(labels):,} of them "
            "(--bipartite keeps the two sides apart)."
        )
    entries = (matrix.data, (matrix.row, positions(cols, labels)[matrix.col]))
    return from_matrix(sp.coo_array(entries, shape=(len(labels),) * 2), options, notes, labels)
