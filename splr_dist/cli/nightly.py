"""``splr nightly``."""

import sys
import time
from typing import Any

import click

from splr_dist.cli.display import describe, show
from splr_dist.cli.flags import Grouped, build, flags, json_flag
from splr_dist.events import Note
from splr_dist.report.nightly_records import Facts, Night, Preview
from splr_dist.runtime.options import ClusterOptions
from splr_dist.store import location

# EX_TEMPFAIL of sysexits.h: the same command may succeed later.
TRY_AGAIN = 75


@click.command(cls=Grouped)
@click.argument("file", metavar="CONFIG")
@click.option("--dry-run", is_flag=True, help="Show the plan, and write nothing.")
@click.option("--force", is_flag=True, help="Compute every graph afresh.")
@click.option(
    "--accept", metavar="GRAPH", multiple=True, help="Publish this graph though it shrank."
)
@json_flag
@flags(ClusterOptions)
def nightly(
    file: str, dry_run: bool, force: bool, accept: tuple[str, ...], as_json: bool, **values: Any
) -> None:
    """Denoise a collection of graphs, unattended.

    CONFIG is a TOML file. The smallest has two lines, with paths relative to the file:

    \b
        inputs = ["graphs/*.mat"]
        output = "runs"

    Only the graphs that have changed are computed, and runs/index.html says what happened.
    The exit status is 1 if a graph failed, and 75 if a store could not be reached.
    """
    from splr_dist.jobs.nightly.config import read_config
    from splr_dist.jobs.nightly.night import preview_night, run_night

    config = read_config(file).with_cluster(build(ClusterOptions, values))
    summary: Preview | Night
    try:
        if dry_run:
            summary = preview_night(config, force, accept)
        else:
            summary = run_night(config, _log, force, accept)
    except (location.UnreachableError, location.HeldError) as error:
        # A local lock ends with its holder. A lease on a bucket outlives a pod that was killed.
        if isinstance(error, location.HeldError) and location.is_local(config.output):
            raise
        click.echo(f"splr: {describe(Note(str(error)))}", err=True)
        sys.exit(TRY_AGAIN)
    if as_json:
        show(summary.to_json(), as_json)
    else:
        for line in _plan(summary) if isinstance(summary, Preview) else _outcome(summary):
            click.echo(describe(Note(line)))
    if not summary.ok:
        sys.exit(TRY_AGAIN if summary.unreachable else 1)


def _log(text: str) -> None:
    click.echo(f"{time.strftime('%Y-%m-%dT%H:%M:%S%z')} {describe(Note(text))}", err=True)


def _plan(preview: Preview) -> list[str]:
    lines = [*preview.problems, *preview.notes]
    for graph in preview.graphs:
        action = "compute" if graph.status == "pending" else graph.status
        lines.append(f"{action:<10} {graph.name} ({graph.source}): {graph.reason}")
        lines += [f"{'':<10} {flag}" for flag in graph.flags]
        lines += [f"{'delete':<10} {run}" for run in preview.expired[graph.name]]
    return lines


def _outcome(night: Night) -> list[str]:
    """Give what cron mails: the findings, then all that needs a look, then the counts."""
    graphs, counts = night.graphs, [f"{n} {status}" for status, n in night.counts.items() if n]
    if flagged := sum(bool(graph.flags) for graph in graphs):
        counts.append(f"{flagged} flagged")
    return [
        *(
            f"{g.name}: {_finding(g.latest.facts)}"
            for g in graphs
            if g.status == "done" and g.latest
        ),
        *night.notes,
        *(f"{graph.name} flagged: {flag}" for graph in graphs for flag in graph.flags),
        *night.problems,
        *(f"{graph.name} failed: {graph.reason}" for graph in graphs if graph.status == "failed"),
        f"{', '.join(counts) or 'No graphs'}; see {night.index}",
    ]


def _finding(facts: Facts) -> str:
    if facts.kind == "solve":
        return f"rank {facts.rank:,} at iteration {facts.iterations:,} ({facts.stop_reason})"
    noise = ", ".join(f"{kind} {rate}" for kind, rate in (facts.rates or {}).items())
    suspects = f"; suspect accounts: {facts.suspects:,}" if facts.suspects else ""
    return (
        f"{noise}; {facts.likely_missing:,} to add, {facts.likely_spurious:,} to remove{suspects}"
    )
