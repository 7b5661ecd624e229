"""Adjacency lists and METIS files, in which a line holds the neighbours of one node."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges
from splr_dist.formats.delimited.header import is_header
from splr_dist.formats.delimited.layout import Layout
from splr_dist.formats.delimited.rows import records
from splr_dist.formats.errors import parsing
from splr_dist.formats.numerals import is_integer
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.lists import pairs_table, split_list, split_row
from splr_dist.formats.tables.table import Table
from splr_dist.graph import Graph, is_symmetric

_METIS = re.compile(
    rb"(?:[ \t]*+(?:%[^\n]*+)?\n)*+[ \t]*(\d{1,18})[ \t]+(\d{1,18})"
    rb"(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,3}))?)?[ \t]*\n"
)
_LABELLED = re.compile(rb'[ \t]*([^\s:,;"][^\t:,;"]*):(?:\s(.*))?', re.DOTALL)


def adjacency_list(layout: Layout, options: ReadOptions, notes: list[str]) -> Table | None:
    """Read rows of uneven length whose first cells name the nodes that the others draw on."""
    body, forced = layout.body, options.format == "adjlist"
    chosen = options.source_column or options.target_column or options.weight_column
    if chosen or (options.format and not forced):
        return None
    labelled = all(_LABELLED.fullmatch(body.data, r.start, r.end) for r in layout.sample)
    lengths = [len([cell for cell in record.cells if cell]) for record in layout.sample]
    unique = len({record.cells[0] for record in layout.sample}) == len(layout.sample)
    uneven = len(set(lengths)) > 2 and len({len(record.cells) for record in layout.sample[1:]}) > 1
    if not (forced or (unique and (labelled or (uneven and not layout.names)))):
        return None
    header = options.header
    if header is None:
        header = not labelled and bool(layout.names or is_header(layout))
    rows = []
    for record in islice(records(body), header, None):
        if labelled and (found := _LABELLED.fullmatch(body.data, record.start, record.end)):
            rows.append([found[1].decode(), *split_list((found[2] or b"").decode().strip(), True)])
        else:
            rows.append(split_row(record.cells))
    if not (forced or _draw_on_heads(rows)):
        return None
    notes.append("Read each row as a node and its neighbours (--format edges overrides this).")
    return pairs_table(rows, body.separator)


def _draw_on_heads(rows: list[list[str]]) -> bool:
    heads, named = {row[0] for row in rows}, [cell for row in rows for cell in row[1:]]
    share = sum(cell in heads for cell in named) / max(len(named), 1)
    if any(len(set(row[1:])) < len(row) - 1 for row in rows) and share < 0.9:
        return False
    # Where every number up to n has a row, larger ones belong to another kind of node.
    numbers = [int(head) for head in heads if is_integer(head)]
    complete = len(numbers) == len(heads) > 20 and max(numbers) - min(numbers) < len(heads)
    return share >= (0.9 if complete else 0.5)


def may_be_metis(data: bytes, options: ReadOptions) -> bool:
    """Whether the first line gives counts that bound the numbers below it."""
    if options.format or options.header is not None or not (found := _METIS.match(data)):
        return False
    head = re.sub(rb"%.*", b"", data[found.end() : found.end() + 2**16]).splitlines()
    lists = [line.split() for line in (head[:-1] if len(data) > 2**16 else head)]
    # The rows of an edge list are all as long as its first.
    width = len(found[0].splitlines()[-1].split())
    if all(len(cells) in (0, width) for cells in lists) and len(lists) != int(found[1]):
        return False
    skipped, step = _metis_form(found)
    named = (cell for cells in lists for cell in cells[skipped::step])
    return all(is_integer(cell.decode()) and 0 < int(cell) <= int(found[1]) for cell in named)


def as_metis(data: bytes, options: ReadOptions, notes: list[str]) -> Graph | None:
    """Read text as METIS if it is exactly that: n lines that list m edges from both ends."""
    with suppress(InputError):
        if may_be_metis(data, options):
            return read_metis(data, replace(options, check_counts=True), notes)
    return None


def _metis_form(header: re.Match[bytes]) -> tuple[int, int]:
    """Give how many numbers on a line describe its node, and how many each neighbour takes."""
    sized, heavy, weighted = (digit == "1" for digit in (header[3] or b"").decode().zfill(3))
    return sized + heavy * int(header[4] or 1), 1 + weighted


def read_metis(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a METIS graph. Its nodes are 1 to n, and their sizes and weights are ignored."""
    if not (found := _METIS.match(data)):
        raise InputError("a METIS file starts with its numbers of nodes and edges.")
    nodes, edges = int(found[1]), int(found[2])
    options.check_limit("max_nodes", nodes)
    skipped, step = _metis_form(found)
    lines = [x for x in data[found.end() :].rstrip().split(b"\n") if x.lstrip()[:1] != b"%"]
    with parsing("METIS file"):
        lists = [np.array(line.split()[skipped:], np.int64).reshape(-1, step) for line in lines]
        entries = np.concatenate(lists)
    if options.check_counts and len(entries) != 2 * edges:
        raise InputError(
            f"the header promises {edges:,} edges from both ends, but there are {len(entries):,} "
            "neighbours, so the file is cut short or damaged; --no-check-counts reads it anyway."
        )
    rows, cols = np.repeat(np.arange(len(lists)), list(map(len, lists))), entries[:, 0] - 1
    if len(lists) > nodes or ((cols < 0) | (cols >= nodes)).any():
        raise InputError(f"the file names a node outside 1 to {nodes:,}.")
    weights = entries[:, 1].astype(np.float64) if step == 2 else None
    arcs = Edges(rows, cols, weights, np.arange(1, nodes + 1), None, True)
    graph = from_edges(arcs, replace(options, directed=None, merge="max"), [])
    if options.check_counts and not is_symmetric(graph.adjacency):
        raise InputError("an edge is listed from only one end; --no-check-counts reads it anyway.")
    notes.append("Read each line as the neighbours of a node, counted from 1 (METIS).")
    return graph
