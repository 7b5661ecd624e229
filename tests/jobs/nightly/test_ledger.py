import shutil

import pytest

from splr_dist.jobs.nightly import steps


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "spoil",
    [
        shutil.rmtree,
        lambda run: (run / "missing.csv").unlink(),
        lambda run: flip(next(run.glob("result.zarr/left/c.*"))),
    ],
)
def test_a_latest_run_that_is_deleted_or_damaged_is_computed_again(project, spoil):
    first = project.pointer()
    spoil(first)
    graph = project.night()["a"]
    assert graph["status"] == "done"
    assert first.name in graph["flags"][0]
    assert project.pointer() != first


def test_the_pointer_falls_back_from_a_damaged_run_even_if_the_night_fails(project):
    first = project.pointer()
    project.grow()
    project.night()
    flip(project.pointer() / "run.json")
    (project.folder / "graphs/a.csv").write_bytes(b"")
    project.configure("[retention]\nkeep = 1")
    assert project.night(status=1)["a"]["run"] == str(first)
    assert project.pointer() == (project.runs / "a/latest").resolve() == first


def test_the_pointer_stays_until_a_run_verifies(project, around):
    def damage(name, denoise, keywords):
        result = denoise()
        flip(next(project.dated()[-1].glob("result.zarr/left/c.*")))
        return result

    first = project.pointer()
    project.grow()
    project.configure(night="retries = 0")
    around(damage)
    assert "did not verify" in project.night(status=1)["a"]["reason"]
    assert project.dated() == [project.pointer()] == [first]


def test_an_unreadable_pointer_costs_a_run_and_no_result(project):
    first = project.pointer()
    before = project.snapshot(first)
    flip(project.runs / "a/latest.json")
    project.configure("[retention]\nkeep = 1")
    assert "unreadable" in project.night()["a"]["flags"][0]
    assert project.pointer() != first
    assert project.snapshot(first) == before


def test_retention_deletes_only_old_runs_and_only_what_we_wrote(project):
    copy = shutil.copytree(project.pointer(), project.runs / "a/2001-01-01T000000Z")
    runs, foreign = [project.pointer()], project.snapshot(copy)
    for nodes in (1, 2, 3):
        project.grow(nodes=nodes)
        project.night()
        runs.append(project.pointer())
    for name in ("notes.txt", "missing.csv", "result.zarr/mine"):
        (runs[1] / name).write_text("mine")
    project.configure("[retention]\nkeep = 1\ndays = 1")
    assert project.night("--dry-run")["a"]["expired"] == []
    project.configure("[retention]\nkeep = 2")
    assert project.night("--dry-run")["a"]["expired"] == list(map(str, runs[:2]))
    history = project.night()["a"]["history"]
    assert [run["state"] for run in history] == ["deleted", "deleted", "good", "good"]
    assert project.dated() == [copy, *runs[1:]]
    assert list(project.snapshot(runs[1]).values()) == [b"mine"] * 3
    assert project.snapshot(copy) == foreign

    archived = runs[2].rename(project.folder / "archived")
    runs[2].symlink_to(archived)
    before = project.snapshot(archived)
    project.configure("[retention]\nkeep = 1")
    project.night()
    assert (project.pointer(), project.snapshot(archived)) == (runs[3], before)


def test_an_unfinished_run_of_an_older_input_is_dropped(project, around, monkeypatch):
    def fail_late(name, denoise, keywords):
        denoise()
        raise ConnectionError("lost")

    working = steps.denoise
    project.grow()
    project.configure(night="retries = 0")
    around(fail_late)
    project.night(status=1)
    first, unfinished = project.dated()
    assert project.pointer() == first
    (unfinished / "result.zarr/marker").touch()
    monkeypatch.setattr(steps, "denoise", working)
    project.grow(nodes=2)
    assert project.night()["a"]["latest"]["changes"]["nodes_added"] == 2
    assert project.dated() == [first, project.pointer()]
    assert not (unfinished / "result.zarr/marker").exists()
