"""``splr solve``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, given, json_flag, out_flag, overwrite_flag
from splr_dist.cli.inputs import job_input
from splr_dist.formats.options import ReadOptions
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.options import SolveOptions


@click.command(cls=Grouped)
@click.argument("source", metavar="INPUT")
@out_flag
@flags(SolveOptions, main=("tau", "rank", "gamma"))
@click.option(
    "--observed",
    metavar="FILE",
    help="A graph file of the pairs that the loss covers, or a matrix of zeros and ones.",
)
@click.option("--previous", metavar="RUN", help="Start from the vectors of this earlier run.")
@overwrite_flag
@json_flag
@flags(ClusterOptions)
@flags(ReadOptions)
def solve(
    source: str,
    out: str,
    observed: str | None,
    previous: str | None,
    overwrite: bool,
    as_json: bool,
    **values: Any,
) -> None:
    """Run the estimator on a matrix, with the penalties that you give."""
    build(SolveOptions, values)
    cluster = build(ClusterOptions, values)
    import splr_dist
    from splr_dist.store.location import locate
    from splr_dist.store.run_folder import read_record

    with progress() as listener:
        graph, options = job_input(source, values, listener), given(SolveOptions, values)
        splr_dist.solve(
            graph,
            observed=observed,
            previous=previous,
            client=cluster,
            out=out,
            overwrite=overwrite,
            progress=listener,
            **options,
        )
    record: dict[str, Any] = {"run": out} | read_record(locate(out))
    brief = ("run", "tau", "gamma", "rank", "iterations", "stop_reason", "seconds")
    facts = {key: record[key] for key in brief} | (record.get("certificate") or {})
    show(record if as_json else facts, as_json)
