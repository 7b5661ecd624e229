import dataclasses
import inspect
import io

import dask.array as da
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
import zarr

from splr_dist import EstimateWarning, Graph, InputError, read_graph, solve, write_graph
from splr_dist.formats.options import ReadOptions
from splr_dist.solvers.source import open_graph

CLUB = nx.karate_club_graph()
NAMED = nx.relabel_nodes(CLUB, "p{:02}".format)
MATRIX = nx.to_numpy_array(CLUB)
EDGES = nx.to_pandas_edgelist(NAMED)
TABLE = nx.to_pandas_adjacency(NAMED)

HELD = {
    "edges": (NAMED, EDGES.iloc[::-1, ::-1]),
    "edges with unknown names": (NAMED, EDGES.set_axis(["p", "q", "r"], axis=1).reset_index()),
    "categories": (NAMED, EDGES.astype({"source": "category", "target": "string"})),
    "a group-by": (NAMED, EDGES.groupby(["source", "target"]).sum()),
    "unnamed columns": (CLUB, pd.DataFrame(CLUB.edges(data="weight"))),
    "arrow": (NAMED, pa.table(EDGES)),
    "adjacency": (NAMED, TABLE.iloc[:, ::-1]),
    "adjacency with blanks": (NAMED, TABLE.replace(0, np.nan)),
    "adjacency from read_csv": (NAMED, pd.read_csv(io.StringIO(TABLE.to_csv()))),
    "numbered adjacency": (CLUB, pd.DataFrame(MATRIX)),
    "triples": (CLUB, list(CLUB.edges(data="weight"))),
    "networkx's edges": (NAMED, NAMED.edges(data=True)),
    "rows of a matrix": (CLUB, MATRIX.tolist()),
    "igraph": (NAMED, igraph.Graph.from_networkx(NAMED, vertex_attr_hashable="name")),
    "dask": (CLUB, da.from_array(MATRIX, chunks=(9, 20))),
    "zarr": (CLUB, zarr.array(MATRIX, chunks=(9, 5))),
}


@pytest.mark.parametrize("read", [read_graph, open_graph])
@pytest.mark.parametrize(("network", "held"), HELD.values(), ids=HELD)
def test_what_python_users_hold_gives_the_same_graph(read, network, held):
    graph = read(held)
    assert graph.labels.tolist() == list(network)
    assert np.array_equal(graph.adjacency.toarray(), MATRIX)


def test_a_few_pairs_are_edges_and_a_cross_table_is_two_sided(edges):
    assert edges(read_graph([(0, 1), (1, 2)])) == {"0-1": 1, "1-2": 1}
    assert edges(read_graph([(1, "a"), ("a", 2)], directed=True)) == {"1>a": 1, "a>2": 1}
    visits = pd.DataFrame({"user": [1, 1, 2], "item": [1, 3, 2]})
    for held in (visits, pd.crosstab(visits["user"], visits["item"])):
        assert edges(read_graph(held)) == {"1>1": 1, "1>3": 1, "2>2": 1}


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_array_is_read_a_piece_at_a_time(tmp_path, monkeypatch, version):
    path, sizes, get = tmp_path / "dense.zarr", [], zarr.Array.__getitem__
    zarr.create_array(path, data=MATRIX, chunks=(9, 9), zarr_format=version)
    monkeypatch.setattr(
        zarr.Array, "__getitem__", lambda *a: sizes.append((x := get(*a)).size) or x
    )
    assert np.array_equal(open_graph(path).adjacency.toarray(), MATRIX)
    assert sum(sizes) == MATRIX.size >= 10 * max(sizes)


def test_an_array_of_pairs_stays_a_matrix_but_the_remedy_is_named():
    pairs = np.array(CLUB.edges)
    with pytest.warns(EstimateWarning, match="list of edges.*format='edges'"):
        assert solve(pairs, tau=1, gamma=0).to_sparse().shape == pairs.shape
    with pytest.raises(InputError, match=r"read_graph\(array, format='edges'\)"):
        open_graph(pairs)
    assert np.array_equal(read_graph(pairs, format="edges").adjacency.toarray(), MATRIX > 0)


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ([], "empty"),
        ([(1, 2), 3], "item 2"),
        (pd.DataFrame({"a": [1, 2]}), "two columns"),
        (da.ones(9), "shape"),
        (da.full((9, 9), np.nan), "NaN"),
    ],
)
def test_objects_that_hold_no_graph_are_refused(held, message):
    with pytest.raises(InputError, match=message):
        read_graph(held)


def test_the_keywords_of_read_graph_are_the_options():
    _, *keywords = inspect.signature(read_graph).parameters.values()
    declared = [(field.name, field.default) for field in dataclasses.fields(ReadOptions)]
    assert [(keyword.name, keyword.default) for keyword in keywords] == declared


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx_gets_back_what_it_gave(kind):
    network = kind(NAMED.edges(data=True))
    network.add_nodes_from([("alone", {"age": 20.0}), ("p00", {"dorm": "north"})])
    graph = read_graph(network)
    assert nx.utils.graphs_equal(graph.to_networkx(), network)
    assert graph.default_attributes == ()
    assert (
        repr(graph)
        == f"<Graph: 35 nodes, 78 edges, {'directed, ' * graph.directed}weighted, 2 attributes>"
    )


def test_two_sides_with_the_same_labels_stay_apart_in_networkx():
    graph = Graph(sp.csr_array([[1.0, 0, 1], [0, 1, 0]]), np.arange(2), np.arange(3))
    network = graph.to_networkx()
    assert set(network.edges) == {((0, 0), (1, 0)), ((0, 0), (1, 2)), ((0, 1), (1, 1))}
    assert (read_graph(network, bipartite=True).adjacency != graph.adjacency).nnz == 0


def test_attributes_survive_graphml(tmp_path):
    network = nx.Graph([("a", "b"), ("b", "c")])
    network.add_nodes_from([("a", {"age": 20, "dorm": "<R&D>"}), ("b", {"age": "NA", "dorm": "7"})])
    graph = read_graph(network)
    assert graph.attributes.dtypes.astype(str).tolist() == ["float64", "category"]
    write_graph(graph, tmp_path / "graph.graphml")
    pd.testing.assert_frame_equal(
        read_graph(tmp_path / "graph.graphml").attributes, graph.attributes
    )
