import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import Graph, InputError
from splr_dist.formats.convert import as_graph

MATRIX = np.array([[0, 0.1], [1 / 3, 0]])


@pytest.mark.parametrize(
    "form", [np.array, sp.csr_matrix, sp.coo_array, sp.lil_array, sp.dok_array]
)
def test_any_matrix_keeps_its_values_and_order(form):
    graph = as_graph(form(MATRIX))
    assert isinstance(graph.adjacency, sp.csr_array)
    assert np.array_equal(graph.adjacency.toarray(), MATRIX)
    assert graph.labels.tolist() == [0, 1]
    assert as_graph(graph) is graph


def test_an_untidy_graph_is_made_canonical_in_a_copy():
    untidy = sp.csr_array(([1.0, 0, 2, 5], [1, 0, 1, 0], [0, 3, 4]), shape=(2, 2))
    graph = as_graph(Graph(untidy, np.array(["a", "b"]), notes=("kept",)))
    assert (graph.adjacency.data.tolist(), graph.adjacency.indices.tolist()) == ([3, 5], [1, 0])
    assert (graph.labels.dtype, graph.notes) == (object, ("kept",))
    assert (untidy.data.tolist(), untidy.indices.tolist()) == ([1, 0, 2, 5], [1, 0, 1, 0])


def test_a_networkx_graph_keeps_its_order_weights_and_direction():
    network = nx.DiGraph([("z", (1, 2), {"weight": 0.1}), ((1, 2), 3, {})])
    graph = as_graph(network)
    assert graph.labels.tolist() == ["z", "(1, 2)", "3"]
    assert np.array_equal(graph.adjacency.toarray(), nx.to_numpy_array(network))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX * np.nan, "NaN"),
        (sp.csr_array(MATRIX) * np.inf, "infinite"),
        (MATRIX * 1j, "complex"),
        (MATRIX.astype(str), "numbers"),
        (np.ma.masked_equal(MATRIX, 0), "masked"),
        (np.ones(3), "two dimensions"),
        (np.ones((0, 0)), "empty"),
        (nx.Graph(), "empty"),
        ({"a": "b"}, "not dict"),
        (nx.Graph([(1, "1")]), "same label"),
        (Graph(sp.csr_array(MATRIX), np.array([4, 4])), "same label"),
        (Graph(sp.csr_array(MATRIX), np.arange(3)), "shape"),
    ],
)
def test_bad_matrices_are_refused_by_name(matrix, message):
    with pytest.raises(InputError, match=message):
        as_graph(matrix)
