"""``report.html``: what a denoising run found, and how far to trust it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from splr_dist.denoising.results.denoised import Denoised
from splr_dist.report import diagnostics
from splr_dist.report.adjacency import draw_adjacency
from splr_dist.report.charts import Chart
from splr_dist.report.communities import community_order
from splr_dist.report.page import render

LISTED = 10


@dataclass(frozen=True, eq=False)
class _Side:
    """The edits of one kind: their nodes, of shape (2, edits), and the best few candidates.

    A candidate is two labels, the chance that the edit is right, and whether it is suggested.
    """

    kind: str
    colour: str
    rate: float
    assumed: int
    edits: int
    right: float
    pairs: np.ndarray
    candidates: list[tuple[str, str, float, bool]]
    contest: diagnostics.Contest | None
    calibration: Chart | None


def denoise_page(result: Denoised, name: str = "") -> str:
    """Give one self-contained HTML page, headed by ``name``, in time linear in the graph."""
    record = result.record
    missing, spurious = _side(result, "missing", "blue"), _side(result, "spurious", "orange")
    # ``factors`` would copy the whole factor twice, and only its first columns are read.
    vectors, weights, _ = result.estimate._arrays
    order = community_order(vectors, weights)
    return render(
        "denoise.html.j2",
        name=name,
        run=record,
        missing=missing,
        spurious=spurious,
        pictures=draw_adjacency(result.graph.adjacency, order, missing.pairs, spurious.pairs),
        spectrum=diagnostics.spectrum_chart(record),
        ranks=diagnostics.rank_chart(record),
        convergence=diagnostics.convergence_chart(record),
    )


def _side(result: Denoised, kind: str, colour: str) -> _Side:
    record, labels = result.record, pd.Index(result.labels)
    found = record["found"][kind]
    edits = found["edits"]
    table = (result.missing if kind == "missing" else result.spurious)(max(edits, LISTED))
    top = table.head(LISTED)
    chances = top["probability"] if kind == "missing" else 1 - top["probability"]
    rows = zip(top["source"], top["target"], chances, strict=True)
    return _Side(
        kind,
        colour,
        record["options"][f"{kind}_rate"],
        found["assumed"],
        edits,
        found["expected_right"],
        np.array([labels.get_indexer(table[end].head(edits)) for end in ("source", "target")]),
        [(str(a), str(b), chance, i < edits) for i, (a, b, chance) in enumerate(rows)],
        diagnostics.contest(record, kind),
        diagnostics.calibration_chart(record, kind, colour),
    )
