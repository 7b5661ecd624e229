"""What happened, and which changes from one run to the next deserve a look."""

from splr_dist.jobs.nightly.config import Alerts
from splr_dist.jobs.nightly.ledger import Run
from splr_dist.jobs.nightly.plan import Item, Plan
from splr_dist.report.nightly_records import NOISE, Facts, GraphSummary, PastRun, Summary

SHOWN_HISTORY = 30


def summarise(plan: Plan, alerts: Alerts) -> Summary:
    """Describe every graph."""
    unreachable = plan.unreachable or any(item.unreachable for item in plan.items)
    graphs = [describe(item, alerts) for item in plan.items]
    return Summary(list(plan.problems), list(plan.notes), graphs, unreachable)


def describe(item: Item, alerts: Alerts) -> GraphSummary:
    """Give one graph's status, with the figures of its latest good run."""
    runs, latest, flags, jumps = item.ledger.runs, item.ledger.latest, list(item.flags), {}
    if latest is not None:
        if position := runs.index(latest):
            jumps = find_jumps(runs[position - 1].facts, latest.facts, alerts)
            flags += [*jumps.values(), *_find_drops(runs[position - 1], latest, alerts)]
        flags += latest.facts.warnings
    return GraphSummary(
        name=item.name,
        status=item.status,
        run=item.ledger.place(latest),
        source=item.source,
        reason=item.reason,
        flags=flags,
        seconds=item.seconds,
        tries=item.tries,
        latest=None if latest is None else _past(latest),
        history=[_past(run) for run in runs[-SHOWN_HISTORY:]],
        jumped=list(jumps),
    )


def find_jumps(before: Facts, now: Facts, alerts: Alerts) -> dict[str, str]:
    """Put in words each measured rate that has moved far, and beyond both intervals."""
    if before.rates is None or now.rates is None or before.kind_of_pair != now.kind_of_pair:
        return {}
    jumps = {}
    for kind in NOISE:
        old, new = before.rates[kind], now.rates[kind]
        lower, upper = sorted((old, new), key=lambda rate: rate.shown)
        # A bound that is higher says only that less is known.
        comparable = lower.observed and upper.basis == "measured"
        apart = comparable and upper.shown > lower.high and lower.shown < upper.low
        if apart and upper.shown - lower.shown > alerts.noise_jump:
            verb = "jumped" if upper is new else "fell"
            jumps[kind] = f"The {kind} rate {verb} from {old} to {new}."
    return jumps


def _find_drops(before: Run, now: Run, alerts: Alerts) -> list[str]:
    alike = before.facts.kind_of_pair == now.facts.kind_of_pair
    directed = alike and now.facts.kind_of_pair == "ordered"
    drops = before.size.losses(now.size, alerts.size_drop, directed)
    for kind in NOISE if alike else ():
        old, new = (getattr(run.facts, f"{kind}_auc") for run in (before, now))
        if None not in (old, new) and old - new > alerts.quality_drop:
            drops.append(f"The {kind} AUC fell from {old:.3f} to {new:.3f}.")
    return drops


def _past(run: Run) -> PastRun:
    return PastRun(run.stamp, run.state, run.facts)
