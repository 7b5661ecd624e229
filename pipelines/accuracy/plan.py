"""Every run, as a graph and a case, and the folder that keeps their figures."""

import json
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from distributed import Client

from accuracy import links, noise
from accuracy.noise import Figures

# By size. The first three have under 2,000 nodes.
SCHOOLS = (
    *("Caltech36", "Reed98", "Haverford76", "Amherst41", "Rice31", "JohnsHopkins55"),
    *("Princeton12", "Duke14", "Northeastern19", "Harvard1", "Tennessee95", "Rutgers89"),
)
SPARSE = ("CollegeMsg", "GitHub", "NewOrleans")
DIRECTED = ("CollegeMsg", "wiki-Vote")
# SEAL's mean AUCs in percent, from Table 1 of Zhang and Chen (2018).
SEAL = {"USAir": 96.62, "NS": 98.85, "PB": 94.72, "Yeast": 97.91}
SEAL |= {"Celegans": 90.30, "Power": 87.61, "Router": 96.38, "Ecoli": 97.64}
SPLITS = tuple(f"split{number}" for number in range(1, 6))

Run = Callable[[str, Client], Figures]
_OF_A_SCHOOL: dict[str, Run] = {case: partial(noise.noisy, case) for case in noise.NOISES} | {
    run.__name__: run for run in (noise.clean, noise.structure, noise.shuffled, noise.baselines)
}
PLAN: dict[tuple[str, str], Run] = {
    **{(g, case): partial(links.split, int(case[-1])) for case in SPLITS for g in SEAL},
    **{(g, "ordered"): links.ordered for g in DIRECTED},
    **{(g, "clean"): noise.clean for g in SPARSE},
    ("NewOrleans", "next-month"): links.next_month,
    ("Gowalla", "recall"): links.recall,
    **{(g, case): run for g in SCHOOLS for case, run in _OF_A_SCHOOL.items()},
    ("Rutgers89", "clean"): noise.clean_and_suggest,
}


class Kept:
    """The figures of the finished runs, a JSON file each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def file(self, graph: str, case: str) -> Path:
        return self.folder / f"{graph}.{case}.json"

    def get(self, graph: str, case: str) -> Figures | None:
        file = self.file(graph, case)
        return json.loads(file.read_text()) if file.exists() else None

    def of(self, case: str, graphs: Collection[str] = SCHOOLS) -> dict[str, Figures]:
        """Give the finished runs of one case."""
        return {graph: found for graph in graphs if (found := self.get(graph, case))}

    def put(self, graph: str, case: str, figures: Figures) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = self.file(graph, case).with_suffix(".partial")
        unfinished.write_text(json.dumps(figures, indent=1))
        unfinished.replace(self.file(graph, case))
