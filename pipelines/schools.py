"""The per-school table of docs/results.md: ``splr evaluate`` on each Facebook100 school.

    python pipelines/schools.py --out runs/schools [SCHOOL ...]

Each school's result is kept as JSON, so a second call does only what is left.
"""

import json
from pathlib import Path
from typing import Any

import click
from graphs import data_folder, school

import splr_dist

CLASSIC = ("common neighbours", "Adamic-Adar", "resource allocation", "Katz")
BASELINES = (*CLASSIC, "l1 alone", "trace norm alone")
Result = dict[str, Any]


def best(result: Result, metric: str, *methods: str) -> float:
    """Give the highest mean of a metric among some methods."""
    return max(row[metric]["mean"] for row in result["methods"] if row["method"] in methods)


def ranking_row(result: Result) -> dict[str, str]:
    """Set the estimator and the combined model beside the best baseline."""
    row = {"Nodes": f"{result['nodes']:,}"}
    for title, metric, rivals in (
        ("Missing AUC", "missing_auc", BASELINES),
        ("Spurious AUC", "spurious_auc", BASELINES),
        ("Precision at k", "precision_at_k", CLASSIC),
    ):
        rival, alone, ours = (
            best(result, metric, *m) for m in (rivals, ["estimator"], ["combined"])
        )
        row[title] = f"{rival:.3f} / {alone:.3f} / **{ours:.3f}**"
        if metric == "missing_auc":
            row["1 − AUC"] = f"{(1 - ours) / (1 - rival) - 1:+.0%}"
        elif metric == "precision_at_k":
            row["Ratio"] = f"{ours / rival:.2f}"
    return row


def edits_row(result: Result) -> dict[str, str]:
    """Set the probabilities of the likely edits beside the share that was right."""
    edits, row = {name: figure["mean"] for name, figure in result["edits"].items()}, {}
    for name in ("added", "removed"):
        shares = edits[f"{name}_probability"], edits[f"{name}_right"]
        row[name.title()] = f"{edits[name]:,.0f}"
        row[f"{name.title()}: stated / right"] = (
            "{:.2f} / {:.2f}".format(*shares) if edits[name] else "-"
        )
    wrong = edits["wrong_pairs_before"], edits["wrong_pairs_after"]
    return row | {"Wrong pairs: before / after": "{:,.0f} / {:,.0f}".format(*wrong)}


def markdown(rows: dict[str, dict[str, str]]) -> str:
    """Lay out one row per school."""
    titles = list(next(iter(rows.values())))
    lines = [["School", *titles], ["---", *["---:"] * len(titles)]]
    lines += [[name, *row.values()] for name, row in rows.items()]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


@click.command(help=__doc__)
@click.argument("names", metavar="[SCHOOL]...", nargs=-1)
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path))
@click.option("--repeats", default=1, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(names: tuple[str, ...], out: Path, repeats: int, seed: int) -> None:
    files = sorted((data_folder() / "facebook100").glob("*[0-9].mat"))
    if not (chosen := names or [file.stem for file in files]):
        raise click.UsageError(f"No schools in {data_folder() / 'facebook100'}; set SPLR_DATA.")
    out.mkdir(parents=True, exist_ok=True)
    results = {}
    for name in chosen:
        kept = out / f"{name}-seed{seed}-repeats{repeats}.json"
        if not kept.exists():
            click.echo(f"Evaluating {name}", err=True)
            result = splr_dist.evaluate(school(name), repeats=repeats, seed=seed)
            kept.with_suffix(".partial").write_text(json.dumps(result, indent=1))
            kept.with_suffix(".partial").replace(kept)
        results[name] = json.loads(kept.read_text())
    order = sorted(results, key=lambda name: results[name]["nodes"])
    for row in (ranking_row, edits_row):
        click.echo(markdown({name: row(results[name]) for name in order}))


if __name__ == "__main__":
    main()
