"""Choosing the node attributes of a run, and matching a table of them to the graph by label."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from splr_dist.denoising.labels import as_text
from splr_dist.errors import InputError
from splr_dist.formats.attributes import read_attributes, typed_attributes
from splr_dist.options import check_keys

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]
# A table is refused if it matches under this share of its rows and of the graph's nodes.
LEAST_MATCHED = 0.25


@dataclass(frozen=True, eq=False)
class NodeTable:
    """Attributes in the order of the nodes, rows before columns, and where they came from.

    ``newcomers`` are the labels of the rows that only the table has; they follow the graph's own.
    """

    frame: pd.DataFrame | None = None
    source: str | None = None
    notes: tuple[str, ...] = ()
    newcomers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


def own_table(
    frame: pd.DataFrame | None, defaults: Sequence[str], columns: Sequence[str], nodes: int
) -> NodeTable:
    """Take the ``columns`` that were asked for from the graph's own attributes, or its defaults."""
    if frame is None or not frame.shape[1]:
        if columns:
            raise InputError("The graph has no node attributes; give a table with --attributes.")
        return NodeTable()
    frame = typed_attributes(frame)
    if not (chosen := list(columns or defaults)):
        note = (
            f"The graph's node attributes ({', '.join(frame.columns)}) were not used, as they may "
            "have been computed from its edges; --attribute-columns names those to use."
        )
        return NodeTable(notes=(note,))
    check_keys(dict.fromkeys(chosen), list(frame.columns), "attribute")
    note = f"The graph's own node attributes are used ({', '.join(chosen)})"
    hint = "." if columns else "; --attributes none leaves them out."
    return NodeTable(frame[chosen].reindex(pd.RangeIndex(nodes)), "graph", (note + hint,))


def matched_table(
    table: Table, columns: Sequence[str], labels: np.ndarray, column_labels: np.ndarray | None
) -> NodeTable:
    """Match a table by label. On a two-sided graph, a label that both sides have is the row's."""
    sides = [as_text(side) for side in (labels, column_labels) if side is not None]
    frame = read_attributes(table, [label for side in sides for label in side])
    check_keys(dict.fromkeys(columns), list(frame.columns), "attribute")
    frame, names = frame[list(columns or frame.columns)], as_text(frame.index.to_numpy())
    rows, *rest = (names.get_indexer(side) for side in sides)
    rest = [np.where(np.isin(found, rows), -1, found) for found in rest]
    matched = sum(int((found >= 0).sum()) for found in (rows, *rest))
    if matched < LEAST_MATCHED * min(len(frame), sum(map(len, sides))):
        raise InputError(
            f"Only {matched:,} of the table's {len(frame):,} labels are in the graph: the table "
            f"has {_examples(names[~names.isin(sides[0])])}, and the graph "
            f"{_examples(sides[0][rows < 0])}."
        )
    new = np.setdiff1d(np.arange(len(frame)), np.concatenate([rows, *rest]))
    if any((found >= 0).any() for found in rest):
        # A table of both sides, or of the columns, does not say on which side a new label is.
        new = new[:0]
    newcomers = names[new].to_numpy(object)
    if labels.dtype.kind == "i":
        new = new[names[new].str.fullmatch(r"0|-?[1-9]\d{0,17}")]
        newcomers = names[new].to_numpy(object).astype(np.int64)
    order = np.concatenate([rows, new, *rest])
    notes = [f"Node attributes were matched for {matched:,} nodes ({', '.join(frame.columns)})."]
    if len(new):
        notes.append(f"The table's {len(new):,} other labels were added as nodes without edges.")
    if left := len(frame) - matched - len(new):
        notes.append(f"{left:,} rows of the table match no node, and were left out.")
    aligned = frame.reset_index(drop=True).reindex(order).reset_index(drop=True)
    source = "table" if isinstance(table, pd.DataFrame) else os.fspath(table)
    return NodeTable(aligned, source, tuple(notes), newcomers)


def _examples(labels: pd.Index) -> str:
    return ", ".join(map(repr, labels[:3]))
