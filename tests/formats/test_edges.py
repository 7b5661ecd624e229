import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from splr_dist import InputError, read_graph

CLEAN = "source,target,weight\nJosé,Zoë,1.5\nAnn Lee,007,1234.25\nNA,José,3\nZoë,Ann Lee,2\n"
NAMED = {"José-Zoë": 1.5, "007-Ann Lee": 1234.25, "José-NA": 3, "Ann Lee-Zoë": 2}
BODY = CLEAN.split("\n", 1)[1]
ROWS = [line.split(",") for line in CLEAN.splitlines()]
PATH = {"1-2": 1, "2-30": 1, "4-30": 1}
CHAIN = "".join(f"n{i} n{i + 1}\n" for i in range(30))


def table(rows, separator=",", cell="{}"):
    return "".join(separator.join(map(cell.format, row)) + "\n" for row in rows)


SAVED = {
    "clean": CLEAN,
    "no header": BODY,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "pipes": CLEAN.replace(",", "|"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "title": "Friends, as of May\n\n" + CLEAN,
    "padded title": "Friends,,\nExported:,2024-01-31,\n,,\n" + CLEAN,
    "title, no header": "Friends in the first year\n" + BODY,
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "quoted": table(ROWS, ",", '"{}"'),
    "quoted between blanks": table(ROWS, " ", '"{}"'),
    "padded": table(ROWS, ",", " {} "),
    "padded quotes": table(ROWS, ", ", '"{}" '),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "columns reversed": table(row[::-1] for row in ROWS),
    "header with spaces": "source target weight\n" + BODY,
    "header with commas": "source,target,weight\n" + BODY.replace(",", "\t"),
    "header in a comment": "# to,weight,from\n" + table([b, w, a] for a, b, w in ROWS[1:]),
    "unknown names": "Wer,Wen,Stärke\n" + BODY,
    "numbered names": "Protein A,Protein B,combined_score\n" + BODY,
    "pandas index": table([i or "", *row] for i, row in enumerate(ROWS)),
    "r row names": table([ROWS[0]] + [[i, *r] for i, r in enumerate(ROWS[1:], 1)], " ", '"{}"'),
    "joined files": CLEAN + "\ufeff" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("NA,", "  # checked\nNA,"),
    "two spellings of an accent": CLEAN.replace("NA,José", "NA,Jose\u0301"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_named_weighted_list_reads_the_same_however_it_is_saved(read, edges, content):
    graph = read(content, "graph.csv")
    assert edges(graph) == NAMED
    assert graph.labels.tolist() == ["007", "Ann Lee", "José", "NA", "Zoë"]


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 30\n30 4\n",
        "  1   2 \n\t2\t30\n 30 \t 4\n",
        "1\t2\n2 30\n30\t4\n",
        "1, 2\n2, 30\n30, 4\n",
        "u v\n1 2\n2 30\n30 4\n",
        "node_1,node_2\n1 2\n2 30\n30 4\n",
        "x,y\n1 2\n2 30\n30 4\n",
        "x y\n1,2\n2,30\n30,4\n",
        "My edges\n\nfrom to\n1 2\n2 30\n30 4\n",
        "30\n1 2\n2 30\n30 4\n",
        "30 30 3\n1 2\n2 30\n30 4\n",
        "1 2 1247658439\n2 30 1247660019\n30 4 1247658579\n",
        "1,2,2024-01-31 10:00\n2,30,2024-02-01 11:00\n30,4,2024-02-02 12:00\n",
        "1 2 20240131\n2 30 20240201\n30 4 20240202\n",
        "1 2 1 1247658439\n2 30 1 1247660019\n30 4 1 1247658579\n",
        "1\t2 1\n2\t30 1\n30\t4 1\n",
        "# src dst time\n1 2 5\n2 30 6\n30 4 7\n",
        "source,target,year\n1,2,1999\n2,30,2001\n30,4,2003\n",
        "id,source,target,age\n7,1,2,19\n8,2,30,20\n9,30,4,21\n",
        "1,2,friend\n2,30,kin\n30,4,kin\n",
        "1,2.0\n2,30.0\n30,4.0\n",
        "1 2 {}\n2 30 {}\n30 4 {}\n",
        "% sym unweighted\n% 3 4 4\n1 2 \n2 30 \n30 4 \n",
    ],
)
def test_numbered_lists_give_the_same_unweighted_graph_with_no_phantom_nodes(read, edges, content):
    graph = read(content)
    assert edges(graph) == PATH
    assert graph.labels.dtype == np.int64
    assert graph.labels.tolist() == [1, 2, 4, 30]


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "07"],
        ["-0", "0", "1"],
        ["+1", "1", "2"],
        ["0x10", "16", "3"],
        ["1.0", "1", "1.00"],
        ["1e3", "1000", "5"],
        ["NA", "nan", "null"],
        ["C#", "F#m", "a%b"],
        ["node1", "node2", "node3"],
        ["a", "b", "c"],
        ["O'Neil", 'x"y', "李\u3000明"],
        [-(2**63), 2**63 - 1, 2**53 + 1],
        [str(2**64 - 1), str(2**64 - 2), "1"],
    ],
)
@pytest.mark.parametrize("separator", [" ", ","])
def test_ids_come_back_exactly_as_given(read, labels, separator):
    a, b, c = labels
    graph = read(table([(a, b), (b, c), (c, a)], separator))
    assert graph.labels.tolist() == sorted(labels)
    assert graph.adjacency.nnz == 6


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a b 2\nb a 5\na b 1\nc c 4\n", {}, {"a-b": 5, "c-c": 4}),
        ("a b 2\nb a 5\na b 1\nc c 4\n", {"merge": "sum"}, {"a-b": 8, "c-c": 4}),
        ("a b 2\nb a 5\na b 1\nc c 4\n", {"merge": "min"}, {"a-b": 1, "c-c": 4}),
        ("a b 2\nb a 5\na b 2\n", {"merge": "mean"}, {"a-b": 3}),
        ("a b 2\nb a 5\na b 1\n", {"directed": True}, {"a>b": 2, "b>a": 5}),
        ("a b\nb a\n", {"merge": "sum"}, {"a-b": 2}),
        ("a b 1e9\nb c 2e9\n", {}, {"a-b": 1e9, "b-c": 2e9}),
        ("a,b,x;y\nb,c,x;z\n", {}, {"a-b": 1, "b-c": 1}),
        ("0,1\na,b\nb,c\n", {}, {"a-b": 1, "b-c": 1}),
        (",0,1\n0,a,b\n1,b,c\n", {}, {"a-b": 1, "b-c": 1}),
        ("V1,V2\na,b\nb,c\n", {}, {"a-b": 1, "b-c": 1}),
        ("v1,v2\nv3,v4\n", {}, {"v1-v2": 1, "v3-v4": 1}),
        ("user,item,rating\nann,1,1\nbob,0,1\n", {}, {"ann>1": 1, "bob>0": 1}),
        ("a b NA\nc d 3\nd e 2\n", {}, {"a-b": 1, "c-d": 3, "d-e": 2}),
        ("a b -2\nb c 0\n", {}, {"a-b": -2}),
        ("a b 0,5\nb c 1,25\n", {}, {"a-b": 0.5, "b-c": 1.25}),
        ("a b oops\nb c 2\n", {"weighted": False}, {"a-b": 1, "b-c": 1}),
        ("1 2 1300000000\n", {"weight_column": 3}, {"1-2": 1.3e9}),
        ("1 2 0.5\n2 3 1\n3 1 2\n", {}, {"1-2": 0.5, "2-3": 1, "1-3": 2}),
        ("a pp b\nb pd c\n", {"source_column": 1, "target_column": 3}, {"a-b": 1, "b-c": 1}),
        ("p,q,r\nx,y,2\n", {"source_column": "Q", "directed": True}, {"y>x": 2}),
        ("from,to\nto,x\n", {"header": False}, {"from-to": 1, "to-x": 1}),
        ("p,q\nx,y\n", {"header": True}, {"x-y": 1}),
        ("p q\nx y\n", {"skip_lines": 1}, {"x-y": 1}),
        ("x:y\n", {"separator": ":"}, {"x-y": 1}),
        ("#x,y\n", {"comments": False}, {"#x-y": 1}),
        ("'=x,y\n", {}, {"=x-y": 1}),
        ("'=x,y\n", {"exact_labels": True}, {"'=x-y": 1}),
        ("x\ty\t1,234\n", {"decimal": "point"}, {"x-y": 1234}),
        ("x;y;1.234\n", {"decimal": "comma"}, {"x-y": 1234}),
        ("Иван,Олег\n".encode("cp1251"), {"encoding": "cp1251"}, {"Иван-Олег": 1}),
        ("Lee, Ann\tRay, Bob\n", {}, {"Lee, Ann-Ray, Bob": 1}),
        ('"Lee, Ann" "Ray, Bob"\n', {}, {"Lee, Ann-Ray, Bob": 1}),
        ("% asym unweighted\n1 2\n", {}, {"1>2": 1}),
        ("% asym unweighted\n1 2\n", {"directed": False}, {"1-2": 1}),
        ("# Directed graph: votes\n1\t2\n", {}, {"1>2": 1}),
        ("% bip unweighted\n1 1\n1 2\n", {"bipartite": False}, {"1-1": 1, "1-2": 1}),
        ("userId,movieId,rating,timestamp\n1,1,4.5,964982703\n", {}, {"1>1": 4.5}),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", {}, {"a>b": 1, "b>c": 1, "c>b": 1}),
        ("# Nodes: 9 Edges: 9\n1 2\n", {"check_counts": False}, {"1-2": 1}),
    ],
)
def test_rules_and_their_overrides(read, edges, content, options, expected):
    assert edges(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n2 3\n3", "line 3.*cut short"),
        ("1 2\n2 3 4\n3 4\n4 5\n", "line 2.*3 columns"),
        ("a b\na c 2\nb c 3\n", "line 1.*2 columns"),
        ("7 8\n1 3 2\n2 3 3\n4 3 3\n", "line 1.*2 columns"),
        ("x y\na c 2\nb c 3\n", "line 1.*2 columns"),
        ("a b 1\nb c nan\n", "line 2.*'nan'"),
        ("a b inf\nb c 1\n", "line 1.*'inf'"),
        ("a;b;1,5\nb;c;2.5\n", "line 2.*--decimal"),
        ("a\tb\t1,234\n", "--decimal"),
        ('a,b\n"c,d\ne,f\n', "line 2.*quote"),
        (CLEAN + "Total,,1240.75\n", "line 6 has no target"),
        ("Ann Lee Bob Ray\nBob Ray Cy Dee\n", "--source-column"),
        ("a pp b\nb pd c\n", "--source-column"),
        ("Ann,1.5\nBob,2.5\n", "values, not labels"),
        ("1385982020 4 7\n1385982040 7 9\n", "times or labels"),
        ("a\tb 1\nb\tc 2\n", "--separator"),
        ("source,target,count,score\na,b,1,2\n", "--weight-column"),
        (table((i % 3, i % 2, 7 * i) for i in range(30)), "weights or times"),
        (table((i, i + 1, 1990 + i % 7) for i in range(30)), "weights or times"),
        ("Wer Wen\n" + CHAIN, "--header or --no-header"),
        ("% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", "--merge sum"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", "promises 3 rows"),
        ("% sym unweighted\n% 3 3 3\n1 2\n", "cut short"),
        ("Иван,Олег\n".encode("cp1251"), "--encoding"),
        ("Michał,Paweł\n".encode("cp1250"), "--encoding"),
        ("é,b\n".encode() + b"\xe9,c\n", "line 2.*UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"1 2\n2 3\n\0\0\0\0", "NUL"),
        ("1\n2\n3\n", "one column"),
        ("source,target\n", "empty"),
        ("# nothing\n\n", "empty"),
        ("a b 0\n", "no edges"),
        ("source,target,weight\na,b,1,5\nb,c,2,5\n", "line 2.*4 columns"),
        ("Office ties\n\nann bob\nbob cy\n", "title or an edge"),
        ("Survey 2024\n1 2\n2 3\n", "--header"),
        ("(1, 2)\n(2, 3)\n", "tuple"),
        ("Id,Label\n1,Ann\n2,Bob\n", "table of nodes"),
    ],
)
def test_faults_and_ambiguities_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_merged_and_dropped_rows_are_reported(read):
    graph = read("a b 2\nb a 5\nb c 0\nd d 1\nd d 1\n")
    assert graph.duplicates == 2
    assert graph.labels.tolist() == ["a", "b", "c", "d"]
    notes = " ".join(graph.notes)
    assert "Merged 2 " in notes
    assert "1 rows repeat a pair with another weight" in notes
    assert "Dropped 1 pairs of weight 0" in notes


@pytest.mark.parametrize("twin", ["BOB", "Bob.", "Ｂｏｂ"])
def test_labels_that_look_alike_stay_apart_with_a_note(read, twin):
    graph = read(f"Ann,Bob\nAnn,{twin}\n")
    assert len(graph.labels) == 3
    assert any("separate nodes" in note for note in graph.notes)


def test_konect_bipartite_sides_stay_apart(read):
    graph = read("% bip unweighted\n% 3 2 3\n1 1 \n1 2 \n2 5 \n", "out.crime")
    assert (graph.labels.tolist(), graph.column_labels.tolist()) == ([1, 2], [1, 2, 5])
    assert graph.adjacency.toarray().tolist() == [[1, 1, 0], [0, 0, 1]]


def test_a_first_line_of_counts_is_not_an_edge(read):
    text = table(nx.complete_graph(6).edges, " ")
    assert read("6 15\n" + text).summary()["edges"] == 15
    assert read("6 15\n" + text, header=False).summary()["edges"] == 16


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("spread", [1, 3, -(10**12)])
def test_random_lists_agree_with_networkx(read, directed, weighted, spread):
    rng = np.random.default_rng(0)
    rows = [(*(spread * rng.integers(40, size=2)).tolist(), rng.normal()) for _ in range(600)]
    network = nx.MultiDiGraph() if directed else nx.MultiGraph()
    network.add_weighted_edges_from((u, v, w if weighted else 1) for u, v, w in rows)
    graph = read(table(row[: 2 + weighted] for row in rows), directed=directed)
    expected = nx.to_numpy_array(network, sorted(network), multigraph_weight=max)
    assert np.array_equal(graph.adjacency.toarray(), expected)
    assert graph.adjacency.has_canonical_format
    assert graph.duplicates == 600 - len(set(network.edges()))


def test_what_networkx_and_numpy_write_is_read(read, edges):
    file = io.BytesIO()
    nx.write_edgelist(nx.Graph([(1, 2, {"a": "b, c", "weight": 0.1}), (2, 3, {})]), file)
    assert edges(read(file.getvalue())) == {"1-2": 0.1, "2-3": 1}
    file = io.BytesIO()
    np.savetxt(file, [[1, 2], [2, 30], [30, 4]])
    assert edges(read(file.getvalue())) == PATH


def test_parquet_columns_are_chosen_by_name(tmp_path, edges):
    frame = pd.read_csv(io.StringIO(CLEAN), keep_default_na=False)
    frame = frame.assign(when=pd.Timestamp("2024-01-31"), tags=[[1]] * 4).iloc[:, ::-1]
    frame.astype({"source": "category"}).to_parquet(tmp_path / "edges")
    assert edges(read_graph(tmp_path / "edges")) == NAMED


def test_a_null_in_parquet_is_a_blank(tmp_path, edges):
    columns = {"source": [1, 2, 2**60], "target": [2, 3, None], "weight": [5, None, None]}
    pd.DataFrame(columns).convert_dtypes().to_parquet(tmp_path / "edges")
    graph = read_graph(tmp_path / "edges")
    assert edges(graph) == {"1-2": 5, "2-3": 1}
    assert graph.labels.tolist() == [1, 2, 3, 2**60]
