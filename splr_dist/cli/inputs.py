"""The INPUT argument that the commands share."""

from typing import TYPE_CHECKING, Any

from splr_dist.cli.flags import given
from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage
from splr_dist.formats.options import ReadOptions

if TYPE_CHECKING:
    from splr_dist.graph import Graph


def job_input(source: str, values: dict[str, Any], listener: Listener) -> "Graph | str":
    """Read a graph file as the flags say, and report what the reader found.

    A store is not read: its URL goes to the job, whose workers read their own parts.
    """
    from splr_dist.store import location
    from splr_dist.store.schema import is_store, open_store

    url, chosen = location.locate(source), given(ReadOptions, values)
    found: Graph | str
    if is_store(url):
        for name, value in chosen.items():
            if value != getattr(ReadOptions, name):
                flag = name.replace("_", "-")
                raise InputError(
                    f"{source} is a store; --{flag} is for graph files, so give it to ingest."
                )
        found, notes = url, open_store(url, "graph").attributes["notes"]
    else:
        from splr_dist.solvers.source import open_graph

        listener(Stage(f"Reading {source}"))
        found = open_graph(source, in_order=values.get("direction") == "keep", **chosen)
        notes = found.notes
    for text in notes:
        listener(Note(text))
    return found


def read_input(source: str, values: dict[str, Any], listener: Listener) -> "Graph":
    """Do the same for a command that needs the whole graph in its own process."""
    from splr_dist.store.matrix import load_graph

    found = job_input(source, values, listener)
    return load_graph(found) if isinstance(found, str) else found
