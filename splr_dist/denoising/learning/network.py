"""A small neural network that turns a pair's features into log-odds.

It is written here because its loss needs a known offset per example, which undoes the uneven
sampling of the pairs; scikit-learn's classifiers take none.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit

from splr_dist.kernels.perceptron import adam_step, rectify, rectify_back, standardise

HIDDEN_UNITS = (48, 24)
BATCH, FEWEST_STEPS, MOST_STEPS = 512, 150, 4000
LEARNING_RATE = 8e-3
MOST_DECAY, PLATT_STEPS = 2.0, 12


@dataclass(frozen=True, eq=False)
class Network:
    """A perceptron with rectified hidden layers.

    Attributes
    ----------
    floors : ndarray, shape (skewed,)
        The first features enter as ``log(x + floor)``.
    standard : ndarray, shape (4, features)
        Their means and deviations after that, and the range that training saw, to which they are
        held. A network of model version 1 has no range.
    parameters : ndarray
        Each layer's weights and then its biases, end to end.
    """

    floors: np.ndarray
    standard: np.ndarray
    parameters: np.ndarray

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """Score pairs, from features of shape (pairs, features)."""
        inputs = _take_logs(features, self.floors)
        standardise(inputs, self.standard)
        return _forward(_layers(self.parameters, features.shape[1]), inputs)[-1][:, 0]

    def recalibrated(
        self, features: np.ndarray, labels: np.ndarray, offsets: np.ndarray
    ) -> "Network":
        """Rescale the output to fit examples that training did not see (Platt scaling)."""
        if not len(labels):
            return self
        scores = self.log_odds(features).astype(np.float64)
        centre = scores.mean()
        design = np.stack([scores - centre, np.ones_like(scores)], axis=1)
        change = np.zeros(2)
        for _ in range(PLATT_STEPS):
            # Newton's method. The penalty keeps a handful of examples from moving the network far.
            chances = expit(scores + design @ change + offsets)
            curvature = design.T * (chances * (1 - chances)) @ design + 4 * np.eye(2)
            step = np.linalg.solve(curvature, design.T @ (chances - labels) + 4 * change)
            change -= step.clip(-0.25, 0.25)
            change[0] = change[0].clip(-0.9, 1)
        slope, shift = change
        return self.rescaled(1 + slope, shift - slope * centre)

    def rescaled(self, slope: float, shift: float) -> "Network":
        """Give the network whose output is ``slope`` times this one's, plus ``shift``."""
        parameters = self.parameters.copy()
        weights, bias = _layers(parameters, self.standard.shape[1])[-1]
        weights *= slope
        bias[:] = slope * bias + shift
        return replace(self, parameters=parameters)


@dataclass(frozen=True)
class Schedule:
    """Weight decay is ``decay`` times the features, over the root of the number of examples."""

    epochs: int
    decay: float


def train(
    features: np.ndarray,
    skewed: int,
    labels: np.ndarray,
    offsets: np.ndarray,
    schedule: Schedule,
    rng: np.random.Generator,
) -> Network:
    """Fit ``P(label) = expit(network(features) + offset)`` by Adam with weight decay."""
    floors = 0.05 * features[:, :skewed].mean(axis=0) + np.float32(1e-12)
    inputs = _take_logs(features, floors)
    moments = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0, dtype=np.float64) + 0.02
    standard = np.array([*moments, inputs.min(axis=0), inputs.max(axis=0)], np.float32)
    standardise(inputs, standard)
    count, width = inputs.shape
    size = sum((rows + 1) * columns for rows, columns in pairwise((width, *HIDDEN_UNITS, 1)))
    parameters, gradient, decay, *_ = state = np.zeros((5, size), np.float32)
    layers, slopes = _layers(parameters, width), _layers(gradient, width)
    for (weights, _), (rate, _) in zip(layers, _layers(decay, width), strict=True):
        weights[:] = rng.normal(0, len(weights) ** -0.5, weights.shape)
        rate[:] = min(schedule.decay * width / count**0.5, MOST_DECAY)
    layers[-1][1][:] = np.log((labels.sum() + 1) / ((~labels).sum() + 1)) - offsets.mean()

    steps = min(max(schedule.epochs * count // BATCH, FEWEST_STEPS), MOST_STEPS)
    for step in range(1, steps + 1):
        batch = rng.integers(count, size=BATCH)
        *values, output = _forward(layers, inputs.take(batch, axis=0))
        error = (expit(output[:, 0] + offsets[batch]) - labels[batch])[:, None] / BATCH
        error.sum(axis=0, out=slopes[-1][1])
        for depth in reversed(range(len(layers))):
            np.matmul(values[depth].T, error, out=slopes[depth][0])
            if depth:
                error = np.dot(error, layers[depth][0].T)
                rectify_back(error, values[depth], slopes[depth - 1][1])
        adam_step(state, LEARNING_RATE * min(step / 30, 1) * (1 - step / steps), 1 - 0.99**step)
    return Network(floors, standard, parameters.copy())


def _take_logs(features: np.ndarray, floors: np.ndarray) -> np.ndarray:
    inputs = features.copy()
    inputs[:, : len(floors)] = np.log(features[:, : len(floors)] + floors)
    return inputs


def _layers(flat: np.ndarray, width: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """View a flat vector as each layer's weights and biases."""
    layers, start = [], 0
    for rows, columns in pairwise((width, *HIDDEN_UNITS, 1)):
        block = flat[start : start + (rows + 1) * columns].reshape(rows + 1, columns)
        layers.append((block[:-1], block[-1]))
        start += block.size
    return layers


def _forward(layers: list[tuple[np.ndarray, np.ndarray]], inputs: np.ndarray) -> list[np.ndarray]:
    values = [inputs]
    for weights, biases in layers[:-1]:
        values.append(values[-1] @ weights)
        rectify(values[-1], biases)
    weights, bias = layers[-1]
    return [*values, values[-1] @ weights + bias]
