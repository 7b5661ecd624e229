import io

import networkx as nx
import pytest

from splr_dist import InputError

NODES = 'Creator "me"\ngraph\n[\nnode [ id 5 label "Zoë" ]\nnode [ id 9 label "007" ]\n'
EDGE = "edge [ source 5 target 9 value 1e-05 ]\n"


def written(write, network):
    file = io.BytesIO()
    write(network, file)
    return file.getvalue()


GRAPHML = written(nx.write_graphml, nx.Graph([("é", "b", {"cost": 2.5})])).decode()


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_pajek])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_what_networkx_writes_is_read_exactly(read, write, kind):
    network = kind()
    network.add_nodes_from(["Zoë", "alone", "007", "Ann Lee"])
    network.add_weighted_edges_from([("Zoë", "007", 1 / 3), ("Ann Lee", "007", -2.0)])
    graph = read(written(write, network))
    assert graph.labels.tolist() == list(network)
    assert (graph.adjacency.toarray() == nx.to_numpy_array(network)).all()


def test_gml_may_repeat_an_edge_and_hold_utf8(read, edges):
    graph = read(NODES + EDGE + EDGE + "]")
    assert edges(graph) == {"007-Zoë": 1e-05}
    assert graph.duplicates == 1


def test_gml_falls_back_on_ids_where_labels_repeat(read):
    assert read(NODES.replace("007", "Zoë") + EDGE + "]").labels.tolist() == [5, 9]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_graphml_is_read_in_its_encoding_with_a_chosen_weight(read, edges, encoding):
    content = GRAPHML.replace("utf-8", encoding.removesuffix("-sig")).encode(encoding)
    assert edges(read(content, weight_column="cost")) == {"b-é": 2.5}


def test_graphml_nodes_that_are_only_counted_take_their_names(read):
    network = nx.Graph([("n0", "n1")])
    nx.set_node_attributes(network, {"n0": "Ann", "n1": "Bob"}, "name")
    assert read(written(nx.write_graphml, network)).labels.tolist() == ["Ann", "Bob"]


def test_sides_come_from_the_bipartite_attribute_on_request(read):
    graph = read(written(nx.write_gml, nx.complete_bipartite_graph(2, 3)), bipartite=True)
    assert (graph.labels.tolist(), graph.column_labels.tolist()) == ([0, 1], [2, 3, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NODES + EDGE, "cut short"),
        (NODES + "]", "no edges"),
        (NODES + EDGE.replace("1e-05", "NAN") + "]", "NaN"),
        (NODES + EDGE.replace("1e-05", '"heavy"') + "]", "'heavy'"),
        (GRAPHML[:-20], "cut short"),
        (GRAPHML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml'), "entities"),
        (GRAPHML.replace("</graphml>", "<graph ></graph></graphml>"), "several"),
    ],
)
def test_faults_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
