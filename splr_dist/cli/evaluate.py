"""``splr evaluate``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import build, flags, given, json_flag
from splr_dist.cli.inputs import read_input
from splr_dist.denoising.options import EvaluateOptions
from splr_dist.formats.options import ReadOptions
from splr_dist.runtime.options import ClusterOptions

_COLUMNS = {
    "missing_auc": "missing AUC",
    "spurious_auc": "spurious AUC",
    "all_pairs_auc": "all-pairs AUC",
    "precision_at_k": "precision at k",
}


@click.command()
@click.argument("source", metavar="INPUT")
@flags(EvaluateOptions)
@json_flag
@flags(ClusterOptions)
@flags(ReadOptions)
def evaluate(source: str, as_json: bool, **values: Any) -> None:
    """Corrupt a graph, denoise it, and score that beside the baselines."""
    build(EvaluateOptions, values)
    cluster = build(ClusterOptions, values)
    import splr_dist

    with progress() as listener:
        graph, options = read_input(source, values, listener), given(EvaluateOptions, values)
        outcome = splr_dist.evaluate(graph, cluster, progress=listener, **options)
    if as_json:
        show(outcome, as_json)
        return
    options, before = outcome["options"], outcome["edits"]["wrong_pairs_before"]["mean"]
    click.echo(
        f"{outcome['nodes']:,} nodes, {outcome['edges']:,} edges; {options['noise']} noise at "
        f"{options['fraction']:g}; mean and deviation of {options['repeats']}\n"
    )
    click.echo(f"{'':<21}" + "".join(f"{title:<18}" for title in _COLUMNS.values()).rstrip())
    for row in outcome["methods"]:
        cells = "".join(f"{_cell(**row[name]):<18}" for name in _COLUMNS)
        click.echo(f"{row['method']:<21}{cells}".rstrip())
    click.echo(
        f"\nWrong pairs: {before:,.0f} in the noisy graph, "
        f"{outcome['edits']['wrong_pairs_after']['mean']:,.0f} in the cleaned one."
    )
    show({"notes": outcome["notes"][len(graph.notes) :]}, as_json)


def _cell(mean: float | None, deviation: float | None) -> str:
    if mean is None:
        return "-"
    return f"{mean:.4f}" + ("" if deviation is None else f" ± {deviation:.4f}")
