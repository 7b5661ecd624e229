"""The eigensolver's parts, each alone."""

import math

import numpy as np
import pytest

from splr_dist import campus_graph
from splr_dist.kernels.chebyshev import Filter
from splr_dist.linalg.density import Density
from splr_dist.linalg.eigensolver import PATIENCE, Progress
from splr_dist.linalg.filtering import Filtering, Gains, split_degree
from splr_dist.linalg.forecast import forecast_pairs
from splr_dist.linalg.krylov import Krylov
from splr_dist.linalg.reading import read_pairs
from splr_dist.linalg.row_blocks import load_blocks
from splr_dist.linalg.subspace import orthogonalise, rayleigh_ritz, sketched_ritz
from splr_dist.linalg.tall import Rows, random_tall
from splr_dist.linalg.target import Target, width_for
from splr_dist.linalg.width import Width
from splr_dist.runtime.workers import Inline
from splr_dist.store.matrix import MatrixInMemory

SINGLE = np.dtype("f4")
GRAPH = campus_graph(600, 20).adjacency
TARGET = Target(None, rank=20, accuracy=0.02)


@pytest.fixture(scope="module")
def data():
    return load_blocks(Inline(), MatrixInMemory(GRAPH, True), SINGLE)


@pytest.fixture(scope="module")
def strengths():
    return np.sort(abs(np.linalg.eigvalsh(GRAPH.toarray())))[::-1]


def random_block(width):
    return random_tall(Inline(), Rows(600, 600), width, SINGLE, (1,))


def test_one_round_of_filters_finds_the_leading_values(data, strengths):
    found = Filtering(data, TARGET, squared=False).begin(random_block(32), fresh=32)
    np.testing.assert_allclose(found.subspace.strengths[:20], strengths[:20], rtol=0.03)


def test_krylov_steps_raise_the_values_toward_the_true_ones(data, strengths):
    method = Krylov(data, TARGET, squared=False)
    subspace, sums = method.begin(random_block(32), fresh=32).subspace, []
    for _ in range(12):
        reading = read_pairs(subspace.strengths, subspace.residual_norms, TARGET, False)
        subspace = method.improve(subspace, reading, 32, stuck=False).subspace
        sums.append(subspace.strengths.sum())
    assert sums == sorted(sums)
    np.testing.assert_allclose(subspace.strengths[:20], strengths[:20], rtol=0.03)


def test_the_forecast_is_near_what_a_filter_gives(data):
    density = Density(data.survey(0).rules, positive=False)
    high = density.level(40)
    stages = [Filter(3, -high, high, density.top)] * 3
    x = random_block(32)
    for stage in stages:
        x = orthogonalise(data.filter(x, stage, False)[0])
    found = rayleigh_ritz(x, data.multiply(x), positive=False)
    foreseen, _ = forecast_pairs(density, stages, 32)
    assert foreseen.sum() == pytest.approx(found.strengths.sum(), rel=0.15)


@pytest.mark.parametrize("top", [1.1, 3.0, 30.0])
def test_stages_add_up_to_the_degree_within_the_safe_gains(top):
    gains = Gains.for_type(SINGLE)
    stages = split_degree(Filter(10, -1.0, 1.0, top), gains)
    assert sum(stage.degree for stage in stages) == 10
    assert stages[0].gain <= gains.random
    assert max(stage.gain for stage in stages) <= gains.most


def test_no_stage_is_safe_beside_a_vast_eigenvalue():
    assert split_degree(Filter(10, -1.0, 1.0, 1e6), Gains.for_type(SINGLE)) == []


def test_orthogonalising_keeps_the_span_and_survives_repeated_columns():
    x = random_block(200)
    found = orthogonalise(x).collect()
    np.testing.assert_allclose(found.T @ found, np.eye(200), atol=1e-4)
    np.testing.assert_allclose(found @ (found.T @ x.collect()), x.collect(), atol=1e-4)
    assert abs(orthogonalise(x.beside(x)).collect()).max() < 1


@pytest.mark.parametrize("block", [600, 250])
def test_sketched_residual_norms_are_near_the_true_ones(data, block):
    x = random_block(32).recut(Rows(600, block))
    product = data.multiply(x).recut(x.rows)
    exact, sketched = rayleigh_ritz(x, product, False), sketched_ritz(x, product, False, seed=0)
    np.testing.assert_allclose(sketched.values, exact.values, atol=1e-5)
    np.testing.assert_allclose(sketched.residual_norms, exact.residual_norms, rtol=0.16)


def test_a_full_block_doubles_and_one_with_room_stays():
    target, width = Target(1.0), Width(64, 64)
    assert width.following(target, 64, 64, False, 999).columns == width_for(128)
    assert width.following(target, 64, 40, False, 999) == width
    assert width.following(target, 64, 40, True, 999) == Width(80, 64)


def test_a_start_too_narrow_for_the_rank_gets_random_columns():
    assert Width.first(TARGET, given=20, likely_rank=None) == Width(32, 32, fresh=12)
    assert Width.first(TARGET, given=30, likely_rank=None) == Width(30, 30)


def test_random_columns_must_search_before_a_small_error_is_believed():
    progress = Progress().after(0.0, degree=1, fresh=True)
    assert not progress.is_over(0.01)
    assert progress.after(0.0, degree=3, fresh=False).is_over(0.01)


def test_an_error_that_stays_is_given_up_on():
    progress, over = Progress(best=math.inf), []
    for _ in range(PATIENCE + 1):
        progress = progress.after(0.5, degree=1, fresh=False)
        over.append(progress.is_over(0.01))
    assert over == [False] * PATIENCE + [True]
