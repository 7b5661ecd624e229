import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from splr_dist import InputError

PATTERN = "%%MatrixMarket matrix coordinate pattern symmetric\n"
REAL = "%%MatrixMarket matrix coordinate real general\n"
SQUARE = np.array([[0.1, 0, 2], [1 / 3, 0, 0], [0, -7, 0]])


@pytest.mark.parametrize("form", [np.array, sp.coo_array])
@pytest.mark.parametrize("matrix", [SQUARE, SQUARE + SQUARE.T, SQUARE - SQUARE.T, SQUARE[:2]])
def test_what_scipy_writes_is_read_exactly(read, form, matrix):
    file = io.BytesIO()
    scipy.io.mmwrite(file, form(matrix))
    graph = read(file.getvalue())
    assert np.array_equal(graph.adjacency.toarray(), matrix)
    assert graph.labels.tolist() == list(range(len(matrix)))
    assert (graph.column_labels is None) == (len(matrix) == 3)


@pytest.mark.parametrize(
    "content",
    [
        PATTERN + "4 4 2\n2 1\n4 2\n",
        PATTERN[1:].replace("\n", " \n") + "% 4 4 2\n2 1\n4 2\n",
        PATTERN.upper() + "% a note\n\n 4  4  2\n2\t1\n\n4 2",
        PATTERN + "2 1\n4 2\n",
        PATTERN + "4 4 4\n2 1\n1 2\n4 2\n2 4\n",
        PATTERN + "4 4 2\n1 0\n3 1\n",
        PATTERN.replace("pattern", "real") + "4 4 2\n2 1\n4 2\n",
        PATTERN.replace("pattern", "real") + "% 4 4 2\n2 1 1\n4 2 1\n",
        PATTERN.replace("pattern", "real") + "% 4 4 2\n4 4 2\n2 1 1\n4 2 1\n",
        "4 4 2\n2 1\n4 2\n",
    ],
)
def test_edited_headers_give_the_same_graph(read, edges, content):
    graph = read(content, "graph.mtx")
    assert edges(graph) == {"0-1": 1, "1-3": 1}
    assert len(graph.labels) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PATTERN + "4 4 3\n2 1\n4 2\n", "cut short"),
        (PATTERN + "% 4 4 3\n2 1\n4 2\n", "cut short"),
        (PATTERN + "4 4 1\n2 1\n4 2\n", "damaged"),
        (PATTERN, "cut short"),
        (PATTERN + "4 4 0\n", "empty"),
        (PATTERN + "4 4 1\n5 1\n", "line 3 is outside"),
        (PATTERN + "4 4 1\n1.5 1\n", "line 3.*whole number"),
        (PATTERN + "4 5 1\n2 1\n", "symmetric"),
        (PATTERN + f"{10**12} {10**12} 1\n2 1\n", "--max-nodes"),
        (PATTERN + f"{10**12} 1\n", "--max-nodes"),
        (PATTERN + f"4 4 {10**12}\n2 1\n", "--max-edges"),
        (REAL + "2 2 1\n1 2 nan\n", "line 3.*'nan'"),
        (REAL.replace("real", "complex") + "2 2 1\n1 2 1 1\n", "complex"),
        (REAL.replace("coordinate", "array") + "2 2\n1\n2\n3\n", "cut short"),
        (REAL.replace("coordinate", "array") + "1000000 1000000\n1\n", "--max-edges"),
    ],
)
def test_faults_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
