"""Fitting and validating the model, from trials on the observed graph alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splr_dist.denoising.estimator import Embedding, embed, highest_rank, solve_graph
from splr_dist.denoising.evidence import SKEWED_FEATURES, Evidence, combine, survey
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.metrics import auc
from splr_dist.denoising.model import LANDMARK_SHARE, Model
from splr_dist.denoising.network import Network, train
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pairs import pair_keys
from splr_dist.denoising.rates import Rates
from splr_dist.denoising.trials import (
    TRAINING_EXAMPLES,
    TUNING_EXAMPLES,
    Kind,
    Sample,
    count_changes,
    count_trials,
    draw_trials,
)
from splr_dist.denoising.tuning import tune
from splr_dist.events import Listener, Stage

CLASSIC_METHODS = ("common neighbours", "Adamic-Adar", "resource allocation")
METHODS = (*CLASSIC_METHODS, "estimator", "combined")
HELD_OUT_SHARE = 0.2
BIN_EDGES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
# A bin with fewer held-out pairs than this says nothing.
FEWEST_IN_BIN = 20


@dataclass(frozen=True, eq=False)
class _Examples:
    sample: Sample
    features: np.ndarray
    estimates: np.ndarray


@dataclass(frozen=True, eq=False)
class _Side:
    network: Network
    landmark: float
    aucs: list[float | None]
    examples: int
    bins: list[dict[str, Any]]


def learn(graph: HeldGraph, options: DenoiseOptions, rates: Rates, listener: Listener) -> Model:
    """Tune the estimator, train the networks, and judge them on pairs that training did not see."""
    workers, seed = graph.workers, options.seed
    listener(Stage("Tuning"))
    trials, highest = (
        draw_trials(graph, seed, TRAINING_EXAMPLES),
        highest_rank(graph, options.max_rank),
    )
    tuning = tune(trials[: count_trials(graph, TUNING_EXAMPLES)], highest, seed)
    settings, parts = tuning.settings, []
    listener(Stage("Training"))
    for trial in trials:
        surroundings = survey(trial.graph)
        if tuning.embeddings:
            embedding = tuning.embeddings.pop(0)
        else:
            embedding = embed(trial.graph, solve_graph(trial.graph, settings, seed), settings)
        evidence = workers.submit(combine, surroundings, embedding, settings.rank)
        parts += graph.by_rows(_describe, evidence, embedding, trial.sample)
    sides = [workers.submit(_fit, parts, side, graph.nodes, rates, seed) for side in (False, True)]
    absent, present = workers.gather(sides)
    validation = {
        "trials": len(trials),
        "changes_per_trial": count_changes(graph.nodes, graph.edges),
        "hidden_edges": absent.examples,
        "planted_edges": present.examples,
        "methods": [
            {"method": name, "missing_auc": missing, "spurious_auc": spurious}
            for name, missing, spurious in zip(METHODS, absent.aucs, present.aucs, strict=True)
        ],
    }
    record = {
        "highest_rank": highest,
        "tuning": tuning.table,
        "validation": validation,
        "calibration": {"missing": absent.bins, "spurious": present.bins},
    }
    return Model(settings, absent.network, present.network, absent.landmark, record)


def _describe(span: slice, evidence: Evidence, embedding: Embedding, sample: Sample) -> _Examples:
    sample = sample[(sample.rows >= span.start) & (sample.rows < span.stop)]
    pairs = sample.rows, sample.columns
    return _Examples(sample, evidence.features(*pairs), embedding.scores(*pairs))


def _fit(parts: Sequence[_Examples], present: bool, n: int, rates: Rates, seed: int) -> _Side:
    sample = Sample.join([part.sample for part in parts])
    side = sample.present == present
    sample = sample[side]
    features = np.concatenate([part.features for part in parts])[side]
    estimates = np.concatenate([part.estimates for part in parts])[side]
    # A pair can come up in several trials, and must stay on one side of the split in all.
    keys, which = np.unique(pair_keys(sample.rows, sample.columns, n), return_inverse=True)
    rng = np.random.default_rng((seed, 2, present))
    held = (rng.permutation(len(keys)) < HELD_OUT_SHARE * len(keys))[which]
    seen, unseen = sample[~held], sample[held]
    network = train(features[~held], SKEWED_FEATURES, seen.observed, seen.offsets, rng)
    network = network.recalibrated(features[held], unseen.observed, unseen.offsets)

    log_odds, even = network.log_odds(features[held]), unseen.kinds != Kind.NEARBY
    aucs = [
        auc(scores[unseen.observed], scores[even & ~unseen.observed]).value
        for scores in (*unseen.classic.T, estimates[held], log_odds)
    ]
    return _Side(
        network,
        0.0 if present else _landmark(sample, network.log_odds(features)),
        [None if math.isnan(value) else value for value in aucs],
        int(np.count_nonzero(unseen.observed != present)),
        _calibration(unseen, log_odds, present, rates),
    )


def _landmark(sample: Sample, log_odds: np.ndarray) -> float:
    """Estimate the log-odds above which there are ``LANDMARK_SHARE`` non-edges per edge."""
    wanted, others = LANDMARK_SHARE * sample.weights[sample.observed].sum(), ~sample.observed
    weights = sample.weights[others]
    share = max(1 - wanted / weights.sum(), 0)
    return float(np.quantile(log_odds[others], share, weights=weights, method="inverted_cdf"))


def _calibration(
    sample: Sample, log_odds: np.ndarray, present: bool, rates: Rates
) -> list[dict[str, Any]]:
    """Set each bin's mean probability beside the one that its counted odds imply."""
    predicted, bins = rates.wrong(log_odds, present), []
    numbers = np.digitize(predicted, BIN_EDGES[1:-1])
    for number in np.unique(numbers):
        inside = numbers == number
        edges = sample.weights[inside & sample.observed].sum()
        others = sample.weights[inside & ~sample.observed].sum()
        if inside.sum() >= FEWEST_IN_BIN:
            counted = np.log((edges + 1e-9) / (others + 1e-9))
            weights = sample.weights[inside] * np.where(sample.observed[inside] == present, 1, 1e-9)
            bins.append(
                {
                    "low": BIN_EDGES[number],
                    "high": BIN_EDGES[number + 1],
                    "predicted": float(np.average(predicted[inside], weights=weights)),
                    "observed": float(rates.wrong(counted, present, smooth=False)),
                    "pairs": int(inside.sum()),
                }
            )
    return bins
