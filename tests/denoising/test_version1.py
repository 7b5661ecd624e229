"""version1.zip holds a run with a model of version 1, and its answers. Never regenerate it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from splr_dist import open_run


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version1.zip"), tmp_path)
    return tmp_path


def test_a_released_run_gives_the_answers_that_it_gave(stored):
    result = open_run(stored / "run")
    with np.load(stored / "answers.npz") as then:
        pairs = then["rows"], then["columns"]
        np.testing.assert_allclose(result.probabilities(*pairs), then["probabilities"], rtol=1e-3)
        np.testing.assert_allclose(result.scores(*pairs), then["scores"], atol=1e-5)
        np.testing.assert_array_equal(result.cleaned().adjacency.nonzero(), then["cleaned"])


def test_other_rates_claim_no_interval_that_a_released_run_did_not_measure(stored):
    result = open_run(stored / "run").with_rates(missing_rate=0.3)
    assert result.rates.missing_interval == (0.3, 0.3)
    assert not result.record["warnings"]
