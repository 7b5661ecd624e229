"""Seeded damage to small files. SPLR_FUZZ_CASES lengthens the run."""

import os
import random

import pytest

from splr_dist import InputError, read_graph
from splr_dist.formats.convert import as_graph
from splr_dist.formats.delimited import rows
from splr_dist.formats.pairs import read_pairs
from splr_dist.graph import is_symmetric

CASES = int(os.environ.get("SPLR_FUZZ_CASES", 150))
SEEDS = {
    "snap": b"# Directed graph\n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n",
    "konect": b"% bip positive\n% 3 2 2\n1 1 2 1247658439\n1 2 1 1247658440\n2 2 5 1247658441\n",
    "gephi": 'Ties\n\nSource;Target;Type;Weight\n"a;b";é;Directed;1,5\né;c;Undirected;2\n'.encode(),
    "labelled": b',a,b,c\na,0,1,NA\nb,1,0,2.5\n"c",,2.5,0\n',
    "plain": b"0 1 0 0 1\n1 0 1 0 0\n0 1 0 1 0\n0 0 1 0 1\n1 0 0 1 0\n",
    "ours": b'# splr-dist edges: directed weighted 1\n# splr-dist labels: ["a", "b"]\na\tb\t2\n',
    "market": b"%%MatrixMarket matrix coordinate real symmetric\n% 3 3 2\n3 3 2\n2 1 1\n3 2 .5\n",
    "array": b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    "pajek": b'*Vertices 3\n1 "a b"\n2 c\n*Arcs\n1 2 2\n*Edgeslist\n1 2 3\n*Matrix\n'
    + b"0 1 0\n" * 3,
}
PIECES = [
    *(bytes([byte]) for byte in b'\n\n\r\t  ,,;|""#%*-.0012\0\xff'),
    *(b"nan", b"1e999", b"9" * 19, b"9" * 5000, b"\xef\xbb\xbf", b"{}", b"weight", "²٣".encode()),
]
OPTIONS = [
    *[{}] * 8,
    *(
        {name: value}
        for name in ("header", "directed", "weighted", "bipartite")
        for value in (False, True)
    ),
    *({"format": name} for name in ("edges", "adjacency", "mtx", "pajek")),
    *({"skip_lines": 1}, {"comments": False}, {"separator": ","}, {"decimal": "comma"}),
    *({"source_column": 2}, {"weight_column": 3}, {"check_counts": False}),
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 0, 1, 1, 2, 10, 100])
        data = data[:start] + rng.choice([b"", rng.choice(PIECES), data[stop:][:9]]) + data[stop:]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_text_gives_a_valid_graph_or_a_one_line_refusal(save, name):
    rng, graphs, refusals = random.Random(name), 0, []
    labels = read_graph(save(SEEDS[name])).labels
    for case in range(CASES):
        path, options = save(damaged(SEEDS[name], rng)), rng.choice(OPTIONS) | {"max_nodes": 9999}
        try:
            if case % 5 == 0:
                read_pairs(path, labels, **options)
            graph = read_graph(path, **options)
        except InputError as error:
            refusals.append(str(error))
            continue
        graphs += 1
        assert as_graph(graph) is graph
        assert graph.column_labels is not None or graph.directed != is_symmetric(graph.adjacency)
    assert graphs > 0 < len(refusals)
    assert not [message for message in refusals if "\n" in message or len(message) > 1000]


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_the_fast_parser_agrees_with_the_grammar(separator):
    def outcome(parse, body):
        try:
            return [column.to_pylist() for column in parse(body, 2, False)]
        except InputError:
            return None

    rng = random.Random(0)
    cells = ["a", "a", "1", "1", "é", "", "b c", " d", '"e"', '"f, g"', '""', '"h""i"', 'j"', "#k"]
    for _ in range(4 * CASES):
        some = rng.sample(cells, 3)
        lines = (rng.choices(some, k=rng.choice([2, 2, 2, 2, 2, 0, 1, 3])) for _ in range(3))
        text = "\n".join(rng.choice([separator] * 9 + ["\t"]).join(line) for line in lines)
        body = rows.Body(text.encode(), 0, separator)
        assert outcome(rows.read_columns, body) == outcome(rows._parse_by_row, body), text
