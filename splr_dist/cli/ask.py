"""``splr suggest`` and ``splr explain``: questions about a run's nodes, by label."""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import json_flag
from splr_dist.errors import InputError
from splr_dist.events import Listener, Stage, ignore
from splr_dist.wording import listed

if TYPE_CHECKING:
    import pandas as pd

    from splr_dist.denoising.results.denoised import Denoised

NAMED = 20


@click.command()
@click.argument("run")
@click.argument("labels", metavar="[LABEL]...", nargs=-1)
@click.option("-k", "--k", default=10, show_default=True, help="Suggestions for each node.")
@json_flag
def suggest(run: str, labels: tuple[str, ...], k: int, as_json: bool) -> None:
    """Print the likeliest new edges of some nodes, or of all, as CSV."""
    from splr_dist.formats.write import write_table

    result = _open(run)
    with progress() as listener:
        # A bar would tear the rows that go to the same terminal.
        blocks = _blocks(result, list(labels), k, ignore if sys.stdout.isatty() else listener)
        if as_json:
            _write_json(blocks)
            return
        for number, table in enumerate(blocks):
            write_table(table, sys.stdout, header=not number)


def _blocks(
    result: "Denoised", labels: list[str], k: int, listener: Listener
) -> Iterator["pd.DataFrame"]:
    done, wanted = 0, len(labels or result.labels)
    listener(Stage("Suggesting"))
    for table in result._suggest_blocks(labels or None, k):
        yield table
        done += table["source"].nunique()
        listener(Stage("Suggesting", done / wanted))


def _write_json(blocks: Iterable["pd.DataFrame"]) -> None:
    """Write one object, without holding all its rows."""
    opening, comma = '{"suggestions": [', ""
    for table in blocks:
        if rows := json.dumps(table.to_dict("records"), allow_nan=False)[1:-1]:
            sys.stdout.write(opening + comma + rows)
            opening, comma = "", ", "
    sys.stdout.write(opening + "]}\n")


@click.command()
@click.argument("run")
@click.argument("source", metavar="A")
@click.argument("target", metavar="B")
@json_flag
def explain(run: str, source: str, target: str, as_json: bool) -> None:
    """Give a pair's probability, and what the two nodes have in common."""
    result = _open(run)
    found = result.explain(source, target)
    if as_json:
        show(asdict(found), as_json)
        return
    between, shared = found.common_neighbours, found.shared_attributes
    how = "in common" if result.column_labels is None else "of B that share a column with A"
    facts = {
        "pair": f"{found.source} {'-' if found.reverse_link is None else '->'} {found.target}",
        "observed": "yes" if found.observed else "no",
        "probability": f"{found.probability:.3g} that it is a true edge",
        "reverse link": {None: None, True: "yes", False: "no"}[found.reverse_link],
        "neighbours": f"{len(between):,} {how}" + f": {listed(between, NAMED)}" * bool(between),
        "both have": ", ".join(f"{name} {value}" for name, value in shared.items()) or None,
    }
    show(facts, as_json)


def _open(run: str) -> "Denoised":
    from splr_dist.denoising.results.denoised import Denoised
    from splr_dist.jobs.open_run import open_run

    if not isinstance(result := open_run(run), Denoised):
        raise InputError(f"{run} is a solve run, which has no probabilities; use splr denoise.")
    return result
