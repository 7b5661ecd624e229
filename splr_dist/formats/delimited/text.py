"""Tell which kind of table a text is."""

from splr_dist.formats.delimited.adjacency import find_margins, read_adjacency
from splr_dist.formats.delimited.header import find_heading
from splr_dist.formats.delimited.layout import find_layout
from splr_dist.formats.neighbours import adjacency_list, as_metis
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.table import Table
from splr_dist.graph import Graph


def read_text(data: bytes, options: ReadOptions, notes: list[str]) -> Graph | Table:
    """Give a matrix as a graph, and edges or lists of neighbours as a table."""
    if graph := as_metis(data, options, notes):
        return graph
    layout = find_layout(data, options, notes)
    if (lists := adjacency_list(layout, options, notes)) is not None:
        return lists
    if margins := find_margins(layout, options):
        return read_adjacency(layout, margins, options, notes)
    return find_heading(layout, options, notes).read(options, notes)
