import pytest

from splr_dist import InputError

HEAD = '% a note\n*Network ties\n*Vertices 4\n1 "Ann Lee" 0.1 0.2\n2 Bob\n3 "007"\n'


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (HEAD + "*Edges\n1 2 0.5\n2 3 c Blue\n", {"Ann Lee-Bob": 0.5, "007-Bob": 1}),
        (HEAD + "*Arcs\n*Edges\n1 2\n", {"Ann Lee-Bob": 1}),
        (HEAD + "*arcs\n2 3 2\n*edges\n2 4\n", {"Bob>007": 2, "Bob>4": 1, "4>Bob": 1}),
        (HEAD + "*Edgeslist\n2 3 4\n", {"007-Bob": 1, "4-Bob": 1}),
        (HEAD + "*Edges\n2 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n", {"007-Bob": 1}),
        ("*Vertices 2\n*Matrix\n0 3\n0 0\n", {"1>2": 3}),
        ("*Vertices 3 1\n1 a\n2 a\n3 b\n*Edges\n1 2\n3 1\n", {"a>a": 1, "a>b": 1}),
        ("*Vertices 2\n1 a\n2 a\n*Edges\n1 2\n", {"1-2": 1}),
    ],
)
def test_every_kind_of_section_is_read(read, edges, content, expected):
    assert edges(read(content)) == expected


def test_isolated_vertices_keep_their_place(read):
    assert read(HEAD + "*Edges\n2 3\n").labels.tolist() == ["Ann Lee", "Bob", "007", "4"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD, "no edges"),
        (HEAD + "*Edges\n1 5\n", "line 8.*between 1 and 4"),
        (HEAD + "*Edges\n1 2\n3", "cut short"),
        (HEAD + "*Edges\n1 2 nan\n", "finite"),
        (HEAD + "*Matrix\n0 1 0 0\n", "cut short"),
        (HEAD + "*Edges\n1 2\n*Vertices 2\n", "second network"),
        (f"*Vertices {10**12}\n*Edges\n1 2\n", "--max-nodes"),
    ],
)
def test_faults_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
