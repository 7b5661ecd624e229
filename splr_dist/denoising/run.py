"""The stages of denoising: screen, learn a model, solve, and rank; with checkpoints between."""

import math
from dataclasses import asdict, dataclass, replace
from operator import itemgetter
from typing import Any

from splr_dist.denoising.calibration.posterior import true_edges
from splr_dist.denoising.calibration.rates import contradictions, recorded_rates
from splr_dist.denoising.features.attributes import AttributeFeatures, encode, informative_columns
from splr_dist.denoising.features.embedding import Embedding, Path
from splr_dist.denoising.features.estimator import (
    STEP,
    highest_rank,
    normalised_blocks,
    solve_graph,
)
from splr_dist.denoising.features.pairs import pair_features
from splr_dist.denoising.held_graph import HeldGraph, follow, hand_over
from splr_dist.denoising.learning.fit import Columns, learn, measure_again
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.previous import Reuse, consider
from splr_dist.denoising.ranking.search import Search
from splr_dist.denoising.results.findings import Conclusions, conclude
from splr_dist.denoising.screening.screen import screen
from splr_dist.denoising.source import Source
from splr_dist.errors import InputError
from splr_dist.events import Listener, Note, Stage
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.stored import read_factors
from splr_dist.runtime.workers import Handle, Workers
from splr_dist.solvers.checkpoints import Checkpoints
from splr_dist.solvers.state import Outcome, State
from splr_dist.store import location
from splr_dist.store.schema import Store, StoreWriter, open_store

# A run keeps this many suggestions per edge, or per missing edge if that is more.
KEPT_PER_EDGE, KEPT_PER_MISSING, FEWEST_KEPT = 0.3, 2, 10_000


@dataclass(frozen=True, eq=False)
class Findings:
    """What a run computed. The graph, the estimate and the ``arrays`` are still on the workers."""

    graph: HeldGraph
    state: State
    arrays: Handle
    conclusions: Conclusions


