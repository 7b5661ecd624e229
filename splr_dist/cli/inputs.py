"""The INPUT argument that the commands share."""

from typing import TYPE_CHECKING, Any

from splr_dist.cli.flags import given
from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage
from splr_dist.formats.options import ReadOptions

if TYPE_CHECKING:
    from splr_dist.graph import Graph


def read_input(source: str, values: dict[str, Any], listener: Listener) -> "Graph":
    """Read a graph file or store as the flags say, and report what the reader found."""
    from splr_dist.solvers.source import open_graph
    from splr_dist.store import location

    listener(Stage(f"Reading {source}"))
    chosen = given(ReadOptions, values)
    changed = [name for name, value in chosen.items() if value != getattr(ReadOptions, name)]
    if changed and location.exists(f"{location.locate(source)}/zarr.json"):
        flag = changed[0].replace("_", "-")
        raise InputError(f"{source} is a store; --{flag} is for graph files, so give it to ingest.")
    graph = open_graph(source, **chosen)
    for text in graph.notes:
        listener(Note(text))
    return graph
