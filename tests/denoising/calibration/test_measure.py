"""Pairs whose chance of being true is known, so that the right rates are known too."""

import numpy as np
import pytest

from splr_dist.denoising.calibration.measure import Judged, measure_missing, measure_spurious

PAIRS = 400_000


def absent_side(certainty, missing, seed):
    rng = np.random.default_rng(seed)
    place = rng.random(PAIRS // 10)
    observed = rng.random(len(place)) < certainty(place) * (1 - missing)
    return measure_missing(Judged(-place, observed, np.ones(len(place))), rng.random(len(place)))


def present_side(uniform, by_degree, seed, power=6):
    """True edges follow degree and the evidence; false ones ignore the evidence."""
    rng = np.random.default_rng(seed)
    evidence, social = rng.random(PAIRS), rng.lognormal(0, 0.8, PAIRS)
    social /= social.mean()
    true = (power + 1) * evidence**power * social
    density = (1 - uniform - by_degree) * true + uniform + by_degree * social
    kept, planted = rng.choice(PAIRS, 50_000, p=density / density.sum()), rng.choice(PAIRS, 20_000)
    pairs, observed = np.concatenate([kept, planted]), np.arange(70_000) < 50_000
    judged = Judged(np.log(true[pairs] + 1e-30), observed, np.ones(len(pairs)))
    return measure_spurious(judged, social[pairs], mean_degree=100)


@pytest.mark.parametrize("rate", [0.1, 0.25])
def test_a_plateau_of_certain_pairs_gives_the_missing_rate(rate):
    found = [absent_side(lambda place: 1 - place**3, rate, seed) for seed in range(10)]
    assert not any(each.bounded for each in found)
    assert sum(each.low <= rate <= each.high for each in found) >= 8
    assert np.mean([each.value for each in found]) == pytest.approx(rate, abs=0.015)


@pytest.mark.parametrize("certainty", [lambda p: 1 / (1 + 30 * p), lambda p: 0.3 + 0 * p])
def test_without_certain_pairs_the_missing_rate_is_only_bounded(certainty):
    found = absent_side(certainty, 0.0, 0)
    assert found.bounded
    assert 0 < found.value < 0.002 < 0.1 < found.high


@pytest.mark.parametrize(("uniform", "by_degree"), [(0.1, 0), (0, 0.1), (0.1, 0.1)])
def test_each_kind_of_false_edge_is_measured(uniform, by_degree):
    rate, part = present_side(uniform, by_degree, 0)
    assert rate.low <= uniform + by_degree <= rate.high
    assert rate.value == pytest.approx(uniform + by_degree, abs=0.02)
    # The two kinds share most of their least likely pairs, so the split is rougher than the sum.
    assert part == pytest.approx(by_degree, rel=0.5)


@pytest.mark.parametrize("power", [6, 1])
def test_true_edges_with_weak_evidence_are_not_taken_for_false_ones(power):
    rate, part = present_side(0, 0, 0, power)
    assert rate.bounded
    assert part == 0
    assert rate.value < 0.005
