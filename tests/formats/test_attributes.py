import numpy as np
import pandas as pd
import pytest
import scipy.io

from splr_dist import InputError, read_graph
from splr_dist.formats.attributes import read_attributes

PEOPLE = pd.DataFrame(
    {
        "name": ["Zoë", "007", "NA"],
        "dorm": ["north", None, "south"],
        "year": [2008, 2009.5, None],
        "staff": [True, False, True],
    }
)
WRITERS = {
    "a.csv": lambda path: PEOPLE.to_csv(path, index=False),
    "counted.csv": PEOPLE.to_csv,
    "german.csv": lambda path: PEOPLE.to_csv(path, index=False, sep=";", decimal=","),
    "last.tsv": lambda path: PEOPLE.iloc[:, [1, 2, 3, 0]].to_csv(path, index=False, sep="\t"),
    "a.xlsx": lambda path: PEOPLE.to_excel(path, index=False),
    "a.parquet": PEOPLE.to_parquet,
    "indexed.parquet": PEOPLE.set_index("name").to_parquet,
}


@pytest.mark.parametrize("name", [*WRITERS, None])
def test_a_table_of_people_reads_the_same_from_every_source(tmp_path, name):
    if name:
        WRITERS[name](tmp_path / name)
    found = read_attributes(tmp_path / name if name else PEOPLE.set_index("name"))
    expected = PEOPLE.astype({"staff": str}).astype({"dorm": "category", "staff": "category"})
    pd.testing.assert_frame_equal(found, expected.set_index("name").rename_axis(None))


def test_the_graphs_labels_pick_among_columns_that_may_hold_labels(save):
    path = save("id,name,zip\n1,Ann,0150\n2,Bo,9010\n")
    assert read_attributes(path).index.tolist() == [1, 2]
    assert read_attributes(path, ["Bo", "Ann"]).index.tolist() == ["Ann", "Bo"]
    assert read_attributes(path)["zip"].tolist() == ["0150", "9010"]
    assert read_attributes(PEOPLE, ["Zoë"]).index.tolist() == PEOPLE["name"].tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,dorm\n1,a\n1,b\n", "'1' has several rows"),
        ("id,dorm\n1,a\n,b\n", "row 2 .* no label"),
        ("id,dorm,dorm\n1,a,b\n", "several columns"),
        ("id\n1\n", "no attributes"),
        ("id,dorm\n", "empty"),
    ],
)
def test_faulty_attributes_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_attributes(save(content))


def test_a_facebook100_school_brings_its_students(tmp_path):
    info = np.array([[1, 2, 0, 0, 359, 2008, 50112], [2, 0, 106, 0, 340, 0, 11279]], np.uint16)
    scipy.io.savemat(tmp_path / "school.mat", {"A": 1 - np.eye(2), "local_info": info})
    graph = read_graph(tmp_path / "school.mat")
    assert graph.default_attributes == tuple(graph.attributes.columns)
    assert graph.attributes.select_dtypes(float).columns.tolist() == ["year"]
    assert np.array_equal(graph.attributes.astype(float), np.where(info, info, np.nan), True)
