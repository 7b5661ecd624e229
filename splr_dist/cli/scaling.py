"""``splr scaling``."""

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import json_flag


@click.command()
@click.argument("config")
@click.option("--max-runs", type=click.IntRange(0), help="Measure no more runs than this now.")
@json_flag
def scaling(config: str, max_runs: int | None, as_json: bool) -> None:
    """Measure how solving scales, and project it to larger clusters."""
    from splr_dist.jobs.scaling.config import read_config
    from splr_dist.jobs.scaling.sweep import run_sweep

    with progress() as listener:
        summary = run_sweep(read_config(config), max_runs, listener)
    brief = ("page", "runs", "measured", "notes")
    show(summary if as_json else {key: summary[key] for key in brief}, as_json)
