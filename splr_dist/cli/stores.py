"""``splr ingest``, ``splr info`` and ``splr verify``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import flags, json_flag, overwrite_flag
from splr_dist.cli.inputs import read_input
from splr_dist.formats.options import ReadOptions


@click.command()
@click.argument("source", metavar="INPUT")
@click.argument("store")
@overwrite_flag
@json_flag
@flags(ReadOptions)
def ingest(source: str, store: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Read a graph file into a zarr store."""
    from splr_dist.store.location import locate
    from splr_dist.store.matrix import store_graph

    with progress() as listener:
        graph = read_input(source, values, listener)
        summary = store_graph(graph, locate(store), overwrite).attributes["summary"]
    show({"store": store} | summary | ({"notes": graph.notes} if as_json else {}), as_json)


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
