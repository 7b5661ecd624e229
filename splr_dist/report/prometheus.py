"""A night in Prometheus's text format, for the textfile collector or a Pushgateway."""

from collections.abc import Iterable
from datetime import datetime

from splr_dist.report.nightly_records import NOISE, Night

Sample = tuple[dict[str, str], float | None]

_OF_LATEST_RUN = {
    "nodes": "Nodes in the latest good run.",
    "edges": "Edges in the latest good run.",
    "missing_auc": "Validation AUC for missing edges.",
    "spurious_auc": "Validation AUC for spurious edges.",
    "likely_missing": "Non-edges that are more likely missing than not.",
    "likely_spurious": "Edges that are more likely spurious than not.",
    "suspects": "Accounts whose share of false edges stands out.",
    "rank": "Rank of the estimate.",
}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def textfile(night: Night) -> str:
    """Write the summary of a night that has ended, as gauges."""
    assert night.finished is not None
    graphs = [({"graph": graph.name}, graph) for graph in night.graphs]
    runs = [(label, graph.latest.facts) for label, graph in graphs if graph.latest]
    counts = {status: count for status, count in night.counts.items() if status != "pending"}
    gauges: list[tuple[str, str, Iterable[Sample]]] = [
        ("ok", "1 if nothing failed.", [({}, night.ok)]),
        ("end_timestamp_seconds", "When the night ended.", [({}, _epoch(night.finished))]),
        ("duration_seconds", "How long the night took.", [({}, night.seconds)]),
        ("graphs", "Graphs by status.", [({"status": s}, count) for s, count in counts.items()]),
        (
            "graph_status",
            "1 for the graph's status, and 0 for the others.",
            [(label | {"status": s}, g.status == s) for label, g in graphs for s in counts],
        ),
        ("graph_flags", "Things to look at.", [(label, len(g.flags)) for label, g in graphs]),
        ("graph_duration_seconds", "Time spent.", [(label, g.seconds) for label, g in graphs]),
        (
            "graph_run_timestamp_seconds",
            "When the latest good run finished.",
            [(label, _epoch(run.finished)) for label, run in runs],
        ),
    ]
    for kind in NOISE:
        rates = [(label, run.rates[kind]) for label, run in runs if run.rates]
        samples = [(label | {"basis": rate.basis}, rate.shown) for label, rate in rates]
        gauges.append((f"graph_{kind}_rate", f"The {kind} rate, or its upper bound.", samples))
    for key, meaning in _OF_LATEST_RUN.items():
        gauges.append((f"graph_{key}", meaning, [(label, getattr(r, key)) for label, r in runs]))
    return "".join(_gauge(f"splr_nightly_{name}", text, values) for name, text, values in gauges)


def _gauge(name: str, meaning: str, samples: Iterable[Sample]) -> str:
    lines = [f"# HELP {name} {meaning}", f"# TYPE {name} gauge"]
    for labels, value in samples:
        pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
        if value is not None:
            lines.append(f"{name}{f'{{{pairs}}}' if pairs else ''} {value:.12g}")
    return "\n".join(lines) + "\n"


def _epoch(moment: str) -> float:
    return datetime.fromisoformat(moment).timestamp()
