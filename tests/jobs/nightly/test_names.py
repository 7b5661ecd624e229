import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splr_dist.jobs.nightly.inputs import Input
from splr_dist.jobs.nightly.names import assign_names


def names(sources, known=None, skipped=()):
    inputs = [Input(source, source, source.rpartition("/")[2]) for source in sources]
    found = assign_names(inputs, known or {}, {"index.html"}, skipped)
    return [found[source] for source in sources]


@pytest.mark.parametrize(
    ("sources", "known", "expected"),
    [
        (["g/My School.mat", "b.txt.gz", "v1.2.csv", "c.7"], {}, ["My School", "b", "v1.2", "c.7"]),
        (["a.csv", "a.mat"], {}, ["a.csv", "a.mat"]),
        (["a.csv", "a.mat"], {"a": "a.mat"}, ["a.csv", "a"]),
        (["x/a.mat", "y/a.mat"], {}, ["x-a", "y-a"]),
        (["x/a.mat", "y/a.mat"], {"a": "y/a.mat"}, ["x-a", "a"]),
        (["y/a.mat", "z/a.mat"], {"a": "x/a.mat", "y-a": "y/a.mat"}, ["y-a", "z-a"]),
        (["1/x/a.mat", "2/x/a.mat"], {}, ["a (2)", "a (3)"]),
        (["a.mat", "a.mat~", "a.md"], {}, ["a", "a.mat~", "a.md"]),
        (["index.html.csv", "...csv"], {}, ["index.html.csv", "graph"]),
        (["a.csv"], {"a": "a.mat"}, ["a"]),
        (["new/a.csv", "new/a.mat"], {"a": "old/a.mat", "a.csv": "old/a.csv"}, ["a.csv", "a"]),
        (["a.md"], {"a": "a.mat"}, ["a.md"]),
    ],
)
def test_names_are_as_short_as_they_can_be_and_stay_with_their_graph(sources, known, expected):
    assert names(sources, known) == expected


def test_a_file_that_is_no_graph_does_not_inherit_a_name():
    assert names(["a.txt"], {"a": "a.mat"}, skipped={"a.txt"}) == ["a.txt"]


_PART = st.lists(st.sampled_from([*"aA. :\n\\\udcff", ".csv", "é" * 99, " (2)"]), min_size=1)
_SOURCES = st.lists(st.lists(_PART.map("".join), min_size=1, max_size=2).map("/".join), unique=True)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(_SOURCES)
def test_any_files_get_distinct_folders_that_later_files_do_not_take(sources):
    early = sources[::2]
    known = dict(zip(names(early), early, strict=True))
    found = names(sources, known)
    assert found[::2] == list(known)
    assert len({name.casefold() for name in found}) == len(sources)
    for name in found:
        assert 0 < len(name.encode()) < 255
        assert name.isprintable()
        assert name[0] != "."
        assert not set(name) & set("/\\:")
