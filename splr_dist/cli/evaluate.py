"""``splr evaluate``."""

from collections.abc import Iterator
from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, given, json_flag, overwrite_flag
from splr_dist.cli.inputs import read_input
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.formats.options import ReadOptions
from splr_dist.runtime.options import ClusterOptions

_COLUMNS = {
    "missing_auc": "missing AUC",
    "spurious_auc": "spurious AUC",
    "all_pairs_auc": "all-pairs AUC",
    "precision_at_k": "precision at k",
}


@click.command(cls=Grouped)
@click.argument("source", metavar="INPUT")
@flags(EvaluateOptions, main=("noise", "fraction", "repeats", "direction"))
@click.option("--later", metavar="FILE", help="Judge against these real later edges; add no noise.")
@click.option("--attributes", metavar="TABLE", help="A table of node attributes; or none, or all.")
@click.option("--out", metavar="FOLDER", help="Keep each finished repeat here, and resume from it.")
@overwrite_flag
@json_flag
@flags(ClusterOptions)
@flags(ReadOptions)
def evaluate(source: str, later: str | None, as_json: bool, **values: Any) -> None:
    """Corrupt a graph, denoise it, and score that beside the baselines."""
    build(EvaluateOptions, values)
    cluster, options = build(ClusterOptions, values), given(EvaluateOptions, values)
    options |= {name: values[name] for name in ("attributes", "out", "overwrite")}
    import splr_dist

    with progress() as listener:
        graph = read_input(source, values, listener)
        if graph.column_labels is not None:
            # The first end of a later edge must stay its row.
            values["direction"] = "keep"
        new = None if later is None else read_input(later, values, listener)
        outcome = splr_dist.evaluate(graph, cluster, later=new, progress=listener, **options)
    if as_json:
        show(outcome, as_json)
        return
    click.echo("\n".join(_lines(outcome)))
    show({"notes": [text for text in outcome["notes"] if text not in graph.notes]}, as_json)


def _lines(outcome: dict[str, Any]) -> Iterator[str]:
    options, runs = outcome["options"], outcome["runs"]
    yield f"{outcome['nodes']:,} nodes, {outcome['edges']:,} edges; {_heading(options, runs[0])}\n"
    yield f"{'':<25}" + "".join(f"{title:<18}" for title in _COLUMNS.values()).rstrip()
    for row in outcome["methods"]:
        cells = "".join(f"{_cell(**row[name]):<18}" for name in _COLUMNS)
        yield f"{row['method']:<25}{cells}".rstrip()
    if options["later"]:
        return
    yield ""
    for name, spreads in outcome["rates"].items():
        rate, bases = _means(spreads), {run["rates"][name]["basis"] for run in runs}
        found = "measured {value:.1%} ({low:.1%} to {high:.1%})"
        if bases == {"stated"}:
            found = "told to the method"
        elif "bounded" in bases:
            found = "found to be at most {high:.1%}"
        yield f"{name.title()} rate: truly {rate['true']:.1%}, {found.format(**rate)}."
    yield (
        "Wrong pairs: {wrong_pairs_before:,.0f} in the noisy graph, "
        "{wrong_pairs_after:,.0f} in the cleaned one."
    ).format(**_means(outcome["edits"]))
    if (suspects := _means(outcome["suspects"]))["spammers"]:
        yield (
            "Spammers: {spammers_in_top:,.0f} of {spammers:,.0f} are among the top 2% of suspects."
        ).format(**suspects)


def _heading(options: dict[str, Any], run: dict[str, Any]) -> str:
    if options["later"]:
        return f"against {run['k']:,} later edges"
    shares = (options[f"{name}_fraction"] for name in ("drop", "add"))
    drop, add = (options["fraction"] if share is None else share for share in shares)
    level = f"at {drop:g}"
    if drop != add and options["noise"] != "drop":
        level = f"dropping {drop:g} and adding {add:g}"
    return f"{options['noise']} noise {level}; mean and deviation of {options['repeats']}"


def _means(spreads: dict[str, Any]) -> dict[str, float]:
    return {name: spread["mean"] for name, spread in spreads.items()}


def _cell(mean: float | None, deviation: float | None) -> str:
    if mean is None:
        return "-"
    return f"{mean:.4f}" + ("" if deviation is None else f" ± {deviation:.4f}")
