"""What happened, as the one JSON object from which the page and the metrics are made."""

from collections import Counter
from typing import Any

from splr_dist.jobs.nightly.config import Alerts
from splr_dist.jobs.nightly.ledger import Run
from splr_dist.jobs.nightly.plan import Item, Plan

STATUSES = ("done", "unchanged", "skipped", "failed", "pending")
SHOWN_HISTORY = 30
_IN_HISTORY = ("finished", "nodes", "edges", "missing_auc", "spurious_auc", "warm", "seconds")


def summarise(plan: Plan, alerts: Alerts) -> dict[str, Any]:
    """Describe every graph. The night is ``ok`` if nothing has failed."""
    counts = Counter(item.status for item in plan.items)
    return {
        "ok": not (counts["failed"] or plan.problems),
        "counts": {status: counts[status] for status in STATUSES},
        "problems": plan.problems,
        "notes": plan.notes,
        "graphs": [describe(item, alerts) for item in plan.items],
    }


def describe(item: Item, alerts: Alerts) -> dict[str, Any]:
    """Give one graph's status, with the figures of its latest good run."""
    runs, latest, flags = item.ledger.runs, item.ledger.latest, list(item.flags)
    if latest is not None:
        if position := runs.index(latest):
            flags += find_drops(runs[position - 1].facts, latest.facts, alerts)
        flags += latest.facts["warnings"]
    return {
        "name": item.name,
        "status": item.status,
        "run": item.ledger.place(latest),
        "source": item.source,
        "reason": item.reason,
        "flags": flags,
        "seconds": item.seconds,
        "tries": item.tries,
        "latest": latest and {"stamp": latest.stamp} | latest.facts,
        "history": [_entry(run) for run in runs[-SHOWN_HISTORY:]],
    }


def find_drops(before: dict[str, Any], now: dict[str, Any], alerts: Alerts) -> list[str]:
    """Put in words each sharp drop from one run to the next."""
    drops = [
        f"The {name} fell by {1 - now[name] / before[name]:.0%}, "
        f"from {before[name]:,} to {now[name]:,}."
        for name in ("nodes", "edges")
        if now[name] < (1 - alerts.size_drop) * before[name]
    ]
    for kind in ("missing", "spurious"):
        old, new = before[f"{kind}_auc"], now[f"{kind}_auc"]
        if None not in (old, new) and old - new > alerts.quality_drop:
            drops.append(f"The {kind} AUC fell from {old:.3f} to {new:.3f}.")
    return drops


def _entry(run: Run) -> dict[str, Any]:
    return {"stamp": run.stamp, "state": run.state} | {key: run.facts[key] for key in _IN_HISTORY}
