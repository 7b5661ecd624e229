"""Graphs whose nodes and edges carry attributes: networkx's and igraph's, and so their files'."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges
from splr_dist.formats.attributes import typed_attributes
from splr_dist.formats.canonical import as_labels, labels_from_text
from splr_dist.formats.errors import listed, shown
from splr_dist.formats.numerals import MISSING
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

_BLANKS = MISSING | {"NaN", "nan", "NAN"}


@dataclass(frozen=True)
class Network:
    """Nodes, the positions of each edge's ends, and a list of values or None for each attribute."""

    nodes: list[Any]
    ends: np.ndarray
    directed: bool
    of_nodes: dict[str, list[Any]]
    of_edges: dict[str, list[Any]]


def from_networkx(graph: Any) -> Network:
    number = {node: position for position, node in enumerate(graph)}
    ends = np.array([(number[u], number[v]) for u, v in graph.edges()], dtype=np.int64)
    of_nodes = _by_name(graph.nodes.values(), len(graph), graph.graph.get("node_default"))
    of_edges = _by_name(
        (x for *_, x in graph.edges(data=True)), len(ends), graph.graph.get("edge_default")
    )
    return Network(list(graph), ends.reshape(-1, 2), graph.is_directed(), of_nodes, of_edges)


def _by_name(items: Iterable[Mapping[Any, Any]], count: int, defaults: Any) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = defaultdict(lambda: [None] * count)
    if isinstance(defaults, dict):
        columns |= {str(name): [value] * count for name, value in defaults.items()}
    for position, about in enumerate(items):
        for name, value in about.items():
            columns[str(name)][position] = value
    return dict(columns)


def from_library(graph: Any, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a networkx or igraph graph in its own order, with the edges' ``weight``."""
    if hasattr(graph, "get_edgelist"):
        of_nodes, of_edges = ({k: s[k] for k in s.attributes()} for s in (graph.vs, graph.es))
        of_nodes = {
            "bipartite" if k == "type" and options.bipartite else k: v for k, v in of_nodes.items()
        }
        ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
        network = Network([*range(graph.vcount())], ends, graph.is_directed(), of_nodes, of_edges)
        network = named_by(network, ("name", "_nx_name"), notes)
    else:
        network = from_networkx(graph)
    if not network.nodes:
        raise InputError("The graph is empty: it has no nodes.")
    weight = _weight_attribute(network, ["weight"], options, notes)
    return _graph(network, as_labels(network.nodes), weight, options, notes)


def named_by(network: Network, attributes: Sequence[str], notes: list[str]) -> Network:
    """Name the nodes by the first of these attributes that tells them all apart."""
    for attribute in attributes:
        names = [name for name in network.of_nodes.get(attribute, []) if name is not None]
        if names and len(set(map(str, names))) == len(network.nodes):
            notes.append(f"Named the nodes by their {attribute}.")
            others = {name: v for name, v in network.of_nodes.items() if name != attribute}
            return replace(network, nodes=names, of_nodes=others)
        if names:
            notes.append(f"Not every node has a {attribute} of its own, so they are not labels.")
    return network


def from_file(network: Network, options: ReadOptions, notes: list[str]) -> Graph:
    """Read what a parser found in a file, where labels are text."""
    if not len(network.ends):
        raise InputError("the graph is empty: it has no edges.")
    weight = _weight_attribute(network, ["weight", "value"], options, notes)
    names, sides = list(map(str, network.nodes)), network.of_nodes.get("bipartite")
    # `write_graph` puts r: or c: before the labels of a bipartite graph.
    if (
        sides
        and options.bipartite is not False
        and all(
            s in (0, 1) and x[:2] == ("c:" if s else "r:")
            for x, s in zip(names, sides, strict=True)
        )
    ):
        network = replace(network, nodes=[name[2:] for name in names])
        options = replace(options, bipartite=True, directed=None)
    return _graph(network, labels_from_text(names), weight, options, notes)


def _graph(
    network: Network, labels: np.ndarray, weight: str | None, options: ReadOptions, notes: list[str]
) -> Graph:
    weights = None if weight is None else _weights(network.of_edges[weight], notes)
    rows, cols = network.ends.T
    edges = Edges(rows, cols, weights, labels, None, network.directed)
    right = np.zeros(len(labels), dtype=bool)
    if options.bipartite:
        sides = network.of_nodes.get("bipartite", [None])
        right = np.array(sides, dtype=bool) if all(side in (0, 1) for side in sides) else right
        if (right[rows] == right[cols]).any():
            raise InputError(
                "the nodes' `bipartite` attribute does not split every edge in two sides."
            )
        number = np.where(right, right.cumsum(), (~right).cumsum()) - 1
        rows, cols = number[np.where(right[rows], [cols, rows], [rows, cols])]
        names = np.array(list(map(str, network.nodes)), dtype=object)
        edges = Edges(
            rows,
            cols,
            weights,
            labels_from_text(names[~right].tolist()),
            labels_from_text(names[right].tolist()),
        )
    known = {
        name: _values(values)[~right]
        for name, values in network.of_nodes.items()
        if not (options.bipartite and name == "bipartite")
    }
    table = pd.DataFrame(known).dropna(axis=1, how="all")
    graph = from_edges(edges, options, notes)
    return replace(graph, attributes=typed_attributes(table)) if table.shape[1] else graph


def _values(values: list[Any]) -> pd.Series:
    """Keep single values. A word for a blank among numbers does not make them text."""
    kept = [value if isinstance(value, str | Real | np.bool_) else None for value in values]
    if all(value.strip() in _BLANKS for value in kept if isinstance(value, str)):
        kept = [None if isinstance(value, str) else value for value in kept]
    return pd.Series(kept, dtype=object)


def _weight_attribute(
    network: Network, usual: list[str], options: ReadOptions, notes: list[str]
) -> str | None:
    if options.weighted is False:
        return None
    names = sorted(network.of_edges)
    for wanted in [options.weight_column] if options.weight_column else usual:
        if found := [name for name in names if name.casefold() == wanted.casefold()]:
            notes.append(f"Took the weights from {shown(found[-1])} (--no-weighted drops them).")
            return found[-1]
    if options.weight_column:
        raise InputError(
            f"no edge has the attribute {shown(options.weight_column)}; "
            f"they have {listed(names) or 'none'}."
        )
    if others := [name for name in names if name != "id"]:
        notes.append(f"Ignored the edges' {listed(others)} (--weight-column picks the weights).")
    return None


def _weights(values: list[Any], notes: list[str]) -> np.ndarray:
    blank = [
        value is None or (isinstance(value, str) and value.strip() in MISSING) for value in values
    ]
    if any(blank):
        notes.append(f"Gave the weight 1 to {sum(blank):,} edges that have none.")
    return np.array([1.0 if no else _weight(x) for x, no in zip(values, blank, strict=True)])


def _weight(value: Any) -> float:
    try:
        if not isinstance(value, complex):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"An edge has the weight {shown(value)}, which is not a real number.")
