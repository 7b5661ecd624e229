"""``splr scaling``."""

from dataclasses import replace
from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, json_flag
from splr_dist.errors import InputError
from splr_dist.runtime.options import ClusterOptions


@click.command(cls=Grouped)
@click.argument("config")
@click.option("--max-runs", type=click.IntRange(0), help="Measure no more runs than this now.")
@json_flag
@flags(ClusterOptions)
def scaling(config: str, max_runs: int | None, as_json: bool, **values: Any) -> None:
    """Measure how solving scales, and project it to larger clusters."""
    from splr_dist.jobs.scaling.config import read_config
    from splr_dist.jobs.scaling.sweep import run_sweep

    chosen, sweep = build(ClusterOptions, values), read_config(config)
    if chosen.workers is not None:
        raise InputError("Each [[experiment]] sets its own workers; leave --workers out.")
    sweep = replace(sweep, cluster=sweep.cluster.overridden(chosen))
    with progress() as listener:
        summary = run_sweep(sweep, max_runs, listener)
    brief = ("page", "runs", "measured", "notes")
    show(summary if as_json else {key: summary[key] for key in brief}, as_json)
