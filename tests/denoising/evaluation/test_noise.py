import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import chisquare

import splr_dist
from splr_dist.denoising.evaluation.graphs import top_degree
from splr_dist.denoising.evaluation.noise import corrupt, draw_noise
from splr_dist.denoising.evaluation.options import NOISE_KINDS, EvaluateOptions
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import edge_keys, from_keys, sample_pairs

CLEAN = splr_dist.campus_graph(100, 10).adjacency


@pytest.mark.parametrize("kind", NOISE_KINDS)
def test_noise_changes_the_stated_pairs_and_repeats_with_its_seed(kind_of_graph, kind):
    (clean, space), options = kind_of_graph, EvaluateOptions(kind, 0.1)
    noise = draw_noise(clean, space, options, 3)
    change, twice = (noise.adjacency - clean).toarray(), 1 + space.symmetric
    tenth = round(0.1 * clean.nnz / twice)
    flips = {"drop": tenth, "flip": round(0.1 * space.count)}.get(kind, 2 * tenth)
    assert np.count_nonzero(change) == twice * flips
    assert len(noise.removed) + len(noise.added) == flips
    assert set(noise.adjacency.data) == {1}
    assert (change[space.ends(noise.removed)] == -1).all()
    assert (change[space.ends(noise.added)] == 1).all()
    assert kind == "flip" or len(noise.removed) == tenth
    assert space.kind == "two-sided" or not change.diagonal().any()
    assert np.array_equal(draw_noise(clean, space, options, 3).observed, noise.observed)
    assert not np.array_equal(draw_noise(clean, space, options, 4).observed, noise.observed)


def test_each_kind_of_false_edge_has_its_mark(kind_of_graph):
    clean, space = kind_of_graph
    a = clean.toarray()

    def ends(**kind):
        return space.ends(corrupt(clean, space=space, **kind).added)

    walks, degrees = (
        a @ a.T @ a if space.kind == "two-sided" else a @ a,
        np.outer(a.sum(1), a.sum(0)),
    )
    assert walks[ends(triadic=0.2)].all()
    assert not walks[ends(uniform=0.2)].all()
    assert degrees[ends(degree=0.5)].mean() > 1.3 * degrees[ends(uniform=0.5)].mean()
    rows, columns = ends(ring=0.1)
    inside = (
        len({*rows}) * len({*columns}) if space.kind == "two-sided" else len({*rows, *columns}) ** 2
    )
    assert (1 + space.symmetric) * len(rows) / inside == pytest.approx(0.25, abs=0.05)
    spam = corrupt(clean, space=space, spam=0.1)
    rows, columns = (np.isin(end, spam.spammers) for end in space.ends(spam.added))
    assert len(spam.spammers) == 2
    assert (rows | (columns & space.symmetric)).all()


def test_unequal_rates_and_mixed_kinds_add_up():
    options = EvaluateOptions(drop_fraction=0.25, add_fraction=0.05)
    noise = draw_noise(CLEAN, PairSpace("unordered", CLEAN.shape), options, 0)
    assert (noise.missing_rate, noise.spurious_rate) == (0.25, 25 / 400)
    assert len(corrupt(CLEAN, uniform=0.1, spam=0.1, ring=0.1).added) == 150


def test_a_seed_draws_the_swap_that_the_first_release_drew():
    noise = draw_noise(CLEAN, PairSpace("unordered", CLEAN.shape), EvaluateOptions(), 0)
    assert (noise.removed.sum(), noise.added.sum()) == (214502, 161777)


def test_sampled_pairs_are_even_over_the_free_ones():
    taken, rng = edge_keys(splr_dist.campus_graph(12, 4).adjacency), np.random.default_rng(0)
    free = np.setdiff1d(np.flatnonzero(np.triu(np.ones((12, 12)), 1)), taken)
    np.testing.assert_array_equal(sample_pairs(12, 1000, rng, taken), free)
    drawn = np.concatenate([sample_pairs(12, 5, rng, taken) for _ in range(1000)])
    assert chisquare(np.bincount(drawn)[free]).pvalue > 0.01


def test_noise_on_a_million_nodes_needs_no_square_array():
    n = 10**6
    sparse = from_keys(sample_pairs(n, 1000, np.random.default_rng(0)), n)
    assert corrupt(sparse, 0.3, uniform=0.1, spam=0.1, ring=0.1).adjacency.nnz == 2000


def test_the_top_degree_filter_goes_by_weight_and_keeps_labels():
    matrix = sp.csr_array([[0, 1, 1, 0], [1, 0, 0, 5], [1, 0, 0, 0], [0, 5, 0, 0.0]])
    kept = top_degree(splr_dist.Graph(matrix, np.array(list("abcd"), object)), 0.5)
    assert kept.labels.tolist() == ["b", "d"]
    assert kept.adjacency.toarray().tolist() == [[0, 5], [5, 0]]


def test_noise_that_has_no_room_is_refused():
    with pytest.raises(splr_dist.InputError, match="only 0 pairs are free"):
        corrupt(sp.csr_array(1 - np.eye(10)), uniform=0.1)
    with pytest.raises(splr_dist.InputError, match="spam noise adds 250 edges"):
        corrupt(CLEAN, spam=0.5)
