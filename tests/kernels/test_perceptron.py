import numpy as np
import pytest

from splr_dist.kernels.perceptron import adam_step, rectify, rectify_back, standardise


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


@pytest.mark.parametrize("clipped", [False, True])
def test_standardising_matches_numpy(clipped):
    inputs = normal(50, 7)
    standard = np.float32([[0.3], [2], [-1], [0.5]]) * np.linspace(1, 2, 7, dtype="f4")
    expected = ((inputs.clip(*standard[2:]) if clipped else inputs) - standard[0]) / standard[1]
    standardise(inputs, standard[: 2 + 2 * clipped])
    np.testing.assert_allclose(inputs, expected, rtol=1e-6)


def test_errors_pass_back_only_through_active_units():
    (values, errors), (biases, slopes) = normal(2, 40, 9), normal(2, 9, seed=1)
    active = values + biases > 0
    expected = (values + biases) * active, errors * active, (errors * active).sum(axis=0)
    rectify(values, biases)
    rectify_back(errors, values, slopes)
    for found, wanted in zip((values, errors, slopes), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_adam_finds_the_minimum_of_a_quadratic():
    state, best = np.zeros((5, 6), np.float32), normal(6)
    for step in range(1, 601):
        state[1] = np.logspace(-2, 2, 6) * (state[0] - best)
        adam_step(state, 0.05 * (1 - step / 600), 1 - 0.99**step)
    np.testing.assert_allclose(state[0], best, atol=1e-3)
