"""Measure the figures of docs/results.md, print its tables, and check them against their targets.

    python pipelines/results.py --write

Each run's figures are kept under --out, so a second call does only what is left, and calls for
different graphs can share the folder. The exit status is 1 if a run failed or missed a target.
"""

import sys
import time
import traceback
from fnmatch import fnmatchcase
from pathlib import Path

import click
from accuracy.plan import PLAN, Kept
from accuracy.tables import TABLES, markdown, rewritten
from accuracy.targets import targets

from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

PAGE = Path(__file__).resolve().parents[1] / "docs" / "results.md"
GRAPHS, CASES = (list(dict.fromkeys(names)) for names in zip(*PLAN, strict=True))


def matching(patterns: str, known: list[str]) -> set[str]:
    """Give the names that a list of patterns selects, and refuse a pattern that selects none."""
    chosen: set[str] = set()
    for pattern in patterns.split(","):
        if not (found := {name for name in known if fnmatchcase(name, pattern)}):
            raise click.UsageError(f"{pattern!r} matches none of {', '.join(known)}.")
        chosen |= found
    return chosen


def measure(runs: list[tuple[str, str]], kept: Kept, threads: int | None) -> int:
    """Make some runs, and count those that fail; one failure does not cost the others."""
    failures = 0
    with open_client(ClusterOptions(threads=threads)) as client:
        for graph, case in runs:
            began, spent = time.perf_counter(), time.process_time()
            try:
                kept.put(graph, case, PLAN[graph, case](graph, client))
            except Exception:
                failures += 1
                click.echo(f"{graph} {case} failed:\n{traceback.format_exc()}", err=True)
                continue
            seconds, cpu = time.perf_counter() - began, time.process_time() - spent
            click.echo(f"{graph} {case}: {seconds:.0f} s, {cpu:.0f} s of CPU", err=True)
    return failures


@click.command(help=__doc__, epilog=f"Graphs: {', '.join(GRAPHS)}.\n\nCases: {', '.join(CASES)}.")
@click.option("--out", default="runs/results", show_default=True, type=click.Path(path_type=Path))
@click.option("--graphs", default="*", help="Run only these: names or patterns, with commas.")
@click.option("--cases", default="*", help="Run only these, likewise.")
@click.option("--threads", type=click.IntRange(1), help="By default, all the cores.")
@click.option("--redo", is_flag=True, help="Make the chosen runs again, even if they are kept.")
@click.option("--no-run", is_flag=True, help="Only report on the runs that are kept.")
@click.option("--write", is_flag=True, help="Rewrite the tables of docs/results.md.")
def main(
    out: Path, graphs: str, cases: str, threads: int | None, redo: bool, no_run: bool, write: bool
) -> None:
    kept, names, kinds = Kept(out), matching(graphs, GRAPHS), matching(cases, CASES)
    if not (chosen := [(graph, case) for graph, case in PLAN if graph in names and case in kinds]):
        raise click.UsageError("None of those cases is run on any of those graphs.")
    left = [] if no_run else [run for run in chosen if redo or not kept.get(*run)]
    failures = measure(left, kept, threads) if left else 0
    for table in TABLES:
        click.echo(markdown(table(kept)))
    if write:
        PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), kept), encoding="utf-8")
    checked = list(targets(kept))
    click.echo("\n".join(map(str, checked)))
    sys.exit(bool(failures) or any(target.missed for target in checked))


if __name__ == "__main__":
    main()
