import io

import numpy as np
import pandas as pd
import pytest

from splr_dist import InputError


def matrix(size):
    upper = np.triu(np.arange(size * size).reshape(size, size) % 4 * 0.75, 1)
    return upper + upper.T


def names(size):
    return ["Zoë", "007", "Ann Lee", "NA", *(f"p{i}" for i in range(size))][:size]


def frame(size):
    return pd.DataFrame(matrix(size), names(size), names(size))


LABELLED = {
    "pandas": lambda f: f.to_csv(),
    "named corner": lambda f: f.to_csv(index_label="from"),
    "tabs": lambda f: f.to_csv(sep="\t"),
    "r, with no corner": lambda f: f.to_csv(sep=" ", index_label=False, quoting=2),
    "decimal commas": lambda f: f.to_csv(sep=";", decimal=","),
    "utf-16": lambda f: f.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "windows-1252": lambda f: f.to_csv().encode("cp1252"),
    "title": lambda f: "Who knows whom\n\n" + f.to_csv(),
    "padded title": lambda f: f"Who knows whom{',' * len(f)}\n{',' * len(f)}\n" + f.to_csv(),
    "blank for zero": lambda f: f.replace(0, np.nan).to_csv(),
    "blank for zero, tabs": lambda f: f.replace(0, np.nan).to_csv(sep="\t"),
    "NA for zero": lambda f: f.replace(0, np.nan).to_csv(na_rep="NA"),
    "one triangle": lambda f: f.where(np.tri(len(f), k=-1, dtype=bool)).to_csv(),
    "columns reordered": lambda f: f.iloc[:, ::-1].to_csv(),
    "header in capitals": lambda f: f.rename(columns=str.upper).to_csv(),
    "r's column names": lambda f: f.rename(columns={"007": "X007", "Ann Lee": "Ann.Lee"}).to_csv(),
    "column labels only": lambda f: f.to_csv(index=False),
    "row labels only": lambda f: f.to_csv(header=False),
}


@pytest.mark.parametrize("size", [3, 4, 12])
@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
def test_a_labelled_table_reads_the_same_however_it_is_saved(read, write, size):
    graph = read(write(frame(size)), "graph.csv")
    assert graph.labels.tolist() == names(size)
    assert graph.column_labels is None
    assert np.array_equal(graph.adjacency.toarray(), matrix(size))


@pytest.mark.parametrize("size", [3, 4, 5, 30])
@pytest.mark.parametrize(
    "style",
    [{}, {"index": False}, {"index_label": "id"}, {"index": False, "header": False, "sep": " "}],
)
def test_a_numbered_or_plain_table_keeps_its_order(read, size, style):
    values = (matrix(size) > 0).astype(int)
    graph = read(pd.DataFrame(values).to_csv(**style))
    assert graph.labels.tolist() == list(range(size))
    assert np.array_equal(graph.adjacency.toarray(), values)


def test_weights_that_numpy_saved_are_exact(read):
    values, file = np.random.default_rng(0).normal(size=(6, 6)), io.BytesIO()
    np.savetxt(file, values)
    assert np.array_equal(read(file.getvalue()).adjacency.toarray(), values)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (",a,b\na,0,2\nb,0,0\n", {}, {"a>b": 2}),
        (",a,b\na,0,2\nb,3,0\n", {"directed": False}, {"a-b": 3}),
        (",a,b\na,0,2\nb,2,0\n", {"weighted": False}, {"a-b": 1}),
        (",x,y,z\na,1,0,0\nb,0,0,2\n", {}, {"a>x": 1, "b>z": 2}),
        (",a,b,d\na,0,1,0\nb,1,0,0\nc,0,0,1\n", {}, {"a>b": 1, "b>a": 1, "c>d": 1}),
        ("0 2 3\n1 0 4\n5 6 0\n", {"format": "edges"}, {"0-2": 3, "0-1": 4}),
        ("0 2\n3 0\n", {"format": "adjacency"}, {"0>1": 2, "1>0": 3}),
        ("0 1 0 0 0 0\n0 0 0 0 0 1\n", {"bipartite": True}, {"0>1": 1, "1>5": 1}),
    ],
)
def test_rules_and_their_overrides(read, edges, content, options, expected):
    assert edges(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 2 3\n1 0 4\n5 6 0\n", "--format adjacency or --format edges"),
        (frame(8).iloc[:5].to_csv(), "cut short"),
        (frame(8).to_csv()[:-9], "cut short"),
        (frame(8).iloc[:6].to_csv(header=False, index=False), "cut short"),
        (frame(8).to_csv().replace("0.75", "inf", 1), "line 2, column 3 is 'inf'"),
        (frame(8).to_csv(header=False, index=False).replace("0.0", "oops", 1), "line 1, column 1"),
        (",a,a\na,0,1\na,1,0\n", "same label"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1\n", "totals"),
        (",0,1\n0,5,7\n1,7,9\n2,9,5\n3,5,8\n", "--format"),
        (",a,b\na,0,0\nb,0,0\n", "no edges"),
    ],
)
def test_faults_and_ambiguities_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
