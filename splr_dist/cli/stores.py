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

    facts = describe(locate(path))
    show(facts if as_json else facts | _in_words(facts), as_json)


def _in_words(facts: dict[str, Any]) -> dict[str, Any]:
    """Give a line to each of the nested facts that a reader looks for first."""
    lines: dict[str, Any] = {}
    for name, rate in facts.get("rates", {}).items():
        interval = f"{rate['low']:.3g} to {rate['high']:.3g}"
        lines[f"{name}_rate"] = f"{rate['value']:.3g} ({rate['basis']}; {interval})"
    for name, found in facts.get("found", {}).items():
        lines[f"{name}_edits"] = found["edits"]
    # A run names the attributes that it used, and a store those that it holds.
    held = facts.get("attributes") or []
    if names := held["used"] if isinstance(held, dict) else held:
        default = facts.get("default_attributes", ())
        lines["attributes"] = ", ".join(name + " (default)" * (name in default) for name in names)
    return lines


@click.command()
@click.argument("path")
@json_flag
def verify(path: str, as_json: bool) -> None:
    """Check every checksum of a store or a run."""
    from splr_dist.store import inspect
    from splr_dist.store.location import locate

    show({"path": path, "intact": True, "checksums": inspect.verify(locate(path))}, as_json)
