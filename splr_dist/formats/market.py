"""Matrix Market files, including those whose header was edited by hand.

`scipy.io.mmread` refuses such headers, and doubles a symmetric file that lists both triangles.
"""

import re
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges, from_matrix
from splr_dist.formats.delimited.layout import preamble
from splr_dist.formats.delimited.rows import Body, read_columns, records
from splr_dist.formats.labels import declared_labels
from splr_dist.formats.numerals import to_floats
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

_COUNTS = re.compile(r"[%#\s]*([0-9]{1,30})[ \t]+([0-9]{1,30})(?:[ \t]+([0-9]{1,30}))?\s*")


def read_market(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a matrix; the file's row 1 is node 0."""
    banner = re.match(rb"\s*[%#]*[ \t]*Matrix ?Market([^\n]*)", data, re.IGNORECASE)
    # Without a banner the file is an edge list with a size line, so undirected.
    words = set(banner[1].decode().lower().split()) if banner else set()
    if words & {"complex", "vector"}:
        raise InputError("the file holds complex numbers or a vector, and not a real matrix.")
    comments, start = preamble(data, banner.end() if banner else 0)
    body = Body(data, start, " ")
    skew = "skew-symmetric" in words
    symmetric = bool(words & {"symmetric", "hermitian"})
    if "array" in words:
        return from_matrix(_read_array(body, symmetric, skew, options), options, notes)
    body, size = _find_size(body, comments, "pattern" in words, notes)
    if size is not None:
        options.check_shape(*size[:2])
        options.check_limit("max_edges", size[2])
    rows, cols, weights = _read_entries(body, size, options)
    if weights is not None and "pattern" in words and not options.weighted:
        notes.append("Ignored the third column of a pattern matrix (--weighted reads it).")
        weights = None
    low, high = min(rows.min(), cols.min()), (int(rows.max()), int(cols.max()))
    base = 0 if low == 0 else 1
    shape = size[:2] if size else (max(high) + 1 - base,) * 2
    options.check_shape(*shape)
    outside = (rows < base) | (cols < base) | (rows - base >= shape[0]) | (cols - base >= shape[1])
    if outside.any():
        row = int(((rows == 0) | (cols == 0)).argmax() if low == 0 else outside.argmax())
        raise InputError(f"{body.place(row)} is outside the {shape[0]} × {shape[1]} matrix.")
    if (symmetric or skew) and shape[0] != shape[1]:
        raise InputError(f"a symmetric matrix cannot be {shape[0]} × {shape[1]}.")
    sides = declared_labels(comments)
    if not sides:
        notes.append(f"The file counts from {base}; its row {base} has the label 0.")
    rows, cols = rows - base, cols - base
    if skew:
        weights = np.ones(len(rows)) if weights is None else weights
        rows, cols, weights = (
            np.append(rows, cols),
            np.append(cols, rows),
            np.append(weights, -weights),
        )
    other = None if shape[0] == shape[1] else np.arange(shape[1])
    directed = not symmetric and bool(banner or options.directed or options.bipartite)
    edges = Edges(rows, cols, weights, np.arange(shape[0]), other, directed)
    merged = from_edges(edges, replace(options, directed=None), notes)
    if not sides and other is None and not directed and not options.bipartite:
        return merged
    graph = from_matrix(merged.adjacency, options, notes, *sides)
    return replace(graph, duplicates=graph.duplicates + merged.duplicates)


def _find_size(
    body: Body, comments: list[str], pattern: bool, notes: list[str]
) -> tuple[Body, tuple[int, int, int] | None]:
    """Give the entries, and the rows, columns and entries that the header promises."""
    first = next(records(body), None)
    if first is None:
        raise InputError("the file is cut short: it has a header and no entries.")
    line = _counts(" ".join(first.cells))
    commented = [size for size in map(_counts, comments) if len(size) == 3]
    below = replace(body, start=first.end)
    if commented and len(line) == 3 and not pattern:
        # The first line may be the size or an entry; only the count of rows tells.
        line = line if sum(1 for _ in records(below)) == line[2] != commented[-1][2] - 1 else ()
    if len(line) == 3:
        return below, (line[0], line[1], line[2])
    if commented:
        notes.append("Took the size of the matrix from a comment.")
        return body, (commented[-1][0], commented[-1][1], commented[-1][2])
    second = next(records(below), None)
    if len(line) == 2 and second and (len(second.cells) == 3 or line[0] <= line[1]):
        count = sum(1 for _ in records(below))
        if count == line[1] > line[0] > 2:
            return below, (line[0], line[0], count)
        if len(second.cells) == 3 or line[0] == line[1] > 1:
            return below, (line[0], line[1], count)
    notes.append("The file has no size line; its largest index gives the size.")
    return body, None


def _counts(line: str) -> tuple[int, ...]:
    found = _COUNTS.fullmatch(line)
    return tuple(int(count) for count in found.groups() if count) if found else ()


def _read_entries(
    body: Body, size: tuple[int, int, int] | None, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    first = next(records(body), None)
    columns = read_columns(body, 3 if first and len(first.cells) > 2 else 2)
    count = len(columns[0])
    if size and size[2] != count and options.check_counts:
        raise InputError(
            f"the header promises {size[2]:,} entries but there are {count:,}, so the file is "
            f"{'cut short' if count < size[2] else 'damaged'}; --no-check-counts reads it anyway."
        )
    if not count:
        raise InputError("the matrix is empty: it has no entries.")
    ends = []
    for column in columns[:2]:
        try:
            ends.append(column.cast("int64").to_numpy())
        except ValueError:
            cells = enumerate(column.to_pylist())
            row = next((i for i, cell in cells if not re.fullmatch("[0-9]{1,18}", cell)), 0)
            raise InputError(
                f"{body.place(row)} has an index that is not a whole number."
            ) from None
    weighted = len(columns) == 3
    return (
        ends[0],
        ends[1],
        to_floats(columns[2], body.place, options.decimal, allow_missing=False)
        if weighted
        else None,
    )


def _read_array(body: Body, symmetric: bool, skew: bool, options: ReadOptions) -> sp.csr_array:
    first = next(records(body), None)
    size = _counts(" ".join(first.cells)) if first else ()
    if first is None or len(size) != 2 or ((symmetric or skew) and size[0] != size[1]):
        raise InputError("the array has no valid size line.")
    height, width = size
    options.check_shape(height, width)
    count = height * (height + 1 - 2 * skew) // 2 if symmetric or skew else height * width
    options.check_limit("max_edges", count)
    body = replace(body, start=first.end)
    values = to_floats(read_columns(body, 1)[0], body.place, options.decimal, allow_missing=False)
    if len(values) != count or not count:
        raise InputError(
            f"the header promises {count:,} entries but there are {len(values):,}, "
            "so the file is empty, cut short or damaged."
        )
    if not (symmetric or skew):
        return sp.csr_array(values.reshape(width, height).T)
    # The lower triangle by columns is the upper one by rows.
    lower = sp.csr_array((values, np.triu_indices(height, int(skew))[::-1]), shape=size)
    return lower + sp.tril(lower, -1).T * (-1 if skew else 1)
