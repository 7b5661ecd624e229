import numpy as np
import pytest
from scipy.special import logit

from splr_dist import InputError
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.rates import Rates

RATES = Rates.assume(DenoiseOptions(0.2, 0.3), nodes=100, edges=1000)


def test_exact_odds_give_the_posterior_of_bayes_rule():
    prior, loss, gain = np.linspace(0, 1, 21), 0.2, 300 / (4950 - 700 / 0.8)
    seen = prior * (1 - loss) + (1 - prior) * gain
    missing, spurious = (RATES.wrong(logit(seen), side, smooth=False) for side in (False, True))
    np.testing.assert_allclose(missing, prior * loss / (1 - seen), atol=1e-12)
    np.testing.assert_allclose(spurious, (1 - prior) * gain / seen, atol=1e-12)


@pytest.mark.parametrize("present", [False, True])
def test_smoothed_probabilities_rise_strictly_with_the_odds(present):
    true = RATES.true(np.linspace(-8, 5, 200), np.full(200, present))
    assert (np.diff(true) > 0).all()
    assert 0 < true[0] < 0.01
    assert 0.99 < true[-1] < 1


@pytest.mark.parametrize(("present", "assumed", "far"), [(False, 175, 9.0), (True, 300, -9.0)])
def test_restraint_acts_only_when_too_many_pairs_look_wrong(present, assumed, far):
    odds = np.full(1000, far)
    shift = RATES.restraint(odds, present)
    assert RATES.wrong(odds + shift, present).sum() == pytest.approx(assumed, rel=0.01)
    assert RATES.restraint(-odds, present) == 0


def test_rates_that_need_more_pairs_than_exist_are_refused():
    with pytest.raises(InputError, match="--missing-rate"):
        Rates.assume(DenoiseOptions(0.5, 0.1), nodes=50, edges=1000)
