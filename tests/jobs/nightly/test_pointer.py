"""What keeps a night from publishing a doubtful graph, or forgetting what it was told."""

import shlex

import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.jobs.nightly import steps
from splr_dist.jobs.nightly.ledger import Size


def cut(project, share):
    project.write(edges=project.edges[: round((1 - share) * len(project.edges))])


def test_a_cut_export_is_held_until_the_command_in_the_mail_accepts_it(project, around):
    first = project.pointer()
    cut(project, 0.28)
    for flags in ((), ("--force",)):
        result = project.invoke(*flags)
        assert (result.exit_code, project.dated()) == (1, [first])
        assert "a failed: The edges fell by 28%" in result.stdout
    errors = [splr_dist.RunError("Down.")] * 3

    def fail_at_first(name, denoise, keywords):
        if errors:
            raise errors.pop()
        return denoise()

    around(fail_at_first)
    program, *command = shlex.split(result.stdout.partition("with: ")[2].splitlines()[0])
    assert program == "splr"
    assert "a failed: Down." in CliRunner().invoke(splr, command).stdout
    # The acceptance outlasts the night that failed, and covers that graph alone.
    assert project.statuses() == {"a": "done"}
    assert project.pointer() != first
    cut(project, 0.6)
    assert "pointer is held" in project.night(status=1)["a"]["reason"]


def test_the_limit_is_adjustable_and_a_whole_export_clears_the_hold(project):
    project.configure("[alerts]\nhold_drop = 0.02")
    cut(project, 0.03)
    assert project.statuses(status=1) == {"a": "failed"}
    project.write()
    assert project.statuses() == {"a": "unchanged"}
    result = project.invoke("--accept", "aa")
    assert (result.exit_code, result.stderr) == (2, "splr: Unknown graph 'aa'; did you mean 'a'?\n")


@pytest.mark.parametrize(
    ("now", "directed", "said"),
    [
        (Size(75, 750, 1500), True, []),
        (Size(74, 1000, 2000), False, ["nodes"]),
        (Size(100, 900, 1400), False, []),
        (Size(100, 900, 1400), True, ["links"]),
        (Size(100, 700, 1400), True, ["edges"]),
    ],
)
def test_lost_directions_count_only_for_a_run_that_keeps_them(now, directed, said):
    losses = Size(100, 1000, 2000).losses(now, 0.25, directed)
    assert [loss.split()[1] for loss in losses] == said


def test_an_interrupted_forced_night_is_finished_by_a_plain_one(project, monkeypatch):
    for name in "bc":
        project.write(f"{name}.csv")
    project.configure(night="overlap = 1")
    project.night()
    denoise, calls = steps.denoise, []

    def record(graph, **keywords):
        calls.append((keywords["out"], keywords["previous"]))
        return denoise(graph, **keywords)

    def interrupt(self, item, text):
        if (item.name, text) == ("b", "Ranking"):
            raise KeyboardInterrupt

    monkeypatch.setattr(steps, "denoise", record)
    with monkeypatch.context() as patch:
        patch.setattr("splr_dist.jobs.nightly.night._Night._say", interrupt)
        assert project.invoke("--force").exit_code == 130
    assert project.statuses() == {"a": "unchanged", "b": "done", "c": "done"}
    _, interrupted, resumed, _ = calls
    assert resumed == interrupted
    assert [previous for _, previous in calls] == [None] * 4
    assert set(project.statuses().values()) == {"unchanged"}
