"""Run folders: resuming, reopening and the identity of a job."""

import json

import numpy as np
import pytest

from splr_dist import InputError, open_run, solve
from splr_dist.events import Iteration, Note
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers import estimate as estimate_module
from splr_dist.solvers.checkpoints import Checkpoints
from splr_dist.store.inspect import verify

VARIANTS = {
    "ipd": {},
    "gfb": {"solver": "gfb"},
    "momentum": {"loss": "hinge", "tol": 4e-2},
    "random": {"order": "random"},
}


def interrupt(matrix, after, **settings):
    def stop(event):
        if isinstance(event, Iteration) and event.iteration == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(matrix, progress=stop, **settings)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", ["symmetric", "rectangular"])
def test_a_resumed_run_ends_as_an_unbroken_one(variant, kind, communities, distance, tmp_path):
    matrix, events = communities(kind), []
    settings = {"tau": 1.5, "gamma": 0.3, "tol": 5e-3} | VARIANTS[variant]
    interrupt(matrix, 5, out=tmp_path, **settings)
    with pytest.raises(InputError, match="unfinished"):
        open_run(tmp_path)
    resumed = solve(matrix, out=tmp_path, progress=events.append, **settings)
    unbroken = solve(matrix, **settings)
    assert next(event for event in events if isinstance(event, Iteration)).iteration == 6
    assert len(resumed.history) == len(unbroken.history)
    assert distance(resumed, unbroken) < 1e-12


def test_overwrite_spares_a_finished_run_if_the_cluster_is_wrong(communities, distance, tmp_path):
    first = solve(communities(), 1.5, out=tmp_path)
    wrong = {"client": ClusterOptions(memory_limit="lots"), "block_rows": 8}
    with pytest.raises(InputError, match="memory-limit"):
        solve(communities(), 2.0, out=tmp_path, overwrite=True, **wrong)
    assert distance(open_run(tmp_path), first) == 0


def test_a_run_resumes_into_a_leap(communities, distance, tmp_path):
    settings = {"tau": 1.5, "gamma": 0.3, "tol": 1e-2}
    interrupt(communities(), 3, out=tmp_path, **settings)
    resumed = solve(communities(), out=tmp_path, **settings)
    assert resumed.history[3].step < 0.5 / 4
    assert distance(resumed, solve(communities(), **settings)) < 1e-12


def test_forward_backward_resumes_on_other_blocks(communities, client, distance, tmp_path):
    settings = {"tau": 1.5, "gamma": 0.1, "tol": 5e-2, "solver": "gfb"}
    interrupt(communities(), 3, out=tmp_path, client=client, block_rows=8, **settings)
    resumed = solve(communities(), out=tmp_path, **settings)
    assert distance(resumed, solve(communities(), **settings)) < 1e-9


def test_a_damaged_checkpoint_costs_one_iteration(communities, tmp_path):
    settings, events = {"tau": 1.5, "gamma": 0.3, "tol": 1e-2, "out": tmp_path}, []
    interrupt(communities(), 3, **settings)
    next(tmp_path.glob("work/checkpoint-1.zarr/left/c*")).write_bytes(b"")
    assert solve(communities(), progress=events.append, **settings).converged
    assert Note("Resuming after iteration 2.") in events


def test_checkpoints_thin_out_in_a_long_run(communities, tmp_path, monkeypatch):
    saved, save = [], Checkpoints.save

    def counting(self, state):
        saved.append(len(state.outcome.history))
        return save(self, state)

    monkeypatch.setattr(Checkpoints, "save", counting)
    length = len(solve(communities(), 1.5, gamma=0.3, tol=5e-4, out=tmp_path).history)
    assert saved[:5] == [1, 2, 3, 4, 5]
    assert len(saved) < length / 4
    assert all(b - a <= 2 + a // 4 for a, b in zip(saved, [*saved[1:], length], strict=True))


@pytest.mark.parametrize("solver", ["ipd", "gfb"])
@pytest.mark.parametrize("eager", [0, 10**6])
def test_open_run_gives_what_solve_gave(solver, eager, communities, tmp_path, monkeypatch):
    monkeypatch.setattr(estimate_module, "EAGER_ENTRIES", eager)
    matrix = communities("rectangular")
    settings = {"tau": 1.5, "gamma": 0.2, "solver": solver, "certify": True, "tol": 0.05}
    solve(matrix, out=tmp_path, **settings)
    held, opened = solve(matrix, **settings), open_run(tmp_path)
    rows, columns = np.indices(matrix.shape)
    np.testing.assert_allclose(opened.scores(rows, columns), held.to_sparse().toarray(), atol=1e-12)
    for first, second in zip(opened.factors, held.factors, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-12)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["format_version"] == 1
    assert record["certificate"]["gap"] == opened.certificate.gap
    assert opened.certificate.gap == pytest.approx(held.certificate.gap)
    assert verify(str(tmp_path)) > 0


def test_damage_to_forward_backwards_scores_is_found(communities, tmp_path):
    solve(communities(), 1.5, gamma=0.2, solver="gfb", out=tmp_path)
    next(tmp_path.glob("result.zarr/scores/c*")).unlink()
    with pytest.raises(InputError, match="damaged"):
        verify(str(tmp_path))


def test_a_run_is_not_resumed_under_another_mask(communities, tmp_path):
    matrix, settings = communities(), {"tau": 1.5, "gamma": 0.2, "out": tmp_path}
    first, second = np.ones((2, *matrix.shape), bool)
    # Only zeros are hidden, so the observed data is the same.
    (i, j), (k, m) = np.argwhere(matrix == 0)[:2]
    first[i, j] = second[k, m] = False
    interrupt(matrix, 2, observed=first, **settings)
    for mask in (second, None):
        with pytest.raises(InputError, match="different observed"):
            solve(matrix, observed=mask, **settings)
    assert solve(matrix, observed=first, **settings).converged
