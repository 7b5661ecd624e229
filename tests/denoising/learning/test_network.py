import numpy as np
from scipy.special import expit

from splr_dist.denoising.learning.network import Schedule, train


def examples(count, rng):
    features = rng.uniform(-2, 2, (count, 3)).astype(np.float32)
    # The sampling depends on a feature, so a fit that ignored the offsets would be far off.
    truth, offsets = np.abs(features[:, 0]) * 2 - 2 + features[:, 1], 1.5 * features[:, 2]
    return features, rng.random(count) < expit(truth + offsets), offsets, truth


def test_training_recovers_the_log_odds_from_unevenly_sampled_examples():
    rng = np.random.default_rng(0)
    features, labels, offsets, truth = examples(40_000, rng)
    network = train(features, 0, labels, offsets, Schedule(12, 20), rng)
    assert np.abs(network.log_odds(features) - truth).mean() < 0.15

    too_sure = network.rescaled(2.0, 1.0)
    assert np.abs(too_sure.log_odds(features) - truth).mean() > 1
    mended = too_sure.recalibrated(*examples(10_000, rng)[:3])
    assert np.abs(mended.log_odds(features) - truth).mean() < 0.15
