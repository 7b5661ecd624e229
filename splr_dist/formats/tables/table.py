"""Columns of cells, whatever they were read from."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from splr_dist.formats.errors import shown
from splr_dist.formats.labels import declared_labels
from splr_dist.formats.writers import MARK

# The name of a column without a header. An empty name in a header marks a row counter.
UNNAMED = "no name"
_OURS = re.compile(rf"# {MARK} edges: (\w+) (\w+) ([0-9]{{1,18}})")
_KONECT = re.compile(r"%\s*(sym|asym|bip)(?:[\s,]+(\w+))?\s*$")
_KONECT_COUNTS = re.compile(r"%\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*$")
_SNAP_COUNTS = re.compile(r"#\s*Nodes:\s*([0-9]{1,18})\s+Edges:\s*([0-9]{1,18})\b")
_KIND = re.compile(
    r"[#%]\s*(directed|undirected|bipartite)(\s*$|\s+(graph|network|edge|(un)?weighted))", re.I
)


@dataclass(frozen=True)
class Claims:
    """What a file says about itself.

    Attributes
    ----------
    kind : "directed", "undirected", "bipartite" or None
    weights : "weighted", "unweighted", KONECT's "dynamic", or None
    rows, nodes : int
        Counts that the header promises, or 0.
    labels : list of ndarray
        All labels in order, for one side or two, where `write_graph` stored them.
    ends_first : bool
        Whether the format puts the source and the target in the first two columns.
    """

    kind: str | None = None
    weights: str | None = None
    rows: int = 0
    nodes: int = 0
    labels: list[np.ndarray] = field(default_factory=list)
    ends_first: bool = False


@dataclass(frozen=True)
class Table:
    """Columns of numbers or text, of equal length; `place` names a row for a message."""

    columns: list[pa.ChunkedArray]
    names: list[str] | None = None
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    claims: Claims = field(default_factory=Claims)
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        return self.names[column] if self.names else UNNAMED

    def title(self, column: int) -> str:
        name = self.name(column)
        return f"column {column + 1 if name in ('', UNNAMED) else shown(name)}"

    def preview(self) -> str:
        rows = zip(*(column[:3].to_pylist() for column in self.columns[:12]), strict=True)
        return "it begins " + ", ".join(shown(" ".join(map(str, row))) for row in rows)


def read_claims(comments: list[str]) -> Claims:
    """Read what SNAP, KONECT and `write_graph` put above a table."""
    claims = Claims(labels=declared_labels(comments))
    for line in comments:
        if found := _OURS.match(line):
            claims = Claims(found[1], found[2], int(found[3]), 0, claims.labels, ends_first=True)
        elif found := _KONECT.match(line):
            kind = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}[found[1]]
            weights = found[2] if found[2] in (None, "unweighted", "dynamic") else "weighted"
            claims = replace(claims, kind=kind, weights=weights, ends_first=True)
        elif claims.ends_first and (found := _KONECT_COUNTS.match(line)):
            claims = replace(claims, rows=int(found[1]), nodes=max(int(found[2]), int(found[3])))
        elif found := _SNAP_COUNTS.match(line):
            claims = replace(claims, nodes=int(found[1]), rows=int(found[2]))
        elif claims.kind is None and (found := _KIND.match(line)):
            claims = replace(claims, kind=found[1].lower())
    return claims
