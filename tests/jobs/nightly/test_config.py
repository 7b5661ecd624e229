import pytest

from splr_dist.jobs.nightly.config import read_config
from splr_dist.runtime.options import ClusterOptions

SMALLEST = 'inputs = ["graphs/*.csv"]\noutput = "runs"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('inputs = ["a"]\nouptut = "runs"', "did you mean 'output'?"),
        ('inputs = ["a"]', "needs the key 'output'"),
        ('inputs = []\noutput = "runs"', "inputs takes paths"),
        ('inputs = ["a"]\noutput = 3', "output takes paths"),
        ("inputs = [", "not valid TOML"),
        (SMALLEST + "[retension]", "did you mean 'retention'?"),
        (SMALLEST + "[denoise]\nmising_rate = 0.2", "did you mean 'missing_rate'?"),
        (SMALLEST + "seed = 1", "belongs under [denoise]"),
        (SMALLEST + "[cluster]\nmetrics = 'a'", "belongs above the first table"),
        (SMALLEST + "retention = 3", "must be a table"),
        (SMALLEST + "[retention]\nkeep = 0", "keep must be at least 1"),
        (SMALLEST + "[night]\noverlap = true", "must be a whole number"),
        (SMALLEST + "[alerts]\nsize_drop = 20", "at most 1"),
        (SMALLEST + "[graphs.other]\nmax_rnak = 4", "did you mean 'max_rank'?"),
        (SMALLEST + "[graphs.other]\nmissing_rate = 2", '[graphs."other"]: missing_rate must'),
        (SMALLEST + "[graphs.campus.csv]\nseed = 1", '[graphs."campus.csv"]'),
        (SMALLEST + "[graphs.campsu]\nseed = 1", "did you mean 'campus'?"),
        (SMALLEST + "[solve]\ngamma = 0.1", "exactly one of tau and rank"),
        (SMALLEST + "[solve]\nrank = 2\n[denoise]", "[denoise] or [solve], not both"),
        (SMALLEST + "[denoise]\ntau = 2", "belongs under [solve]"),
        (SMALLEST + "[graphs.other]\nrank = 2", 'put it under [graphs."other".solve]'),
        (SMALLEST + "[graphs.'*'.solve]\nrank = 2\n[graphs.c]\nrnak = 1", "did you mean 'rank'?"),
        ('inputs = ["grpahs/*"]\noutput = "runs"', "grpahs/* matches no file"),
        ('inputs = ["graphs/*"]\noutput = "night.toml"', "night.toml"),
    ],
)
def test_a_bad_configuration_gets_one_sentence_and_writes_nothing(blank, text, said):
    blank.write("campus.csv")
    blank.file.write_text(text)
    result = blank.invoke()
    assert result.exit_code == 2
    assert said in result.stderr
    assert result.stderr.count("\n") == 1
    assert not blank.runs.exists()


def test_overrides_apply_by_name_or_file_in_the_order_written(blank):
    tables = '[graphs."*.csv"]\nseed = 1\nheader = true\n[graphs.a.denoise]\nseed = 2'
    blank.configure(tables, denoise="missing_rate = 0.3")
    config = read_config(str(blank.file))
    a, b, c = (config.settings(file[0], file) for file in ("a.csv", "b.csv", "c.mat"))
    assert [one.denoise.seed for one in (a, b, c)] == [2, 1, 0]
    assert [one.read.header for one in (a, b, c)] == [True, True, None]
    assert a.denoise.missing_rate == 0.3


def test_some_graphs_may_have_the_other_kind_of_run(blank):
    tables = "[solve]\nrank = 4\ngamma = 0.1\n[graphs.a]\ntau = 3\n[graphs.b.denoise]\n"
    blank.file.write_text(f"{SMALLEST}{tables}[graphs.'b*']\nseed = 2")
    a, b, c = (read_config(str(blank.file)).settings(name, f"{name}.csv") for name in "abc")
    assert (a.solve.rank, a.solve.tau, a.solve.gamma, c.solve.rank) == (None, 3, 0.1, 4)
    assert (b.kind, b.options["seed"]) == ("denoise", 2)


def test_an_override_for_a_graph_that_is_yet_to_come_is_only_noted(blank):
    blank.write()
    blank.configure("[graphs.Penn94]\nseed = 1")
    blank.night("--dry-run")
    assert blank.summary["notes"] == ['[graphs."Penn94"] matches no graph.']


def test_a_doubtful_override_does_not_stop_a_later_night(project):
    project.write("friends-de.csv")
    project.configure("[graphs.friends-fr]\nseed = 1")
    assert project.statuses(status=1) == {"a": "unchanged", "friends-de": "done"}
    assert "did you mean 'friends-de'" in project.summary["problems"][0]


def test_flags_replace_the_files_kind_of_cluster(blank):
    blank.configure('[cluster]\nscheduler_file = "s.json"\nwait = 5')
    config = read_config(str(blank.file))
    assert config.with_cluster(ClusterOptions()).cluster.scheduler_file == f"{blank.folder}/s.json"
    embedded = config.with_cluster(ClusterOptions(workers=2))
    assert embedded.cluster == ClusterOptions(workers=2, wait=5)
    remote = embedded.with_cluster(ClusterOptions(scheduler="tcp://127.0.0.1:1"))
    assert remote.cluster == ClusterOptions(scheduler="tcp://127.0.0.1:1", wait=5)
