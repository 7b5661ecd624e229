"""Tuning the estimator, training the networks, and measuring the noise with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.denoising.calibration.measure import (
    Judged,
    Measured,
    Measurement,
    measure_missing,
    measure_spurious,
)
from splr_dist.denoising.features.embedding import Embedding, Path, feature_ranks
from splr_dist.denoising.features.estimator import Decomposition, Settings, decompose
from splr_dist.denoising.features.pairs import count_skewed, pair_features
from splr_dist.denoising.held_graph import HeldGraph, follow
from splr_dist.denoising.learning.examples import CLASSIC_METHODS, WALK_METHOD, Examples, describe
from splr_dist.denoising.learning.model import LANDMARK_SHARE, Model
from splr_dist.denoising.learning.network import Network, Schedule, train
from splr_dist.denoising.learning.per_trial import work_on
from splr_dist.denoising.learning.record import (
    ESTIMATOR,
    OURS,
    Learned,
    MethodAucs,
    OddsBin,
    Validation,
)
from splr_dist.denoising.learning.trials import (
    MOST_TRIALS,
    TRAINING_EXAMPLES,
    TUNING_EXAMPLES,
    Design,
    Trial,
    draw_trials,
)
from splr_dist.denoising.learning.tuning import tune
from splr_dist.denoising.learning.validation import count_odds, method_aucs
from splr_dist.events import Listener, Stage
from splr_dist.linalg.factors import Factors
from splr_dist.runtime.workers import Handle

HELD_OUT_SHARE = 0.2
# With fewer edges than this a network learns some false ones by heart all the same.
FEW_EDGES = 5000
# False edges among the observed ones look just like the planted ones, and a network that could
# learn them by heart would hide them from the measurement. So that of the present pairs is held
# back, and more so where the trials cannot fill their quota of examples.
ABSENT, PRESENT = Schedule(epochs=10, decay=1.4), Schedule(epochs=12, decay=2.0)
PRESENT_IF_SCARCE = Schedule(epochs=6, decay=4.2)


@dataclass(frozen=True)
class Columns:
    """The names of the attributes in use, and a handle to their ``AttributeFeatures``."""

    names: tuple[str, ...] = ()
    features: Handle | None = None


@dataclass(frozen=True, eq=False)
class _Trained:
    network: Network
    aucs: list[float | None]
    examples: int
    bins: list[OddsBin]


def learn(
    graph: HeldGraph, columns: Columns, highest: int, seed: int, listener: Listener
) -> tuple[Model, Factors]:
    """Fit a model. Also give a trial's factors, which are close to the graph's own."""
    workers, design = graph.workers, Design(graph.space, graph.edges)
    listener(Stage("Tuning"))
    trials = draw_trials(graph, seed, TRAINING_EXAMPLES)
    tuning = tune(trials[: design.trials(TUNING_EXAMPLES)], highest, seed, listener)
    listener(Stage("Training"))
    settings, ranks = tuning.settings, feature_ranks(tuning.settings.rank)
    parts, start = _examples(trials, settings, ranks, tuning.decompositions, columns, seed)
    sides = _sides(graph, parts)
    trained = [workers.submit(_train, sides[i], bool(i), design, seed, home=i) for i in (0, 1)]
    follow(workers, parts, "Training", listener, share=0.6)
    del parts
    absent, present = workers.gather(trained)
    names = CLASSIC_METHODS if graph.space.symmetric else (WALK_METHOD,)
    methods = zip((*names, ESTIMATOR, OURS), absent.aucs, present.aucs, strict=True)
    counts = len(trials), design.changes, absent.examples, present.examples
    validation = Validation(*counts, [MethodAucs(*row) for row in methods])
    odds = {"missing": absent.bins, "spurious": present.bins}
    record = Learned(highest, tuning.table, validation, odds)
    model = Model(settings, ranks, absent.network, present.network, 0, record, columns.names, None)
    return _measure(model, graph, sides, seed), start


def measure_again(
    model: Model, graph: HeldGraph, columns: Columns, seed: int, listener: Listener
) -> tuple[Model, Factors]:
    """Measure a graph's noise with a model that was fitted to an earlier state of it."""
    listener(Stage("Measuring"))
    trials = draw_trials(graph, seed, TRAINING_EXAMPLES)
    parts, start = _examples(trials, model.settings, model.ranks, [], columns, seed)
    follow(graph.workers, parts, "Measuring", listener)
    return _measure(model, graph, _sides(graph, parts), seed), start


