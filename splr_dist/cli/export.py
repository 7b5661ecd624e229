"""``splr export``."""

import click

from splr_dist.cli.display import show
from splr_dist.cli.flags import json_flag, overwrite_flag
from splr_dist.errors import InputError


@click.command()
@click.argument("run")
@click.argument("file")
@overwrite_flag
@json_flag
def export(run: str, file: str, overwrite: bool, as_json: bool) -> None:
    """Write a run's sparse estimate, in the format of FILE's extension."""
    from splr_dist.formats.write import check_destination, write_graph
    from splr_dist.graph import Graph
    from splr_dist.jobs.open_run import open_run
    from splr_dist.store import location

    check_destination(file)
    if not overwrite and location.exists(location.locate(file)):
        raise InputError(f"{file} exists; pass --overwrite to replace it.")
    estimate = open_run(run)
    graph = Graph(estimate.to_sparse(), estimate.labels, estimate.column_labels)
    notes = write_graph(graph, file)
    show({"file": file} | graph.summary() | {"notes": notes}, as_json)
