"""``splr score``."""

import sys
from typing import Any

import click

from splr_dist.cli.display import show
from splr_dist.cli.flags import Grouped, flags, given, json_flag
from splr_dist.formats.options import ReadOptions


@click.command(cls=Grouped)
@click.argument("run")
@click.argument("pairs")
@json_flag
@flags(ReadOptions)
def score(run: str, pairs: str, as_json: bool, **values: Any) -> None:
    """Print the scores, and any probabilities, of the label pairs in a file, as CSV."""
    import pandas as pd

    from splr_dist.denoising.results.denoised import Denoised
    from splr_dist.formats.pairs import read_pairs
    from splr_dist.formats.write import write_table
    from splr_dist.jobs.open_run import open_run

    result = open_run(run)
    labels, column_labels = result.labels, result.column_labels
    rows, cols = read_pairs(pairs, labels, column_labels, **given(ReadOptions, values))
    targets = labels if column_labels is None else column_labels
    table = pd.DataFrame({"source": labels[rows], "target": targets[cols]})
    if isinstance(result, Denoised):
        table["probability"] = result.probabilities(rows, cols)
    table["score"] = result.scores(rows, cols)
    if as_json:
        show({"pairs": table.to_dict("records")}, as_json)
    else:
        write_table(table, sys.stdout)
