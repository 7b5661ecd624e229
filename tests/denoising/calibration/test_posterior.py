import numpy as np
import pytest
from scipy.special import logit

from splr_dist import InputError
from splr_dist.denoising.calibration.posterior import EdgeOdds, FalseEdges, Posterior

POSTERIOR = Posterior.of(0.2, 0.3, FalseEdges(), pairs=4950, edges=1000)


def plain(log_odds):
    return EdgeOdds(log_odds, np.zeros(len(log_odds)), np.empty(0, int), np.empty((0, 2)))


def test_exact_odds_give_the_posterior_of_bayes_rule():
    prior, loss, gain = np.linspace(0, 1, 21), 0.2, 300 / (4950 - 700 / 0.8)
    seen = prior * (1 - loss) + (1 - prior) * gain
    missing, spurious = (
        POSTERIOR.missing(logit(seen), False),
        POSTERIOR.diffuse(logit(seen), 0, False),
    )
    np.testing.assert_allclose(missing, prior * loss / (1 - seen), atol=1e-12)
    np.testing.assert_allclose(spurious, (1 - prior) * gain / seen, atol=1e-12)


def test_smoothed_probabilities_rise_strictly_with_the_odds():
    odds = np.linspace(-8, 5, 200)
    for true in (POSTERIOR.missing(odds), 1 - POSTERIOR.spurious(plain(odds))):
        assert (np.diff(true) > 0).all()
        assert 0 < true[0] < 0.01
        assert 0.99 < true[-1] < 1


def test_the_odds_are_shifted_only_when_too_many_pairs_look_wrong():
    far = np.full(1000, 9.0)
    shifted = POSTERIOR.restrained(far, plain(-far), missing=175, diffuse=300)
    assert shifted.missing(far).sum() == pytest.approx(175, rel=0.02)
    assert shifted.spurious(plain(-far)).sum() == pytest.approx(300, rel=0.02)
    assert POSTERIOR.restrained(-far, plain(far), 175, 300) == POSTERIOR


@pytest.mark.parametrize(
    ("rate", "parts"),
    [(0, (0, 0, 0)), (0.02, (0, 0, 0.02)), (0.06, (0, 0.02, 0.04)), (0.2, (0.13, 0.03, 0.04))],
)
def test_another_rate_goes_first_to_the_false_edges_that_were_located(rate, parts):
    shared = FalseEdges(0.01, 0.03, 0.04).totalling(rate)
    assert (shared.uniform, shared.degree, shared.accounts) == pytest.approx(parts)


def test_rates_that_need_more_pairs_than_exist_are_refused():
    with pytest.raises(InputError, match="--missing-rate"):
        Posterior.of(0.5, 0.1, FalseEdges(), pairs=1225, edges=1000)
