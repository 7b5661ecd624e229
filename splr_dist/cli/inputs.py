"""The INPUT argument that the commands share."""

from typing import TYPE_CHECKING, Any

from splr_dist.cli.flags import given
from splr_dist.events import Listener, Note, Stage
from splr_dist.formats.options import ReadOptions

if TYPE_CHECKING:
    from splr_dist.graph import Graph


def read_input(source: str, values: dict[str, Any], listener: Listener) -> "Graph":
    """Read a graph file or store as the flags say, and report what the reader found."""
    from splr_dist.solvers.source import open_graph

    listener(Stage(f"Reading {source}"))
    graph = open_graph(source, **given(ReadOptions, values))
    for text in graph.notes:
        listener(Note(text))
    return graph
