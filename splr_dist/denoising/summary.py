"""What a run found, in the few lines that a person reads first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from splr_dist.graph import Graph
from splr_dist.notebook import card
from splr_dist.wording import counted, percent

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Noise:
    """One of a run's two rates, and the edits that go with it."""

    value: float
    low: float
    high: float
    basis: str
    edits: int
    right: float

    @classmethod
    def of(cls, record: Record, kind: str) -> "Noise":
        """Read the ``missing`` or the ``spurious`` side. The oldest runs only stated a rate."""
        used, found = record["options"][f"{kind}_rate"], record["found"][kind]
        stated = {"value": used, "low": used, "high": used, "basis": "stated"}
        rate = record.get("rates", {}).get(kind, stated)
        return cls(**rate, edits=found["edits"], right=found["expected_right"])

    @property
    def amount(self) -> str:
        """The rate, or its bound where that is all that is known."""
        if self.basis == "stated":
            return f"{100 * self.value:g}%"
        return f"at most {percent(self.high)}" if self.basis == "bounded" else percent(self.value)

    @property
    def support(self) -> str:
        """Where the amount comes from."""
        interval = f"{percent(self.low)} to {percent(self.high)}"
        if self.basis == "stated":
            return "as stated" + f"; the graph shows {interval}" * (self.low < self.high)
        return f"measured: {interval}" if self.basis == "measured" else "measured as a bound only"


def findings(record: Record) -> dict[str, str]:
    """Put the noise, the edits and the suspects in words."""
    missing, spurious = Noise.of(record, "missing"), Noise.of(record, "spurious")
    lines = {
        "missing": f"{missing.amount} of the true edges ({missing.support})",
        "false": f"{spurious.amount} of the observed edges ({spurious.support})",
    }
    for name, verb, noise in (("additions", "add", missing), ("removals", "remove", spurious)):
        right = f", of which about {noise.right:,.0f} should be right" * (noise.edits > 0)
        lines[name] = f"{counted(noise.edits, 'edge')} to {verb}{right}"
    if (suspects := record.get("suspects")) is not None:
        lines["suspects"] = f"{counted(suspects, 'node')} with unusually many improbable edges"
    if stranded := record.get("nodes_losing_last_edge"):
        lines["left alone"] = f"{counted(stranded, 'node')} would have no edge after the edits"
    if used := record.get("attributes", {}).get("used"):
        lines["attributes"] = ", ".join(used)
    return lines


def size(record: Record) -> str:
    """Put the graph in words."""
    kind = {"ordered": ", directed", "two-sided": ", two-sided"}.get(record.get("kind_of_pair", ""))
    return f"{counted(record['nodes'], 'node')}, {counted(record['edges'], 'edge')}{kind or ''}"


def summary_html(record: Record) -> str:
    """Give the findings as a notebook shows them."""
    return card(f"Denoised: {size(record)}", findings(record), record["warnings"])


def left_alone(before: Graph, after: Graph) -> list[int | str]:
    """Name the nodes that have an edge in one graph, and none in another on the same nodes."""
    labels = before.labels.tolist()
    if before.column_labels is not None:
        labels += before.column_labels.tolist()
    return [labels[node] for node in np.flatnonzero(_linked(before) & ~_linked(after))]


def _linked(graph: Graph) -> np.ndarray:
    matrix = graph.adjacency
    rows, columns = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[1], bool)
    columns[matrix.indices] = True
    return rows | columns if graph.column_labels is None else np.concatenate([rows, columns])
