import itertools

import numpy as np
import pytest

from splr_dist.denoising.pair_space import PairSpace

CASES = [
    (PairSpace("unordered", (7, 7)), list(itertools.combinations(range(7), 2))),
    (PairSpace("ordered", (7, 7)), list(itertools.permutations(range(7), 2))),
    (PairSpace("two-sided", (4, 9)), list(itertools.product(range(4), range(9)))),
]


@pytest.mark.parametrize(("space", "pairs"), CASES)
def test_sampling_everything_gives_the_pairs_that_are_not_excluded(space, pairs):
    rng = np.random.default_rng(0)
    excluded = space.sample(10, rng)
    rest = space.sample(10**6, rng, excluded)
    assert space.count == len(pairs)
    assert sorted(zip(*space.ends(np.concatenate([excluded, rest])), strict=True)) == pairs
    np.testing.assert_array_equal(space.edge_keys(space.matrix(rest)), rest)
