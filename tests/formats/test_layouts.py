"""Random graphs in random layouts. SPLR_LAYOUT_CASES lengthens the run."""

import os
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd

from splr_dist import InputError, read_graph

CASES = int(os.environ.get("SPLR_LAYOUT_CASES", 250))
KNOWN = [("source", "target"), ("from", "to"), ("node1", "node2"), ("user_id", "friend_id")]
UNKNOWN = [("lender", "borrower"), ("wer", "wen"), ("left", "right"), ("p", "q")]
EXTRA_NAMES = {
    "id": ("id", "nummer"),
    "time": ("created_at", "zeitpunkt"),
    "type": ("type", "art"),
    "weight": ("weight", "gebuehr"),
}


def random_pairs(rng):
    size = int(np.exp(rng.uniform(np.log(20), np.log(2000))))
    each, seed = int(rng.choice([2, 3, 5, 10])), int(rng.integers(2**31))
    nodes = max(size // each, int(2 * size**0.5))
    if rng.random() < 0.5:
        network = nx.gnm_random_graph(nodes, size, seed)
    else:
        network = nx.barabasi_albert_graph(size // each + each + 1, each, seed)
    pairs = np.array(network.edges)
    return rng.permuted(pairs, axis=1) if rng.random() < 0.5 else pairs


def random_labels(rng, count):
    letters = list("abcdefghijklmnopqrstuvwxyz")
    return [
        np.arange(count),
        rng.permutation(count) + 1,
        rng.choice(10**6, count, replace=False),
        np.array([f"u{i}" for i in range(count)]),
        np.array(["".join(rng.choice(letters, 7)).title() for _ in range(count)]),
    ][rng.integers(5)]


def random_extra(rng, role, size):
    days = np.datetime64("2020-01-01") + rng.integers(900, size=size)
    choices = {
        "id": [
            np.arange(size),
            np.arange(size) + 1,
            np.cumsum(rng.integers(1, 4, size)),
            rng.choice(10**7, size, replace=False),
            rng.permutation(size) + 1000,
            [f"e{i:x}" for i in rng.choice(2**30, size, replace=False)],
        ],
        "time": [
            days.astype(str),
            np.sort(rng.integers(10**5, size=size)),
            np.sort(rng.integers(1.5e9, 1.6e9, size)),
            rng.integers(1.5e9, 1.6e9, size),
            rng.integers(2005, 2024, size),
        ],
        "type": [rng.choice(["friend", "kin", "work"], size), ["knows"] * size],
        "weight": [
            rng.integers(1, 1000, size) / 8,
            rng.integers(1, 6, size),
            rng.geometric(0.2, size),
        ],
    }[role]
    return choices[rng.integers(len(choices))]


def random_table(rng):
    """Give a table whose columns are named by their roles, and a header for it or False."""
    pairs = random_pairs(rng)
    labels = random_labels(rng, pairs.max() + 1)
    table = pd.DataFrame(labels[pairs], columns=["source", "target"])
    table = table.sort_values(["source", "target"], ignore_index=True)
    table = table.iloc[rng.permutation(len(table))] if rng.random() < 0.5 else table
    for role in EXTRA_NAMES:
        if rng.random() < 0.5:
            place = int(rng.integers(table.shape[1] + 1))
            table.insert(place, role, random_extra(rng, role, len(table)))
    style = rng.integers(3)
    if style == 2:
        return table, False
    names = dict(zip(("source", "target"), [KNOWN, UNKNOWN][style][rng.integers(4)], strict=True))
    names |= {role: spellings[style] for role, spellings in EXTRA_NAMES.items()}
    return table, [names[role] for role in table]


def outcome(path, table):
    try:
        graph = read_graph(path)
    except InputError:
        return "refused"
    entries = graph.adjacency.tocoo()
    ends = zip(graph.labels[entries.row].tolist(), graph.labels[entries.col].tolist(), strict=True)
    found = dict(zip(map(frozenset, ends), entries.data, strict=True))
    pairs = list(map(frozenset, zip(table["source"], table["target"], strict=True)))
    # A column with an unknown name may be left out, with a note; it must not be made up.
    weights = [[1] * len(table), *([table["weight"]] if "weight" in table else [])]
    right = found in [dict(zip(pairs, values, strict=True)) for values in weights]
    return "read" if right and graph.column_labels is None else "misread"


def test_no_layout_is_misread_and_large_ones_with_a_header_are_read(tmp_path):
    large, misread = Counter(), []
    for seed in range(CASES):
        rng = np.random.default_rng(seed)
        table, header = random_table(rng)
        table.to_csv(
            tmp_path / "edges.csv", sep=rng.choice([",", "\t", ";"]), header=header, index=False
        )
        result = outcome(tmp_path / "edges.csv", table)
        large[result] += bool(header) and len(table) >= 200
        misread += [seed] * (result == "misread")
    assert misread == []
    assert large["read"] >= 0.95 * large.total() > CASES / 5
