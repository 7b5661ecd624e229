from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import splr_dist
from splr_dist.denoising.evaluation.metrics import JudgedPairs, precision_at_k
from splr_dist.denoising.evaluation.noise import corrupt

CLEAN = splr_dist.campus_graph(120, 10).adjacency
NOISE = corrupt(CLEAN, 0.2, uniform=0.2)
# Whole numbers, so that ties are common.
SCORES = (NOISE.adjacency @ NOISE.adjacency + NOISE.adjacency).toarray()


def aucs(samples, seed=0):
    pairs = JudgedPairs.draw(NOISE, samples, seed)
    return pairs.aucs(SCORES[pairs.nodes])._asdict()


def test_the_three_aucs_match_scikit_learn_when_every_pair_is_used():
    upper = np.triu_indices(120, 1)
    true, seen = CLEAN.toarray()[upper], NOISE.adjacency.toarray()[upper] > 0
    found = aucs(10**6)
    for name, among in (("all_pairs", ...), ("missing", ~seen), ("spurious", seen)):
        expected = roc_auc_score(true[among], SCORES[upper][among])
        assert found[f"{name}_auc"].value == pytest.approx(expected, abs=1e-12)
        assert found[f"{name}_auc"].error == 0


@pytest.mark.parametrize("name", ["missing_auc", "all_pairs_auc"])
def test_the_standard_error_is_the_spread_over_samples(name):
    found = [aucs(3000, seed)[name] for seed in range(200)]
    values, error = [auc.value for auc in found], np.mean([auc.error for auc in found])
    assert np.std(values) == pytest.approx(error, rel=0.15)
    assert np.mean(values) == pytest.approx(aucs(10**6)[name].value, abs=error / 4)


@pytest.mark.parametrize("k", range(1, 7))
def test_precision_is_the_mean_over_every_way_to_break_ties(k):
    scores, right = np.array([3, 2, 2, 0, 0, 0]), np.array([0, 1, 0, 1, 0, 0], bool)
    orders = [sorted(order, key=lambda i: -scores[i]) for order in permutations(range(6))]
    expected = np.mean([right[order[:k]].mean() for order in orders])
    assert precision_at_k(scores, right, k) == pytest.approx(expected)
    assert precision_at_k(scores[:3], right[:3], k, rest_rate=1 / 3) == pytest.approx(expected)
