"""The figures that the history keeps of a new run."""

from typing import Any

import pandas as pd

from splr_dist.denoising.learning.record import Validation
from splr_dist.denoising.results.denoised import Denoised
from splr_dist.errors import InputError
from splr_dist.jobs.nightly.contents import Contents, names
from splr_dist.jobs.open_run import open_run
from splr_dist.report.nightly_records import NOISE, Facts, Rate, Turnover

# How many of the best suggestions of each kind are compared with the previous run's.
COMPARED = 100


def of_denoising(result: Denoised, contents: Contents, previous: str | None) -> Facts:
    """Read the run's record, and compare its suggestions with those of the run at ``previous``."""
    record = result.record
    quality, reuse = Validation.from_json(record["validation"]).ours, record["reuse"]
    return Facts(
        finished=record["finished"],
        nodes=record["nodes"],
        edges=record["edges"],
        rank=record["rank"],
        seconds=record["seconds"],
        warm=reuse["reused"],
        tuning=reuse["reason"],
        warnings=list(record["warnings"]),
        kind_of_pair=_kind_of_pair(result),
        changes=reuse["changes"],
        rates={kind: _rate(record["rates"][kind]) for kind in NOISE},
        missing_auc=quality.missing_auc,
        spurious_auc=quality.spurious_auc,
        likely_missing=record["found"]["missing"]["edits"],
        likely_spurious=record["found"]["spurious"]["edits"],
        suspects=record["suspects"],
        nodes_losing_last_edge=record["nodes_losing_last_edge"],
        suggestions=_compare(result, contents, previous) if previous else None,
    )


def of_solving(record: dict[str, Any], contents: Contents) -> Facts:
    """Read the ``run.json`` of ``solve``."""
    size, kind_of_pair = contents.size, contents.kind_of_pair
    return Facts(
        finished=record["finished"],
        nodes=size.nodes,
        edges=size.links if size.links and kind_of_pair == "ordered" else size.edges,
        rank=record["rank"],
        seconds=record["seconds"],
        warm=record["reuse"]["reused"],
        tuning=record["reuse"]["reason"],
        warnings=record["warnings"],
        kind="solve",
        kind_of_pair=kind_of_pair,
        iterations=record["iterations"],
        stop_reason=record["stop_reason"],
    )


def _rate(record: dict[str, Any]) -> Rate:
    return Rate(record["value"], record["low"], record["high"], record["basis"])


def _kind_of_pair(result: Denoised) -> str:
    return str(result.record.get("kind_of_pair", "unordered"))


def _compare(result: Denoised, contents: Contents, previous: str) -> dict[str, Turnover] | None:
    try:
        before = open_run(previous)
        if not isinstance(before, Denoised) or _kind_of_pair(before) != _kind_of_pair(result):
            return None
        tables = {"missing": before.missing(COMPARED), "spurious": before.spurious(COMPARED)}
    except InputError:
        return None
    unordered, turnover = _kind_of_pair(result) == "unordered", {}
    rows = names(contents.labels)
    columns = rows if contents.column_labels is None else names(contents.column_labels)

    def pairs(table: pd.DataFrame) -> set[tuple[str, str]]:
        ends = zip(names(table["source"]), names(table["target"]), strict=True)
        return {(min(pair), max(pair)) if unordered else pair for pair in ends}

    for kind, table in tables.items():
        old, new = pairs(table), pairs(getattr(result, kind)(COMPARED))
        i, j = rows.get_indexer(names(table["source"])), columns.get_indexer(names(table["target"]))
        # An edge that left with its node says nothing of the suggestion to remove it.
        present = (i >= 0) & (j >= 0)
        i, j = i[present], j[present]
        linked = contents.has_links(i, j) | (unordered and contents.has_links(j, i))
        came_true = int((linked == (kind == "missing")).sum())
        turnover[kind] = Turnover(len(new), len(new - old), came_true)
    return turnover
