import csv
import io

import fsspec
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from splr_dist import Graph, InputError, read_graph
from splr_dist.formats import writers
from splr_dist.formats.pairs import read_pairs
from splr_dist.formats.write import check_destination, write_graph, write_table

FORMULAS = ["=1+1", "+1", "-a", "@b", "\t=1", " =1", "'=1+1", "''@", '=A("x",1)', "a;=1"]
AWKWARD = [
    *FORMULAS,
    *[
        "007",
        "7",
        "-5",
        "1.0",
        "NA",
        "nan",
        "#x",
        "%x",
        "a b",
        " a",
        "a,b",
        "a\tb",
        "a\nb",
        "a\r\nb",
    ],
    *[
        "source",
        "target",
        "weight",
        "node1",
        "node2",
        "n0",
        "r:a",
        "x {}",
        '"',
        "<a&b>",
        "😀",
        "the",
    ],
]
TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), min_size=1, max_size=4)
LABELS = [st.integers(0, 9), st.integers(-(2**63), 2**63 - 1), st.sampled_from(AWKWARD) | TEXT]
MATRIX = np.array([[0, 0.1, 0], [0.1, 2, -1 / 3], [0, -1 / 3, 0]])
GRAPH = Graph(sp.csr_array(MATRIX), np.array(["a", "b", "c"], dtype=object))


@st.composite
def graphs(draw):
    kind = draw(st.sampled_from(["undirected", "directed", "bipartite"]))
    sides = []
    for _ in range(1 + (kind == "bipartite")):
        names = draw(st.lists(draw(st.sampled_from(LABELS)), min_size=1, max_size=5, unique=True))
        names = sorted(names) if draw(st.booleans()) else names
        sides.append(np.array(names, dtype=object if isinstance(names[0], str) else np.int64))
    matrix = np.zeros((len(sides[0]), len(sides[-1])))
    finite = st.floats(allow_nan=False, allow_infinity=False).filter(bool)
    weights = draw(st.sampled_from([st.just(1), st.integers(1, 2 * 10**9), finite]))
    for _ in range(draw(st.integers(1, 8))):
        row, col = (draw(st.integers(0, length - 1)) for length in matrix.shape)
        matrix[row, col] = weight = draw(weights)
        if kind == "undirected":
            matrix[col, row] = weight
    return Graph(sp.csr_array(matrix), *sides)


def entries(graph):
    matrix = graph.adjacency.tocoo()
    others = graph.labels if graph.column_labels is None else graph.column_labels
    ends = (map(str, graph.labels[matrix.row]), map(str, others[matrix.col]))
    return set(zip(*ends, matrix.data, strict=True))


@pytest.mark.parametrize("suffix", writers.WRITERS)
@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(graph=graphs())
def test_export_then_ingest_is_the_identity(tmp_path, suffix, graph):
    path = tmp_path / f"graph{suffix}"
    notes = write_graph(graph, path)
    back = read_graph(path)
    assert entries(back) == entries(graph)
    assert (back.column_labels is None) == (graph.column_labels is None)
    same = all(
        ours is None or list(map(str, ours)) == list(map(str, theirs))
        for ours, theirs in ((graph.labels, back.labels), (graph.column_labels, back.column_labels))
    )
    assert same == (not notes)
    assert same or suffix in (".csv", ".tsv")


@pytest.mark.parametrize("suffix", writers.WRITERS)
def test_blocks_and_float32_weights_change_nothing(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("splr_dist.graph.BLOCK_ENTRIES", 2)
    graph = Graph(GRAPH.adjacency.astype(np.float32), GRAPH.labels)
    write_graph(graph, tmp_path / f"graph{suffix}")
    assert (read_graph(tmp_path / f"graph{suffix}").adjacency != graph.adjacency).nnz == 0


def from_frame(frame):
    return nx.to_numpy_array(nx.from_pandas_edgelist(frame, edge_attr=True))


PEERS = {
    ".txt": lambda path: nx.to_numpy_array(nx.read_weighted_edgelist(path)),
    ".csv": lambda path: from_frame(pd.read_csv(path, float_precision="round_trip")),
    ".parquet": lambda path: from_frame(pd.read_parquet(path)),
    ".mtx": lambda path: scipy.io.mmread(path, spmatrix=False).toarray(),
    ".npz": lambda path: sp.load_npz(path).toarray(),
    ".mat": lambda path: scipy.io.loadmat(path, spmatrix=False)["A"].toarray(),
    ".graphml": lambda path: nx.to_numpy_array(nx.read_graphml(path)),
}


@pytest.mark.parametrize("suffix", PEERS)
def test_other_libraries_read_what_is_written(tmp_path, suffix):
    write_graph(GRAPH, tmp_path / f"graph{suffix}")
    assert np.array_equal(PEERS[suffix](tmp_path / f"graph{suffix}"), MATRIX)


@pytest.mark.parametrize("suffix", writers.WRITERS)
def test_a_url_is_written(tmp_path, suffix):
    url = f"memory://{tmp_path.name}/graph{suffix}"
    write_graph(GRAPH, url)
    assert entries(read_graph(url)) == entries(GRAPH)


@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path, monkeypatch, scheme):
    def interrupted(graph, file):
        file.write(b"half")
        raise KeyboardInterrupt

    destination = f"{scheme}{tmp_path}/graph.csv"
    write_graph(GRAPH, destination)
    monkeypatch.setitem(writers.WRITERS, ".csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_graph(GRAPH, destination)
    assert entries(read_graph(destination)) == entries(GRAPH)
    assert len(fsspec.url_to_fs(destination)[0].ls(str(tmp_path))) == 1


def test_a_destination_that_cannot_be_written_is_refused_before_any_work(tmp_path, save):
    with pytest.raises(InputError, match=r"\.graphml"):
        check_destination(tmp_path / "graph.xlsx")
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match="folder"):
        check_destination(tmp_path / "folder.csv")
    with pytest.raises(InputError, match="Cannot write"):
        write_graph(GRAPH, save("a file") / "graph.csv")


def test_tables_hold_no_formula_and_their_labels_come_back(save):
    labels, file = np.array(AWKWARD, dtype=object), io.StringIO(newline="")
    write_table(pd.DataFrame({"source": labels, "target": labels[::-1], "score": -0.1}), file)
    rows = list(csv.reader(io.StringIO(file.getvalue(), newline="")))
    risky = {cell for row in rows for cell in row if cell.lstrip(" ")[0] in "=+-@\t\r"}
    assert risky == {"-5", "-0.1"}
    sources, targets = read_pairs(save(file.getvalue()), labels)
    assert sources.tolist() == targets.tolist()[::-1] == list(range(len(labels)))


def test_an_exported_csv_holds_no_formula(tmp_path):
    write_graph(Graph(GRAPH.adjacency, np.array(["=1+1", "@b", "-5"])), tmp_path / "graph.csv")
    assert (tmp_path / "graph.csv").read_text().splitlines()[1:] == [
        "'=1+1,'@b,0.1",
        "'@b,'@b,2",
        "'@b,-5,-0.3333333333333333",
    ]
