"""``splr export``."""

import click

from splr_dist.cli.display import show
from splr_dist.cli.flags import json_flag, overwrite_flag
from splr_dist.errors import InputError
from splr_dist.wording import counted, listed


@click.command()
@click.argument("run")
@click.argument("file")
@click.option(
    "--threshold", type=float, help="Keep the pairs above this probability [default: 0.5]."
)
@click.option("--keep-nodes", is_flag=True, help="Let no node lose its last edge.")
@overwrite_flag
@json_flag
def export(
    run: str, file: str, threshold: float | None, keep_nodes: bool, overwrite: bool, as_json: bool
) -> None:
    """Write a run's cleaned graph or sparse estimate, in the format of FILE's extension."""
    from splr_dist.denoising.results.denoised import Denoised
    from splr_dist.formats.outgoing import GraphStream
    from splr_dist.formats.write import check_destination, write_stream
    from splr_dist.graph import Graph
    from splr_dist.jobs.open_run import open_run
    from splr_dist.store import location

    check_destination(file)
    if not overwrite and location.exists(location.locate(file)):
        raise InputError(f"{file} exists; pass --overwrite to replace it.")
    result = open_run(run)
    facts, notes = {}, []
    if isinstance(result, Denoised):
        cleaning = result._cleaning(0.5 if threshold is None else threshold, keep_nodes)
        directed = result.record.get("kind_of_pair") == "ordered"
        graph = GraphStream(cleaning.blocks, result.labels, result.column_labels, directed)
        labels = [label for side in graph.sides for label in side.tolist()]
        alone = [labels[node] for node in cleaning.alone]
        facts["nodes_losing_last_edge"] = len(alone)
        if alone:
            notes.append(
                f"{counted(len(alone), 'node')} lost every edge ({listed(alone, 5)}); "
                "--keep-nodes leaves each its most probable one."
            )
    elif threshold is None and not keep_nodes:
        graph = GraphStream.of(Graph(result.to_sparse(), result.labels, result.column_labels))
    else:
        flag = "--keep-nodes" if keep_nodes else "--threshold"
        raise InputError(f"{run} is a solve run, which has no probabilities; drop {flag}.")
    notes += write_stream(graph, file)
    show({"file": file} | graph.summary() | (facts if as_json else {}) | {"notes": notes}, as_json)