@dataclass(frozen=True)
class Run:
    """One run on some workers, with files under ``work``; checkpoints too, if it ``resumes``."""

    source: Source
    options: DenoiseOptions
    workers: Workers
    work: str
    resumes: bool
    listener: Listener

    def find_edits(self, previous: str | None) -> Findings:
        """Denoise the graph, with the help of the run at ``previous`` if it serves."""
        workers, options, listener = self.workers, self.options, self.listener
        whole, notes = self.source.hold(workers, f"{self.work}/input.zarr")
        for text in notes:
            listener(Note(text))
        highest = highest_rank(workers, whole.space.shape, whole.edges, options.max_rank)
        scratch = f"{self.work}/input.zarr/places"
        reuse = consider(previous, self.source, whole, options, highest, scratch)
        if previous is not None:
            listener(Note(reuse.reason))
        listener(Stage("Screening"))
        screening, graph = screen(whole)
        model, origin, columns, start = self._model(graph, reuse, highest)

        listener(Stage("Solving"))
        state = self._solve(graph, model, reuse.same, start)
        del start

        listener(Stage("Ranking"))
        workers.refresh()
        factors, settings = state.estimate.factors, model.settings
        embedding = Embedding.of(factors, Path.through(factors.weights, model.ranks))
        norms = embedding.norms()
        search = Search(
            graph, screening, pair_features(graph, settings, norms, columns.features), embedding
        )
        best, edges = search.start(model.absent, model.present, self._count_kept(graph, model))
        edges.append(search.set_aside(model.absent))
        scored = whole.adjacency, whole.space, screening, edges
        del search, embedding
        both = workers.submit(conclude, *scored, best, norms, model, options)
        follow(workers, edges, "Ranking", listener)
        del scored, best, edges
        (conclusions,) = workers.gather([workers.submit(itemgetter(0), both)])
        record = conclusions.record | _describe(model, state) | {"reuse": origin}
        record |= self._describe_input(whole, model, notes)
        doubts = contradictions(recorded_rates(record)) + _doubts(model)
        record["warnings"] = [*state.outcome.warnings, *doubts]
        conclusions = replace(conclusions, record=record)
        return Findings(whole, state, workers.submit(itemgetter(1), both), conclusions)

    def _model(
        self, graph: HeldGraph, reuse: Reuse, highest: int
    ) -> tuple[Model, dict[str, Any], Columns, Factors | None]:
        """Resume, reuse or fit the model; also give its origin, its columns and a warm start."""
        url, seed = f"{self.work}/model.zarr", self.options.seed
        if self.resumes:
            try:
                store = open_store(url, "checkpoint")
                model = Model.read(store)
            except InputError:
                pass
            else:
                if model.noise is not None:
                    self.listener(Note("Resuming with the model that was already fitted."))
                    return model, store.attributes["reuse"], self._columns(graph, model), None
            # An estimate that was saved for another model must not be resumed with the next one.
            location.remove(f"{self.work}/estimate")
        columns, start = self._columns(graph, reuse.model), None
        if reuse.model is None:
            model, start = learn(graph, columns, highest, seed, self.listener)
        elif reuse.same is None:
            model, start = measure_again(reuse.model, graph, columns, seed, self.listener)
        else:
            model = reuse.model
        if self.resumes:
            writer = StoreWriter(url, "checkpoint")
            writer.finish(model.write(writer) | {"reuse": reuse.to_json()})
        return model, reuse.to_json(), columns, start

    def _columns(self, graph: HeldGraph, model: Model | None) -> Columns:
        """Prepare the attributes that a model reads, or without one those that say anything."""
        workers, frame = self.workers, self.source.table.frame
        if frame is None or (model is not None and not model.attributes):
            return Columns()
        url = f"{self.work}/input.zarr/attributes"
        (encoded,) = hand_over(workers, url, encode(frame, graph.space))
        if model is None:
            (used,) = workers.gather(
                [workers.submit(informative_columns, graph.adjacency, encoded)]
            )
        else:
            used = frame.columns.get_indexer(model.attributes).tolist()
        if not used:
            return Columns()
        features = workers.submit(AttributeFeatures.of, encoded, used)
        return Columns(tuple(frame.columns[used]), features)

    def _solve(
        self, graph: HeldGraph, model: Model, same: Store | None, start: Factors | None
    ) -> State:
        if same is not None:
            like = normalised_blocks(graph, model.settings)
            outcome = Outcome.from_json(same.attributes["outcome"])
            factors = read_factors(same, self.workers, like.rows, like.columns)
            return State(Thresholded(factors, outcome.threshold), outcome)
        saved = None
        if self.resumes:
            saved = Checkpoints(f"{self.work}/estimate", normalised_blocks(graph, model.settings))
        if (state := saved.latest(self.listener) if saved else None) is None:
            state = solve_graph(graph, model.settings, self.options.seed, self.listener, start)
            state = saved.save(state) if saved else state
        return state

    def _count_kept(self, graph: HeldGraph, model: Model) -> int:
        assert model.noise is not None
        rate = self.options.missing_rate or model.noise.missing.value
        missing = rate * true_edges(rate, 0, graph.edges)
        return math.ceil(max(KEPT_PER_EDGE * graph.edges, KEPT_PER_MISSING * missing, FEWEST_KEPT))

    def _describe_input(self, graph: HeldGraph, model: Model, notes: list[str]) -> dict[str, Any]:
        table = self.source.table
        offered = [] if table.frame is None else list(table.frame.columns)
        if unused := [name for name in offered if name not in model.attributes]:
            notes = [
                *notes,
                f"Attributes that say little of the edges were left out: {', '.join(unused)}.",
            ]
            self.listener(Note(notes[-1]))
        return {
            "nodes": graph.space.nodes,
            "edges": graph.edges,
            "kind_of_pair": graph.space.kind,
            "attributes": {
                "used": list(model.attributes),
                "unused": unused,
                "source": table.source,
            },
            "notes": [*self.source.notes, *notes],
        }


def _describe(model: Model, state: State) -> dict[str, Any]:
    outcome, learned = state.outcome, replace(model.record, odds=None).to_json()
    return (
        learned
        | asdict(model.settings)
        | {
            "rank": state.estimate.factors.rank,
            "tau": outcome.tau,
            "converged": outcome.stop_reason == "converged",
            "stop_reason": outcome.stop_reason,
            "iterations": len(outcome.history),
            "history": [asdict(entry) for entry in outcome.history],
            "spectrum": list(outcome.spectrum),
            "spectrum_threshold": STEP * outcome.tau,
        }
    )


def _doubts(model: Model) -> list[str]:
    if model.useful:
        return []
    return [
        f"Hidden edges were found little better than by chance (AUC {model.auc:.2f}), so the "
        "suggestions for this graph mean little."
    ]
