"""Drawing a run's conclusions, on a worker: the arrays that it keeps, and its record of them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.calibration.measure import Measured, with_located
from splr_dist.denoising.calibration.posterior import FalseEdges
from splr_dist.denoising.calibration.rates import measured_rates, stating
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.ranking.scored import Scored
from splr_dist.denoising.ranking.search import Suggestions
from splr_dist.denoising.results.common import count_common
from splr_dist.denoising.results.edits import Edges, Edits
from splr_dist.denoising.screening.screen import Screening

# A list has every edit, every pair that the rate implies to be wrong, and at least this many.
LISTED_PER_EDGE, FEWEST_LISTED = 0.1, 100
# What a result holds beside its graph, its estimate and its model.
ARRAYS = (
    "edge_log_odds",
    *(f"missing_{part}" for part in ("pairs", "log_odds", "scores", "common")),
    *(f"spurious_{part}" for part in ("pairs", "probabilities", "scores", "common")),
    *(f"screening_{part}" for part in ("reasons", "pairs", "gains", "aside")),
    *(f"node_{part}" for part in ("false_shares", "degrees", "norms")),
)


@dataclass(frozen=True, eq=False)
class Conclusions:
    """The model as matched to the graph, new keys of the record, and those of the result store."""

    model: Model
    record: dict[str, Any]
    stored: dict[str, Any]


def count_listed(record: dict[str, Any], side: str, edges: int) -> int:
    """Say how long the list of ``missing`` or of ``spurious`` edges is."""
    found = record["found"][side]
    return max(found["edits"], found["assumed"], round(LISTED_PER_EDGE * edges), FEWEST_LISTED)


def conclude(
    cover: sp.csr_array,
    space: PairSpace,
    screening: Screening,
    parts: Sequence[Scored],
    suggestions: Suggestions,
    norms: Sequence[np.ndarray],
    model: Model,
    options: DenoiseOptions,
) -> tuple[Conclusions, dict[str, np.ndarray]]:
    """Complete the measurement with what screening found, and apply the rates."""
    scored, best = Scored.join(parts), suggestions.ranked
    order = np.argsort(scored.keys)
    log_odds, scores = scored.log_odds[order], scored.scores[order]
    del scored, order
    count, rest = len(log_odds), len(log_odds) - len(screening.aside)
    shift = model.shift_for(best.log_odds, rest)
    best = replace(best, log_odds=best.log_odds + np.float32(shift))
    model = replace(model, absent=model.absent.rescaled(1, shift))
    edges = Edges.of(cover, space, screening, log_odds)
    # The same network scored the edges that were set aside.
    log_odds[np.searchsorted(edges.keys, screening.aside)] += shift

    assert model.noise is not None
    spurious, found = _all_false_edges(model, edges, rest / count)
    missing, free = model.noise.missing, space.count - count
    if free < count or not model.useful:
        # Without structure, or where most pairs are edges, true pairs pass for noise.
        missing, spurious = missing.as_bound(count), spurious.as_bound(count)
    rates = measured_rates(missing, spurious)
    rates = stating(rates, options.missing_rate, options.spurious_rate)
    edits = Edits.under(rates, found, edges, best.keys, best.log_odds)
    record = edits.to_json(model, found) | {"suspects": int(np.count_nonzero(screening.reasons))}
    record["search"] = {"scored": suggestions.scored, "exhaustive": suggestions.exhaustive}
    worst = edits.worst(count_listed(record, "spurious", count))
    listed = best.keys[: count_listed(record, "missing", count)]
    arrays = (
        log_odds,
        *(best.keys, best.log_odds, best.scores, count_common(cover, space, listed)),
        *(edges.keys[worst], 1 - edits.spurious[worst], scores[worst]),
        count_common(cover, space, edges.keys[worst]),
        *vars(screening).values(),
        *edits.false_shares(),
        np.concatenate(norms),
    )
    stored = {"posterior": asdict(edits.posterior), "false_edges": asdict(found)}
    return Conclusions(model, record, stored), dict(zip(ARRAYS, arrays, strict=True))


def _all_false_edges(model: Model, edges: Edges, seen: float) -> tuple[Measured, FalseEdges]:
    """Add what screening found to what trials measured on the share ``seen`` of the edges."""
    assert model.noise is not None
    diffuse, by_degree = model.noise.spurious, model.noise.by_degree
    accounts, rings = (edges.odds.gathered().sum(axis=0) / len(edges.keys)).tolist()
    found = FalseEdges((diffuse.value - by_degree) * seen, by_degree * seen, accounts, rings)
    return with_located(diffuse, seen, found.gathered), found
