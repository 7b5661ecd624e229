"""``splr ingest``, ``splr info`` and ``splr verify``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, json_flag, overwrite_flag
from splr_dist.cli.inputs import read_input
from splr_dist.formats.options import ReadOptions


@click.command(cls=Grouped)
@click.argument("source", metavar="INPUT")
@click.argument("store")
@click.option("--attributes", metavar="TABLE", help="A table of the nodes, to keep in the store.")
@overwrite_flag
@json_flag
@flags(ReadOptions)
def ingest(
    source: str, store: str, attributes: str | None, overwrite: bool, as_json: bool, **values: Any
) -> None:
    """Read a graph file into a zarr store. An edge list may be larger than memory."""
    from splr_dist.jobs.ingest.run import ingest_graph, ingest_stream, large_edge_list
    from splr_dist.store.graph_folder import refuse_occupied
    from splr_dist.store.location import locate

    url, options = locate(store), build(ReadOptions, values)
    refuse_occupied(url, overwrite)
    with progress() as listener:
        if (stream := large_edge_list(source, options)) is not None:
            made = ingest_stream(source, stream, options, url, attributes, overwrite, listener)
        else:
            graph = read_input(source, values, listener)
            made = ingest_graph(graph, url, attributes, overwrite, listener)
    summary, notes = made.attributes["summary"], made.attributes["notes"]
    show({"store": store} | summary | ({"notes": notes} if as_json else {}), as_json)


@click.command()
@click.argument("path")
@json_flag
def info(path: str, as_json: bool) -> None:
    """Describe a store or a run."""
    from splr_dist.store.inspect import describe
    from splr_dist.store.location import locate

    show(describe(locate(path)), as_json)


@click.command()
@click.argument("path")
@json_flag
def verify(path: str, as_json: bool) -> None:
    """Check every checksum of a store or a run."""
    from splr_dist.store import inspect
    from splr_dist.store.location import locate

    show({"path": path, "intact": True, "checksums": inspect.verify(locate(path))}, as_json)
