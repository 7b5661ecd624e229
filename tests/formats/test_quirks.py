"""What real exports do, each at a size where the rows leave one sensible reading."""

import csv
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from splr_dist import InputError, read_graph
from splr_dist.formats.errors import NotAGraphError
from splr_dist.formats.options import InOrder
from splr_dist.formats.read import read_source
from splr_dist.formats.tables import profile

NUMBERED = nx.convert_node_labels_to_integers(nx.gnm_random_graph(60, 240, 1), 1)
NAMED = nx.relabel_nodes(NUMBERED, "p{}".format)
TAGGED = nx.relabel_nodes(NUMBERED, lambda node: f"#t{node}" if node % 3 else f"u{node}")
LARGE = nx.relabel_nodes(NUMBERED, lambda node: 99_980 + node)
LONELY = nx.compose(NUMBERED, nx.empty_graph([98, 99]))
RING = nx.circulant_graph(40, [1, 2, 5])
CHOSEN = nx.relabel_nodes(RING, "s{}".format)


def lines(rows, separator=",", header=None):
    text = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    return f"{header}\n{text}" if header else text


def listing(row, separator=",", header=None):
    """Write row(number, source, target) for each edge."""
    return lambda g: lines((row(i, *edge) for i, edge in enumerate(g.edges)), separator, header)


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def frame(network, names=("source", "target")):
    return pd.DataFrame(network.edges, columns=names)


def matrix(network):
    return nx.to_pandas_adjacency(network, dtype=int)


def choices(network):
    nodes = list(network)
    return [[node, *(nodes[(i + step) % 40] for step in (1, 2, 5))] for i, node in enumerate(nodes)]


def csr_parts(network):
    parts = sp.csr_array(matrix(network))
    names = ("data", "indices", "indptr", "shape")
    return {f"adj_{name}": getattr(parts, name) for name in names} | {
        "attr_matrix": np.ones((40, 40))
    }


def graphml(network, kind, value):
    key = f'<key id="a" for="node" attr.name="age" attr.type="{kind}"/><graph '
    text = "".join(nx.generate_graphml(network)).replace("<graph ", key)
    return text.replace('<node id="p1" />', f'<node id="p1"><data key="a">{value}</data></node>')


def workbook(file, network):
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"id": list(network), "dorm": "a"}).to_excel(book, sheet_name="Nodes")
        frame(network).to_excel(book, sheet_name="Edges", index=False, startrow=2, startcol=1)


