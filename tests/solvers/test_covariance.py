import numpy as np
import pytest
from scipy.linalg import block_diag

from splr_dist import InputError, estimate_covariance

SAMPLES = np.random.default_rng(0).normal(size=(8, 5))


def draw(seed, variables=40, samples=30):
    rng = np.random.default_rng(seed)
    loadings = block_diag(*rng.uniform(-1, 1, (4, variables // 4)))
    rows = rng.normal(size=(samples, 4)) @ loadings + rng.normal(0, 0.6, (samples, variables))
    return loadings.T @ loadings, rows


def test_cross_validation_of_both_penalties_beats_either_alone():
    errors = np.zeros(4)
    for truth, rows in map(draw, range(3)):
        fits = [
            estimate_covariance(rows, folds=3, tol=1e-2, **held).matrix
            for held in ({}, {"tau": 0.0}, {"gamma": 0.0})
        ]
        errors += [np.linalg.norm(matrix - truth) for matrix in (*fits, np.cov(rows.T))]
    assert errors[0] < errors[1:].min()


def test_a_covariance_matrix_is_validated_on_held_out_entries():
    truth, _ = draw(0, variables=24)
    noise = np.random.default_rng(1).normal(0, 0.2, truth.shape)
    noisy = truth + (noise + noise.T) / 2
    fit = estimate_covariance(covariance=noisy, folds=3, tol=1e-2)
    assert (fit.estimate.tau, fit.estimate.gamma) == min(fit.trials, key=fit.trials.get)
    assert np.linalg.norm(fit.matrix - truth) < 0.8 * np.linalg.norm(noisy - truth)
    assert np.linalg.eigvalsh(fit.matrix)[0] > -1e-12


@pytest.mark.parametrize("center", [True, False])
def test_given_penalties_give_the_conic_solution(center, reference):
    empirical = np.cov(SAMPLES.T) if center else SAMPLES.T @ SAMPLES / 8
    fit = estimate_covariance(SAMPLES, tau=0.5, gamma=0.1, center=center, tol=1e-6)
    assert not fit.trials
    best = reference(empirical, 0.5, 0.1, "psd").minimiser()
    np.testing.assert_allclose(fit.matrix, best, atol=1e-5)


def test_the_choice_follows_the_scale_of_the_data():
    rows = draw(0, variables=12)[1]
    small, large = (estimate_covariance(rows * scale, folds=2) for scale in (1, 32))
    np.testing.assert_allclose(large.matrix, 1024 * small.matrix, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one"),
        ({"samples": SAMPLES, "covariance": np.eye(5)}, "exactly one"),
        ({"covariance": SAMPLES}, "square"),
        ({"covariance": np.eye(2)}, "5 pairs"),
        ({"samples": SAMPLES * np.nan}, "NaN"),
        ({"samples": SAMPLES[0]}, "must be a matrix"),
        ({"samples": SAMPLES[:3]}, "5 samples"),
        ({"samples": np.ones((9, 3))}, "no variable varies"),
        ({"samples": SAMPLES, "folds": 1}, "folds"),
        ({"samples": SAMPLES, "gamma": -1}, "gamma"),
    ],
)
def test_bad_input_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        estimate_covariance(**settings)
