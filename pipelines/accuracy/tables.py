"""The tables of docs/results.md, from whatever runs are finished. A dash is a run not made."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from accuracy.noise import NOISES, UNIFORM, Figures
from accuracy.plan import DIRECTED, SCHOOLS, SEAL, SPARSE, SPLITS, Kept

Rows = Iterator[list[str]]
RATES, EDITS = ("missing", "spurious"), ("added", "removed")
# Fewer edits than this say little about their probabilities.
ENOUGH_EDITS = 200
_NOISE_TITLES = {case: "uniform, {}% / {}%".format(*case.split("-")) for case in UNIFORM}
_NOISE_TITLES["small-ring"] = "ring, 2%"


def edited(run: Figures) -> float:
    """Give the edits per edge."""
    return sum(run["edits"][name] for name in EDITS) / run["edges"]


def wrong_ratio(run: Figures) -> float:
    """Give the wrong pairs after cleaning, over those before."""
    return run["edits"]["wrong_pairs_after"] / run["edits"]["wrong_pairs_before"]


def overstatements(run: Figures) -> list[float]:
    """Give the stated probability less the share right, of additions and of removals."""
    edits = run["edits"]
    enough = (name for name in EDITS if edits[name] >= ENOUGH_EDITS)
    return [edits[f"{name}_probability"] - edits[f"{name}_right"] for name in enough]


def spammers_found(run: Figures) -> float:
    """Give the share of the spammers that are among the top 2% of suspects."""
    return run["suspects"]["spammers_in_top"] / run["suspects"]["spammers"]


def error_cut(without: Figures, used: Figures) -> float:
    """Give the share of 1 − AUC on the missing edges that attributes take away."""
    return 1 - (1 - used["ranking"]["missing_auc"]) / (1 - without["ranking"]["missing_auc"])


def split_aucs(kept: Kept, graph: str) -> list[float]:
    """Give the AUCs, in percent, of the splits that were run."""
    return [100 * run["auc"] for case in SPLITS if (run := kept.get(graph, case))]


def rates(kept: Kept) -> Rows:
    """A row for each graph: its edits with no noise, and both rates under uniform noise."""
    yield ["Graph", "Edited", "As it comes", *(case.replace("-", " / ") for case in UNIFORM)]
    for graph in SCHOOLS + SPARSE:
        runs = [kept.get(graph, case) for case in ("clean", *UNIFORM)]
        if any(runs):
            cells = [" / ".join(_rate(run[name]) for name in RATES) if run else "-" for run in runs]
            yield [graph, f"{edited(runs[0]):.2%}" if runs[0] else "-", *cells]


def cleaning(kept: Kept) -> Rows:
    """A row for each noise, with the range over the schools."""
    yield ["Noise", "Schools", "Wrong pairs", "Spurious AUC", "Stated − right", "Spammers found"]
    for case in NOISES:
        if runs := kept.of(case).values():
            yield [
                _NOISE_TITLES.get(case, f"{case}, 10%"),
                str(len(runs)),
                _range("{:+.0%}", (wrong_ratio(run) - 1 for run in runs)),
                _range("{:.3f}", (run["ranking"]["spurious_auc"] for run in runs)),
                _range("{:+.2f}", (gap for run in runs for gap in overstatements(run))),
                _range("{:.0%}", map(spammers_found, runs)) if case == "spam" else "",
            ]


def ranking(kept: Kept) -> Rows:
    """A row for each school: the best baseline, the estimator, and without and with attributes."""
    yield ["School", "Missing AUC", "Spurious AUC", "Precision at k", "Cut", "Shuffled"]
    for graph in SCHOOLS:
        runs = [kept.get(graph, case) for case in ("baselines", "structure", "10-10", "shuffled")]
        rivals, plain, used, dealt = runs
        if not any(runs):
            continue
        methods = [
            rivals and list(rivals["methods"].values()),
            plain and [plain["estimator"]],
            *(run and [run["ranking"]] for run in (plain, used)),
        ]
        cells = [
            " / ".join(
                f"{100 * max(m[metric] for m in rows):.1f}" if rows else "-" for rows in methods
            )
            for metric in ("missing_auc", "spurious_auc", "precision_at_k")
        ]
        cells.append(f"{error_cut(plain, used):.0%}" if plain and used else "-")
        aucs = [100 * run["ranking"]["missing_auc"] for run in (dealt, plain) if run]
        yield [graph, *cells, f"{aucs[0] - aucs[1]:+.2f}" if plain and dealt else "-"]


def splits(kept: Kept) -> Rows:
    """Our mean AUCs above the published ones."""
    found = [split_aucs(kept, graph) for graph in SEAL]
    yield ["AUC", *SEAL]
    yield ["`denoise` (splits)", *(f"{np.mean(x):.2f} ({len(x)})" if x else "-" for x in found)]
    yield ["SEAL, published", *(f"{value:.2f}" for value in SEAL.values())]


def links(kept: Kept) -> Rows:
    """The other tasks, each beside its peers."""
    yield ["Task", "`denoise`", "Peers"]
    if run := kept.get("Gowalla", "recall"):
        published = "LightGCN 0.1825, BSPM 0.1920, both published"
        yield ["Gowalla, recall at 20", f"{run['recall']:.4f}", published]
    if run := kept.get("NewOrleans", "next-month"):
        ours, peer = (
            "{missing_auc:.3f} / {precision_at_k:.3f}".format(**run[who])
            for who in ("ours", "peer")
        )
        yield ["New Orleans, AUC / precision", ours, f"resource allocation {peer}"]
    for graph, run in kept.of("ordered", DIRECTED).items():
        peers = ", ".join(f"{name} {value:.3f}" for name, value in run["peers"].items())
        yield [f"{graph}, ordered precision", f"{run['ours']:.3f}", peers]
    if run := kept.get("Rutgers89", "clean"):
        shared, seconds = run["suggest"]["shared"], run["suggest"]["seconds"]
        yield ["Rutgers89, top tens of `suggest`", f"{shared:.1%}", "scoring every pair 100%"]
        yield [
            "Rutgers89, `suggest` for all",
            f"{seconds:.0f} s",
            f"the run {run['seconds']:.0f} s",
        ]


TABLES: tuple[Callable[[Kept], Rows], ...] = (rates, cleaning, ranking, splits, links)


def markdown(rows: Rows) -> str:
    """Lay out a table whose first row holds the titles."""
    titles, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in (titles, ["---"] * len(titles), *body))


def rewritten(page: str, kept: Kept) -> str:
    """Replace the table that follows each marker such as ``<!-- table: rates -->``."""
    for table in TABLES:
        marker = f"<!-- table: {table.__name__} -->\n"
        before, found, after = page.partition(marker)
        if not found:
            raise ValueError(f"The page has no line {marker.strip()}")
        page = before + marker + markdown(table(kept)) + re.sub(r"\A(\|.*\n)*", "", after)
    return page


def _rate(rate: Figures) -> str:
    return (
        f"≤{100 * rate['high']:.1f}" if rate["basis"] == "bounded" else f"{100 * rate['value']:.1f}"
    )


def _range(form: str, values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(form.format, ordered[:1] + ordered[-1:]))) or "few edits"