QUIRKS = {
    "a shuffled pandas index": (
        NUMBERED,
        lambda g: frame(g).iloc[::-1].take([1, 0, *range(2, 240)]).to_parquet(),
    ),
    "a row id": (
        NUMBERED,
        listing(
            lambda i, u, v: (i + 1, u, v, "2020-01-31"),
            header="friendship_id,user_id,friend_id,created_at",
        ),
    ),
    "a row id and unknown names": (
        NUMBERED,
        listing(lambda i, u, v: (i + 1, u, v), header="loan,lender,borrower"),
    ),
    "the index twice": (
        NUMBERED,
        lambda g: frame(g, ["drug1", "drug2"]).reset_index(names="Unnamed: 0").to_csv(),
    ),
    "a counter and no header": (NUMBERED, listing(lambda i, u, v: (i, u, v))),
    "columns that pandas numbered": (NUMBERED, lambda g: pd.DataFrame(g.edges).to_csv()),
    "start and end are years": (
        NAMED,
        listing(lambda i, u, v: (u, v, 2000 + i % 20, 2004 + i % 19), header="who,whom,start,end"),
    ),
    "from and to are dates": (
        NUMBERED,
        listing(
            lambda i, u, v: (f"2019-01-{10 + i % 9}", f"2019-01-{12 + i % 7}", u, v),
            header="from,to,user1,user2",
        ),
    ),
    "a clock and classes": (
        NUMBERED,
        listing(lambda i, u, v: (31220 + i // 3 * 20, u, v, f"{u % 4}B", f"{v % 4}B"), "\t"),
    ),
    "names that end like roles": (
        NAMED,
        listing(lambda i, u, v: (u, v, f"note {i}"), header="account,candidate,remark"),
    ),
    "unknown names above names": (NAMED, listing(lambda i, u, v: (u, v), header="Wer,Wen")),
    "a relation between the ends": (NUMBERED, listing(lambda i, u, v: (u, "pp", v), "\t")),
    "r's 1e+05": (LARGE, lambda g: frame(g).to_csv(index=False).replace("100000", "1e+05", 3)),
    "a closing semicolon": (NUMBERED, listing(lambda i, u, v: (u, f"{v};"), " ")),
    "hashtags": (TAGGED, listing(lambda i, u, v: (u, v), header="# tags\nsource,target")),
    "a row commented out": (NAMED, lambda g: frame(g).to_csv(index=False) + "#p1,p1\n"),
    "NULL among numbers": (LONELY, lambda g: lines([*g.edges, (98, "NULL"), ("NA", 99)])),
    "blank targets": (
        LONELY,
        lambda g: pd.DataFrame([*g.edges, (98, None), (99, None)], columns=["from", "to"]).to_csv(
            index=False
        ),
    ),
    "labelled non-edges": (
        NAMED,
        lambda g: lines(
            [*((*e, 1) for e in g.edges), *((*e, 0) for e in nx.non_edges(g))],
            header="node1,node2,label",
        ),
    ),
    "a blank weight": (
        NUMBERED,
        listing(lambda i, u, v: (u, v, "1.0" * (i != 3)), header="id1,id2,sign"),
    ),
    "trailing tags": (NAMED, listing(lambda i, u, v: (u, v, "reply", *["#tea"] * (i % 4)), "\t")),
    "a survey": (CHOSEN, lambda g: lines(choices(g), header="student,friend1,friend2,friend3")),
    "a survey of numbers": (
        RING,
        lambda g: lines(
            ([u, 12 + u % 3, *vs] for u, *vs in choices(g)), header="id,age,friend1,friend2,friend3"
        ),
    ),
    "lists in a cell": (
        NUMBERED,
        lambda g: lines(((u, ",".join(map(str, g[u]))) for u in g), "\t"),
    ),
    "python lists in a cell": (
        NAMED,
        lambda g: pd.DataFrame({"user": list(g), "friends": [list(g[u]) for u in g]}).to_csv(),
    ),
    "an adjacency list": (LONELY, lambda g: "\n".join(nx.generate_adjlist(g))),
    "an adjacency list with colons": (
        NAMED,
        lambda g: lines([f"{u}: {', '.join(g[u])}"] for u in g),
    ),
    "an adjacency list of even width": (RING, lambda g: lines(choices(g), " ")),
    "metis": (NUMBERED, lambda g: lines((g[u] for u in g), " ", "% made up\n60 240")),
    "metis with weights": (
        NUMBERED,
        lambda g: lines(([7, *(f"{v} 1" for v in g[u])] for u in g), " ", "60 240 011"),
    ),
    "dimacs": (NUMBERED, listing(lambda i, u, v: ("e", u, v), " ", "c friends\np edge 60 240")),
    "r's V1, V2": (
        NUMBERED,
        lambda g: matrix(g).add_prefix("V").to_csv(quoting=csv.QUOTE_NONNUMERIC),
    ),
    "x marks an edge": (
        NAMED,
        lambda g: matrix(g).astype(str).replace({"0": "", "1": "x"}).to_csv(),
    ),
    "edge_index in npz": (
        nx.compose(RING, nx.empty_graph(42)),
        lambda g: saved(np.savez, edge_index=np.array(g.edges).T, num_nodes=42),
    ),
    "edge_index in mat": (
        NUMBERED,
        lambda g: saved(scipy.io.savemat, {"edge_index": np.array(g.edges, float).T}),
    ),
    "csr parts in npz": (RING, lambda g: saved(np.savez, **csr_parts(g))),
    "csr parts in mat": (RING, lambda g: saved(scipy.io.savemat, csr_parts(g))),
    "an unknown attribute type": (NAMED, lambda g: graphml(g, "vector_float", "0.5, 1.5")),
    "a bad attribute": (NAMED, lambda g: graphml(g, "int", "NA")),
    "NaN in gml": (
        NAMED,
        lambda g: "\n".join(nx.generate_gml(g)).replace(" label", " age NaN home-town Oslo label"),
    ),
    "a workbook": (NAMED, lambda g: saved(workbook, g)),
    "gexf": (
        NAMED,
        lambda g: (
            "".join(nx.generate_gexf(g))
            .replace("1.2draft", "1.3")
            .replace("<edge ", '<edge start="soon" ')
        ),
    ),
    "node-link json": (
        NAMED,
        lambda g: json.dumps(
            {"nodes": [{"id": u} for u in g], "edges": frame(g).to_dict("records")}
        ),
    ),
    "d3's json": (
        CHOSEN,
        lambda g: json.dumps(
            {"nodes": [{"name": u} for u in g], "links": frame(RING).to_dict("records")}
        ),
    ),
    "cytoscape's json": (NAMED, lambda g: json.dumps(nx.cytoscape_data(g))),
    "json lines": (NAMED, lambda g: frame(g).to_json(orient="records", lines=True)),
}


@pytest.mark.parametrize(("network", "write"), QUIRKS.values(), ids=QUIRKS)
def test_an_export_gives_the_right_labels_and_edges(read, edges, network, write):
    graph = read(write(network))
    assert sorted(graph.labels.tolist()) == sorted(network)
    assert edges(graph) == {"{}-{}".format(*sorted(edge)): 1 for edge in network.edges}


def test_the_shared_quirks_give_their_known_counts(shared_data):
    folder = shared_data / "quirks"
    for row in csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        try:
            summary = read_graph(folder / row["file"]).summary()
            found = [str(summary[key]) for key in ("nodes", "edges")]
        except InputError as error:
            found = row["must"] == "read or refuse" and "--" in str(error)
        assert found in ([row["nodes"], row["edges"]], True), row["file"]


def test_two_readings_are_refused_with_the_rows_and_the_flags_for_each(read, edges):
    content = "0,0,1\n1,0,2\n2,0,3\n3,1,2\n4,2,4\n5,3,4\n6,4,5\n"
    flags = "--source-column 2 --target-column 3 or --source-column 1 --target-column 2"
    with pytest.raises(InputError, match=f"'0 0 1', '1 0 2'.*{flags}"):
        read(content)
    assert "4-5" in edges(read(content, source_column=2, target_column=3))
    assert edges(read(content, source_column=1, target_column=2))["4-6"] == 5


@pytest.mark.parametrize("weight", ["", " 2", " 0.5"])
@pytest.mark.parametrize("labels", ["{}", "n{}"])
@pytest.mark.parametrize("shape", [nx.star_graph, nx.path_graph, lambda n: nx.full_rary_tree(9, n)])
def test_stars_paths_and_trees_are_graphs_too(read, shape, labels, weight):
    network = nx.relabel_nodes(shape(50), labels.format)
    graph = read("".join(f"{v} {u}{weight}\n" for u, v in network.edges))
    assert nx.utils.edges_equal(nx.relabel_nodes(graph.to_networkx(), str).edges, network.edges)


PEOPLE = pd.DataFrame(
    {
        "name": [f"p{i % 97}" for i in range(100)],
        "dorm": np.random.default_rng(0).choice(list("ABCDE"), 100),
        "year": 2005 + np.arange(100) % 4,
    }
)


@pytest.mark.parametrize(
    "content",
    [
        PEOPLE.to_csv(index=False),
        PEOPLE[:6].to_csv(index=False),
        PEOPLE.to_csv(),
        PEOPLE.to_csv(index=False, header=False),
        PEOPLE.iloc[:, ::-1].to_csv(index=False),
        PEOPLE.assign(name=range(100), dorm=np.arange(100) % 7).to_csv(index=False),
        PEOPLE.assign(last_dorm=np.roll(PEOPLE["dorm"], 7)).to_csv(index=False),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("directed", [None, True])
def test_a_table_of_people_is_no_graph(read, content, directed):
    with pytest.raises(NotAGraphError, match=r"table of nodes.*--attributes"):
        read(content, directed=directed)


MEMBERS = [(f"p{i}", f"g{(i * step) % 11}") for i in range(1, 41) if i % 11 for step in (1, 2, 3)]


@pytest.mark.parametrize("header", ["person,group", "wer,verein", None])
def test_people_and_their_groups_are_two_sided(read, edges, header):
    graph = read(lines(MEMBERS, header=header))
    assert edges(graph) == {f"{person}>{group}": 1 for person, group in MEMBERS}
    assert read(lines(MEMBERS, header=header), bipartite=False).column_labels is None


def test_sides_that_share_a_label_late_are_ambiguous(read, monkeypatch):
    monkeypatch.setattr(profile, "SAMPLE_ROWS", 60)
    with pytest.raises(InputError, match=r"later share 'p2'.*--bipartite"):
        read(lines([*MEMBERS, ("p1", "p2")]))


@pytest.mark.parametrize(
    ("content", "directed"),
    [
        ("a b\nb c\n", True),
        ("% sym unweighted\n1 2\n2 3\n", False),
        ("Source,Target,Type\na,b,Undirected\n", False),
        ('{"directed": false, "nodes": [], "links": [{"source": 1, "target": 2}]}', False),
    ],
)
def test_edges_read_in_order_are_directed_unless_the_file_says_otherwise(save, content, directed):
    assert read_source(save(content), InOrder()).directed == directed


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('ann,"tea, jam"\nbo,"jam, rye, oat"\ncy,tea\n', {}, "--format adjlist"),
        ("3 2\n2\n1 3\n", {"format": "metis"}, "cut short"),
        ("3 1\n2\n3\n", {"format": "metis"}, "only one end"),
        ("p edge 2 1\ne 1 3\n", {}, "outside 1 to 2"),
        ('{"nodes": [], "links": [{"source": 1}]}', {}, "no target"),
        (saved(np.savez, edge_index=[[0, 1, 2], [1, 2, 9]], num_nodes=3), {}, "3 nodes"),
        (saved(workbook, NAMED), {"sheet": "Ties"}, "'Nodes', 'Edges'.*--sheet"),
    ],
    ids=range(7),
)
def test_faults_of_the_other_formats_are_refused_by_name(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
