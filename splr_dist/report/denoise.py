"""``report.html``: what a denoising run found, and then how far to trust it."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import pandas as pd

from splr_dist.denoising.results.denoised import Denoised
from splr_dist.denoising.summary import Noise, left_alone, size
from splr_dist.report import diagnostics, finder
from splr_dist.report.adjacency import draw_adjacency
from splr_dist.report.charts import Chart
from splr_dist.report.communities import COLUMNS, community_order
from splr_dist.report.finder import short
from splr_dist.report.page import render
from splr_dist.wording import counted, listed

# The rows of a table, the names in a sentence, and the least that the search box knows of a side.
LISTED, NAMED, FEWEST_SEARCHED = 8, 3, 500


@dataclass(frozen=True)
class _Edit:
    source: str
    target: str
    chance: float
    recommended: bool
    reasons: list[str]


@dataclass(frozen=True, eq=False)
class _Side:
    """The missing or the spurious edges: how many, the likeliest, and how that was checked."""

    kind: str
    colour: str
    noise: Noise
    errors: int
    candidates: list[_Edit]
    contest: diagnostics.Contest | None
    calibration: Chart | None


def denoise_page(result: Denoised, name: str = "") -> str:
    """Give one self-contained HTML page, headed by ``name``, in time linear in the graph."""
    record, cleaned = result.record, result.cleaned()
    missing, spurious = (
        rank(min(max(record["found"][kind]["edits"], FEWEST_SEARCHED), finder.MOST_EDITS))
        for kind, rank in (("missing", result.missing), ("spurious", result.spurious))
    )
    suspects = _flagged(result)
    order = community_order(*result._leading_vectors(COLUMNS))
    alone = left_alone(result.graph, cleaned)
    return render(
        "denoise.html.j2",
        script=finder.SCRIPT,
        name=name,
        run=record,
        size=size(record),
        pair=record.get("kind_of_pair", "unordered"),
        missing=_side(result, "missing", "blue", missing, ()),
        spurious=_side(result, "spurious", "orange", spurious, set(suspects["node"])),
        suspects=suspects.assign(node=suspects["node"].map(short)).head(LISTED).to_dict("records"),
        alone=len(alone),
        alone_names=[short(label) for label in alone[:LISTED]],
        finder=finder.build_finder(missing, spurious, suspects),
        pictures=draw_adjacency(result.graph.adjacency, cleaned.adjacency, order),
        spectrum=diagnostics.spectrum_chart(record),
        ranks=diagnostics.rank_chart(record),
        convergence=diagnostics.convergence_chart(record),
    )


def _flagged(result: Denoised) -> pd.DataFrame:
    """List the suspects that a test has flagged. The oldest runs made no such test."""
    table = result.suspects(len(result.labels) if result.record.get("suspects") else 0)
    return table[table["flagged"]]


def _side(
    result: Denoised, kind: str, colour: str, table: pd.DataFrame, suspects: Container[object]
) -> _Side:
    record = result.record
    candidates = [
        _Edit(
            short(row.source),
            short(row.target),
            row.probability if kind == "missing" else 1 - row.probability,
            row.recommended,
            _reasons(result, row, suspects),
        )
        for row in table.head(LISTED).itertuples()
    ]
    return _Side(
        kind,
        colour,
        Noise.of(record, kind),
        record["found"][kind]["assumed"],
        candidates,
        diagnostics.contest(record, kind),
        diagnostics.calibration_chart(record, kind, colour),
    )


def _reasons(result: Denoised, row: Any, suspects: Container[object]) -> list[str]:
    found, common = result._explain(row.source, row.target, row.probability), row.common_neighbours
    two_sided, ordered = result.column_labels is not None, found.reverse_link is not None
    # Of such pairs, suspicion falls on the source alone.
    ends = [row.source] if two_sided or ordered else [row.source, row.target]
    reasons = [f"{short(end)} is a suspect" for end in ends if end in suspects]
    noun = "three-step path" if two_sided else "common neighbour"
    between = counted(common, noun) if common else f"no {noun}"
    if found.common_neighbours and not reasons:
        names = listed(list(map(short, found.common_neighbours)), NAMED)
        between += f": {'through ' * two_sided}{names}"
    reasons.append(between)
    if ordered:
        reasons.append("the reverse link exists" if found.reverse_link else "no reverse link")
    used = result.record.get("attributes", {}).get("used", ())
    if shared := [short(name) for name in found.shared_attributes if name in used]:
        reasons.append(f"same {listed(shared, 2 * NAMED)}")
    return reasons
