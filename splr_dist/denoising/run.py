"""The stages of denoising: learn a model, solve, and rank. Each resumes from its checkpoint."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from splr_dist.denoising.estimator import STEP, embed, normalised_blocks, solve_graph
from splr_dist.denoising.evidence import combine, survey
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.learning import learn
from splr_dist.denoising.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.previous import Reuse
from splr_dist.denoising.rates import Rates
from splr_dist.denoising.result import Denoised
from splr_dist.denoising.search import Suggestions, rank_edges, rank_non_edges
from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage
from splr_dist.graph import Graph
from splr_dist.solvers.checkpoints import Checkpoints
from splr_dist.solvers.estimate import gather_estimate
from splr_dist.solvers.state import State
from splr_dist.store import location
from splr_dist.store.schema import StoreWriter, open_store

# A run keeps this many suggestions per edge, or per edge assumed missing if that is more.
KEPT_PER_EDGE, KEPT_PER_MISSING, FEWEST_KEPT = 0.3, 2, 10_000
# Below this AUC on held-out pairs, the model has found next to no structure.
USEFUL_AUC = 0.6


@dataclass(frozen=True, eq=False)
class Findings:
    """What a run computed. The estimate is still on the workers."""

    model: Model
    state: State
    edge_odds: np.ndarray
    suggestions: Suggestions
    record: dict[str, Any]

    def gather(self, graph: Graph, options: DenoiseOptions, record: dict[str, Any]) -> Denoised:
        """Bring the result into this process."""
        estimate = gather_estimate(self.state, graph.labels, None)
        parts = self.model, self.edge_odds, self.suggestions
        return Denoised(graph, estimate, record, options, *parts)


def find_edits(
    graph: HeldGraph, options: DenoiseOptions, reuse: Reuse, work: str | None, listener: Listener
) -> Findings:
    """Denoise a graph, with checkpoints in the folder ``work`` if there is one."""
    rates, workers = Rates.assume(options, graph.nodes, graph.edges), graph.workers
    reuse = reuse.fitting(graph, options)
    if reuse.previous is not None:
        listener(Note(reuse.reason))
    resumed = _resume_model(work, listener)
    model, origin = resumed or (
        reuse.model or learn(graph, options, rates, listener),
        reuse.to_json(),
    )
    if work is not None and resumed is None:
        writer = StoreWriter(f"{work}/model.zarr", "checkpoint")
        writer.finish(model.write(writer) | {"reuse": origin})

    listener(Stage("Solving"))
    settings, surroundings = model.settings, survey(graph)
    saved = None
    if work is not None:
        saved = Checkpoints(f"{work}/estimate", normalised_blocks(graph, settings.normalisation))
    if (state := saved.latest(listener) if saved else None) is None:
        start = reuse.warm_start(graph)
        state = solve_graph(graph, settings, options.seed, listener, start)
        state = saved.save(state) if saved else state

    listener(Stage("Ranking"))
    workers.refresh()
    embedding = embed(graph, state, settings)
    evidence = workers.submit(combine, surroundings, embedding, settings.rank)
    count = max(KEPT_PER_EDGE * graph.edges, KEPT_PER_MISSING * rates.expected_missing, FEWEST_KEPT)
    suggestions = rank_non_edges(graph, evidence, embedding, model.absent, math.ceil(count))
    edge_odds = rank_edges(graph, evidence, model.present)
    model, suggestions, edge_odds = _align(model, rates, suggestions, edge_odds)
    record = {
        "nodes": graph.nodes,
        "edges": graph.edges,
        "found": {
            "missing": _count(
                rates.wrong(suggestions.ranked.scores, False), rates.expected_missing
            ),
            "spurious": _count(rates.wrong(edge_odds, True), rates.expected_spurious),
        },
        "search": {"scored": suggestions.scored, "exhaustive": suggestions.exhaustive},
        "reuse": origin,
        "warnings": [*state.outcome.warnings, *_doubts(model)],
    }
    record |= _describe_estimate(model, state) | model.record
    return Findings(model, state, edge_odds, suggestions, record)


def _resume_model(work: str | None, listener: Listener) -> tuple[Model, dict[str, Any]] | None:
    if work is None:
        return None
    try:
        store = open_store(f"{work}/model.zarr", "checkpoint")
        model = Model.read(store)
    except InputError:
        # An estimate that was saved for another model must not be resumed with the next one.
        location.remove(f"{work}/estimate")
        return None
    listener(Note("Resuming with the model that was already fitted."))
    return model, store.attributes["reuse"]


def _align(
    model: Model, rates: Rates, suggestions: Suggestions, edge_odds: np.ndarray
) -> tuple[Model, Suggestions, np.ndarray]:
    """Shift both networks, and what they scored, from the trials' graphs to the observed one."""
    best = suggestions.ranked
    absent = model.shift_for(best.scores, len(edge_odds))
    absent += rates.restraint(best.scores + absent, present=False)
    present = rates.restraint(edge_odds, present=True)
    model = replace(
        model, absent=model.absent.rescaled(1, absent), present=model.present.rescaled(1, present)
    )
    shifted = replace(suggestions, ranked=replace(best, scores=best.scores + absent))
    return model, shifted, edge_odds + present


def _count(wrong: np.ndarray, assumed: float) -> dict[str, Any]:
    """Count the edits that are more likely right than not."""
    likely = wrong[wrong > 0.5]
    return {"edits": len(likely), "expected_right": float(likely.sum()), "assumed": round(assumed)}


def _describe_estimate(model: Model, state: State) -> dict[str, Any]:
    outcome = state.outcome
    return asdict(model.settings) | {
        "rank": state.estimate.factors.rank,
        "tau": outcome.tau,
        "converged": outcome.stop_reason == "converged",
        "stop_reason": outcome.stop_reason,
        "iterations": len(outcome.history),
        "history": [asdict(entry) for entry in outcome.history],
        "spectrum": list(outcome.spectrum),
        "spectrum_threshold": STEP * outcome.tau,
    }


def _doubts(model: Model) -> list[str]:
    found = model.record["validation"]["methods"][-1]["missing_auc"]
    if found is None or found >= USEFUL_AUC:
        return []
    return [
        f"Hidden edges were found little better than by chance (AUC {found:.2f}), so the "
        "suggestions for this graph mean little."
    ]
