"""``splr nightly``."""

import sys
import time
from typing import Any

import click

from splr_dist.cli.display import describe, show
from splr_dist.cli.flags import build, flags, json_flag
from splr_dist.events import Note
from splr_dist.runtime.options import ClusterOptions


@click.command()
@click.argument("file", metavar="CONFIG")
@click.option("--dry-run", is_flag=True, help="Show the plan, and write nothing.")
@click.option("--force", is_flag=True, help="Tune and denoise every graph afresh.")
@json_flag
@flags(ClusterOptions)
def nightly(file: str, dry_run: bool, force: bool, as_json: bool, **values: Any) -> None:
    """Denoise a collection of graphs, unattended.

    CONFIG is a TOML file. The smallest has two lines, with paths relative to the file:

    \b
        inputs = ["graphs/*.mat"]
        output = "runs"

    Only the graphs that have changed are computed, and runs/index.html says what happened.
    The exit status is 1 if any graph failed.
    """
    from splr_dist.jobs.nightly.config import read_config
    from splr_dist.jobs.nightly.night import preview_night, run_night

    config = read_config(file).with_cluster(build(ClusterOptions, values))
    summary = preview_night(config, force) if dry_run else run_night(config, _log, force)
    if as_json:
        show(summary, as_json)
    else:
        for line in _plan(summary) if dry_run else _outcome(summary):
            click.echo(describe(Note(line)))
    if not summary["ok"]:
        sys.exit(1)


def _log(text: str) -> None:
    click.echo(f"{time.strftime('%Y-%m-%dT%H:%M:%S%z')} {describe(Note(text))}", err=True)


def _plan(summary: dict[str, Any]) -> list[str]:
    lines = [*summary["problems"], *summary["notes"]]
    for graph in summary["graphs"]:
        action = "compute" if graph["status"] == "pending" else graph["status"]
        lines.append(f"{action:<10} {graph['name']} ({graph['source']}): {graph['reason']}")
        lines += [f"{'':<10} {flag}" for flag in graph["flags"]]
        lines += [f"{'delete':<10} {run}" for run in graph["expired"]]
    return lines


def _outcome(summary: dict[str, Any]) -> list[str]:
    failed = [graph for graph in summary["graphs"] if graph["status"] == "failed"]
    counts = [f"{count} {status}" for status, count in summary["counts"].items() if count]
    return [
        *summary["problems"],
        *(f"{graph['name']} failed: {graph['reason']}" for graph in failed),
        f"{', '.join(counts) or 'No graphs'}; see {summary['index']}",
    ]
