"""What the report's search box knows: as many of the likeliest edits as fit in a bounded size."""

import json
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
import pandas as pd

MOST_EDITS, MOST_BYTES, LONGEST_LABEL = 40_000, 1_000_000, 120
SCRIPT = files(__package__).joinpath("finder.js").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Finder:
    """JSON that cannot end its element, and the number of recommended edits in it."""

    data: str
    edits: int


def short(label: object) -> str:
    """Cut a label to a length that a page can show."""
    text = str(label)
    return text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"


def build_finder(missing: pd.DataFrame, spurious: pd.DataFrame, suspects: pd.DataFrame) -> Finder:
    """Pack the rows of a result's tables, for ``finder.js``. The least likely are left out."""
    table = pd.concat(
        [
            missing.assign(add=1, chance=missing["probability"]),
            spurious.assign(add=0, chance=1 - spurious["probability"]),
        ]
    ).sort_values("chance", ascending=False, kind="stable")
    count = MOST_EDITS
    while len(data := _pack(table.head(count), suspects.head(count // 10))) > MOST_BYTES:
        count = count * 4 // 5
    return Finder(data, int(table["recommended"].head(count).sum()))


def _pack(edits: pd.DataFrame, suspects: pd.DataFrame) -> str:
    named = [*edits["source"], *edits["target"], *suspects["node"]]
    codes, labels = pd.factorize(np.array(list(map(str, named)), dtype=object))
    sources, targets, nodes = np.split(codes, [len(edits), 2 * len(edits)])
    percents = np.rint(100 * edits["chance"]).clip(0, 99)
    columns = edits["add"], percents, edits["common_neighbours"], edits["recommended"]
    shares = np.rint(100 * suspects["false_share"])
    packed = {
        "labels": list(map(short, labels)),
        "edits": np.column_stack([sources, targets, *columns]).astype(int).tolist(),
        "suspects": np.column_stack([nodes, shares]).astype(int).tolist(),
    }
    return json.dumps(packed, separators=(",", ":")).replace("<", "\\u003c")
