"""``splr export``."""

import click

from splr_dist.cli.display import show
from splr_dist.cli.flags import json_flag, overwrite_flag
from splr_dist.errors import InputError


@click.command()
@click.argument("run")
@click.argument("file")
@click.option(
    "--threshold", type=float, help="Keep the pairs above this probability [default: 0.5]."
)
@overwrite_flag
@json_flag
def export(run: str, file: str, threshold: float | None, overwrite: bool, as_json: bool) -> None:
    """Write a run's cleaned graph or sparse estimate, in the format of FILE's extension."""
    from splr_dist.denoising.results.denoised import Denoised
    from splr_dist.formats.write import check_destination, write_graph
    from splr_dist.graph import Graph
    from splr_dist.jobs.open_run import open_run
    from splr_dist.store import location

    check_destination(file)
    if not overwrite and location.exists(location.locate(file)):
        raise InputError(f"{file} exists; pass --overwrite to replace it.")
    result = open_run(run)
    if isinstance(result, Denoised):
        graph = result.cleaned() if threshold is None else result.cleaned(threshold)
    elif threshold is None:
        graph = Graph(result.to_sparse(), result.labels, result.column_labels)
    else:
        raise InputError(f"{run} is a solve run, which has no probabilities; drop --threshold.")
    notes = write_graph(graph, file)
    show({"file": file} | graph.summary() | {"notes": notes}, as_json)
