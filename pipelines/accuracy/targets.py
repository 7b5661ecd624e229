"""The targets that the figures of docs/results.md are held to."""

import operator
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np

from accuracy import tables
from accuracy.noise import NOISES, UNIFORM, Figures
from accuracy.plan import DIRECTED, SCHOOLS, SEAL, SPARSE, SPLITS, Kept

Names = Collection[str]
LARGE = SCHOOLS[3:]
# Each school's AUCs in version 0.1.0, in thousandths, on the same 10% swap.
RELEASED = {
    "missing_auc": (950, 937, 951, 963, 969, 973, 973, 977, 974, 981, 980, 984),
    "spurious_auc": (955, 942, 951, 965, 968, 973, 971, 977, 974, 981, 980, 984),
}
_SIGNS = {"≤": operator.le, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Target:
    """A bound, the figures that are held to it, and how many planned runs are not finished."""

    name: str
    sign: str
    bound: float
    figures: dict[str, float]
    unfinished: int

    @property
    def missed(self) -> dict[str, float]:
        return {k: v for k, v in self.figures.items() if not _SIGNS[self.sign](v, self.bound)}

    def __str__(self) -> str:
        wanted = f"{self.name} {self.sign} {self.bound:g}"
        if not self.figures:
            return f"not run  {wanted}"
        worst = (max if self.sign == "≤" else min)(self.figures, key=self.figures.__getitem__)
        shown = self.missed or {f"worst of {len(self.figures)}, {worst}": self.figures[worst]}
        verdict = "MISSED" if self.missed else "so far" if self.unfinished else "met"
        left = f" ({self.unfinished} runs not made)" if self.unfinished else ""
        return f"{verdict:<8} {wanted}: {'; '.join(f'{k} {v:.4g}' for k, v in shown.items())}{left}"


def targets(kept: Kept) -> Iterator[Target]:
    """Hold whatever runs are finished to every target."""
    yield from _noise(kept)
    yield from _ranking(kept)
    yield from _links(kept)


def _runs(kept: Kept, cases: Names, graphs: Names = SCHOOLS) -> tuple[dict[str, Figures], int]:
    """Give the finished runs by name, and count the others."""
    found = {f"{g} {case}": run for case in cases for g, run in kept.of(case, graphs).items()}
    return found, len(cases) * len(graphs) - len(found)


def _each(
    kept: Kept, cases: Names, figure: Callable[[Figures], float], graphs: Names = SCHOOLS
) -> tuple[dict[str, float], int]:
    runs, left = _runs(kept, cases, graphs)
    return {name: figure(run) for name, run in runs.items()}, left


def _spurious_auc(run: Figures) -> float:
    return run["ranking"]["spurious_auc"]


def _noise(kept: Kept) -> Iterator[Target]:
    yield Target("edits to a school", "≤", 0.003, *_each(kept, ["clean"], tables.edited))
    yield Target(
        "edits to another graph", "≤", 0.01, *_each(kept, ["clean"], tables.edited, SPARSE)
    )

    runs, left = _runs(kept, UNIFORM, LARGE)
    rates = {f"{name} {rate}": run[rate] for name, run in runs.items() for rate in tables.RATES}
    errors = {k: abs(r["value"] - r["true"]) / (0.015 + r["true"] / 4) for k, r in rates.items()}
    yield Target("a rate's error over (0.015 + truth / 4)", "≤", 1, errors, left)
    covered = [rate["low"] <= rate["true"] <= rate["high"] for rate in rates.values()]
    yield Target("coverage of the intervals", "≥", 0.8, _mean(covered), left)

    ratio = "wrong pairs after over before"
    yield Target(ratio, "≤", 1, *_each(kept, NOISES, tables.wrong_ratio))
    yield Target(f"{ratio}, uniform", "≤", 0.8, *_each(kept, ["10-10", "5-25"], tables.wrong_ratio))
    runs, left = _runs(kept, NOISES)
    gaps = {k: max(map(abs, x)) for k, run in runs.items() if (x := tables.overstatements(run))}
    yield Target("|stated − right|", "≤", 0.1, gaps, left)

    yield Target("spurious AUC, spam", "≥", 0.95, *_each(kept, ["spam"], _spurious_auc))
    yield Target(f"{ratio}, spam", "≤", 0.7, *_each(kept, ["spam"], tables.wrong_ratio))
    yield Target("spammers in the top 2%", "≥", 0.8, *_each(kept, ["spam"], tables.spammers_found))
    yield Target("spurious AUC, 2% ring", "≥", 0.9, *_each(kept, ["small-ring"], _spurious_auc))


def _ranking(kept: Kept) -> Iterator[Target]:
    for case in ("structure", "10-10"):
        runs = kept.of(case)
        falls = {
            f"{graph} {metric}": figures[SCHOOLS.index(graph)] / 1000 - run["ranking"][metric]
            for graph, run in runs.items()
            for metric, figures in RELEASED.items()
        }
        yield Target(f"fall in AUC from 0.1.0, {case}", "≤", 0.001, falls, len(SCHOOLS) - len(runs))

    plain, used = kept.of("structure"), kept.of("10-10", LARGE)
    cuts = {g: tables.error_cut(plain[g], run) for g, run in used.items() if g in plain}
    left = len(LARGE) - len(cuts)
    yield Target("attributes' cut in 1 − AUC", "≥", 0.08, cuts, left)
    yield Target("attributes' mean cut", "≥", 0.12, _mean(list(cuts.values())), left)
    costs = {
        graph: plain[graph]["ranking"]["missing_auc"] - run["ranking"]["missing_auc"]
        for graph, run in kept.of("shuffled", plain).items()
    }
    yield Target("cost of shuffled attributes", "≤", 0.001, costs, len(SCHOOLS) - len(costs))


def _links(kept: Kept) -> Iterator[Target]:
    lead = _each(kept, ["ordered"], lambda run: run["ours"] / max(run["peers"].values()), DIRECTED)
    yield Target("ordered precision over the best peer's", "≥", 1.2, *lead)
    recall = _each(kept, ["recall"], operator.itemgetter("recall"), ["Gowalla"])
    yield Target("recall at 20", "≥", 0.192, *recall)
    above = {g: np.mean(aucs) - SEAL[g] for g in SEAL if (aucs := tables.split_aucs(kept, g))}
    yield Target("mean AUC less SEAL's", ">", 0, above, _runs(kept, SPLITS, SEAL)[1])
    for name, sign, bound, figure in (
        ("top tens shared", "≥", 0.95, lambda run: run["suggest"]["shared"]),
        (
            "time to suggest over the run's",
            "≤",
            1,
            lambda r: r["suggest"]["seconds"] / r["seconds"],
        ),
    ):
        yield Target(name, sign, bound, *_each(kept, ["clean"], figure, ["Rutgers89"]))


def _mean(values: list[float]) -> dict[str, float]:
    return {f"mean of {len(values)}": float(np.mean(values))} if values else {}