def _examples(
    trials: Sequence[Trial],
    settings: Settings,
    ranks: Sequence[int],
    known: list[Decomposition],
    columns: Columns,
    seed: int,
) -> tuple[list[Handle], Factors]:
    """Describe the trials' pairs, with the decompositions that are ``known`` and the rest."""
    if rest := [trial.graph for trial in trials[len(known) :]]:
        # These start cold: any other factors know the edges that the trial hides.
        known = known + decompose(rest, settings, seed, [None] * len(rest))
    parts: list[Handle] = []
    for trial, found in zip(trials, known, strict=True):
        more = settings, ranks, columns.features
        parts += work_on(_describe_trial, trial, found.factors, len(parts), *more)
    return parts, known[-1].factors


def _describe_trial(
    trial: Trial,
    factors: Factors,
    home: int,
    settings: Settings,
    ranks: Sequence[int],
    attributes: Handle | None,
) -> list[Handle]:
    embedding = Embedding.of(factors, Path.through(factors.weights, ranks), home)
    features = pair_features(trial.graph, settings, embedding.norms(), attributes)
    return describe(trial, features, embedding, home)


def _sides(graph: HeldGraph, parts: list[Handle]) -> list[Handle]:
    """Join the absent examples, and the present ones."""
    return [graph.workers.submit(Examples.join, parts, bool(i), home=i) for i in (0, 1)]


def _split(examples: Examples, present: bool, seed: int) -> tuple[np.ndarray, np.random.Generator]:
    """Mark the held-out pairs, alike in every trial that has them; and give the stream's rest."""
    keys, which = np.unique(examples.keys, return_inverse=True)
    rng = np.random.default_rng((seed, 2, present))
    return (rng.permutation(len(keys)) < HELD_OUT_SHARE * len(keys))[which], rng


def _train(examples: Examples, present: bool, design: Design, seed: int) -> _Trained:
    held, rng = _split(examples, present, seed)
    seen, unseen = examples[~held], examples[held]
    skewed, scarce = count_skewed(design.space), MOST_TRIALS * design.changes < TRAINING_EXAMPLES
    schedule = (PRESENT_IF_SCARCE if scarce else PRESENT) if present else ABSENT
    network = train(seen.features, skewed, seen.observed, seen.offsets, schedule, rng)
    network = network.recalibrated(unseen.features, unseen.observed, unseen.offsets)
    log_odds, changed = network.log_odds(unseen.features), np.sum(unseen.observed != present)
    return _Trained(
        network, method_aucs(unseen, log_odds), int(changed), count_odds(unseen, log_odds)
    )


def _measure(model: Model, graph: HeldGraph, sides: list[Handle], seed: int) -> Model:
    workers, design = graph.workers, Design(graph.space, graph.edges)
    absent = workers.submit(_measure_absent, sides[0], model.absent, design, home=0)
    present = workers.submit(_measure_present, sides[1], model.present, design, seed, home=1)
    (missing, landmark), (spurious, by_degree) = workers.gather([absent, present])
    return replace(model, landmark=landmark, noise=Measurement(missing, spurious, by_degree))


def _judged(examples: Examples, network: Network, design: Design) -> Judged:
    weights = examples.weights / design.trials(TRAINING_EXAMPLES)
    return Judged(network.log_odds(examples.features), examples.observed, weights)


def _measure_absent(examples: Examples, network: Network, design: Design) -> tuple[Measured, float]:
    """Also estimate the log-odds above which there are ``LANDMARK_SHARE`` non-edges per edge."""
    pairs = _judged(examples, network, design)
    odds, weights = pairs.log_odds[~pairs.observed], pairs.weights[~pairs.observed]
    share = max(1 - LANDMARK_SHARE * design.edges / weights.sum(), 0)
    landmark = np.quantile(odds, share, weights=weights, method="inverted_cdf")
    return measure_missing(pairs, examples.offsets), float(landmark)


def _measure_present(
    examples: Examples, network: Network, design: Design, seed: int
) -> tuple[Measured, float]:
    pairs, mean_degree = _judged(examples, network, design), 2 * design.edges / design.space.size
    rate, by_degree = measure_spurious(pairs, examples.sociability, mean_degree)
    if design.edges < FEW_EDGES:
        # Learning by heart lowers the rate, so the held-out pairs have a say on its upper end.
        unseen = examples[_split(examples, True, seed)[0]]
        bound, _ = measure_spurious(
            _judged(unseen, network, design), unseen.sociability, mean_degree
        )
        rate = replace(rate, high=max(rate.high, bound.high))
    return rate, by_degree
