"""GML and GraphML files, and networkx graphs."""

import io
import re
import warnings
from typing import Any

import networkx as nx
import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges, with_notes
from splr_dist.formats.convert import as_labels, labels_from_text
from splr_dist.formats.errors import listed, parsing, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph


def read_gml(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read GML. Nodes are named by their labels where those are distinct, and else by id."""
    # networkx refuses a repeated edge unless the file calls itself a multigraph,
    text = re.sub(r"(?m)^(?!#)(.*?\bgraph\s*\[)", r"\1 multigraph 1 ", data.decode(), count=1)
    # and it splits a number such as 1e-05, which has no point, into a number and a key.
    text = re.sub(r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d+[\s\]])', _with_point, text)
    with parsing("GML file"):
        network = nx.parse_gml(text, label=None)
    return _read(network, _names(network, ("label", "name"), notes), options, notes)


def read_graphml(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read GraphML. Nodes are named by id, unless the ids only count them (n0, n1, ...)."""
    if b"<!ENTITY" in data:
        raise InputError("the XML defines entities, which can unpack without limit; remove them.")
    if len(re.findall(rb"<graph[\s>]", data)) > 1:
        raise InputError("the file holds several or nested graphs; save one of them by itself.")
    with parsing("GraphML file"), warnings.catch_warnings():
        # It warns about ports and untyped attributes, which do not change the edges.
        warnings.simplefilter("ignore", UserWarning)
        network = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    counted = all(node == f"n{number}" for number, node in enumerate(network))
    names = _names(network, ("name", "label") if counted else (), notes)
    return _read(network, names, options, notes)


def from_networkx(network: Any) -> Graph:
    """Keep the order of the nodes, and take weights from the edges' ``weight``."""
    if not len(network):
        raise InputError("The graph is empty: it has no nodes.")
    notes: list[str] = []
    edges = _edges(network, as_labels(list(network)), "weight", notes)
    return with_notes(from_edges(edges, ReadOptions(), notes), notes)


def _with_point(found: re.Match[str]) -> str:
    return found[1] or found[2] + ".0"


def _names(network: Any, attributes: tuple[str, ...], notes: list[str]) -> list[str]:
    for attribute in attributes:
        names = [name for _, name in network.nodes(data=attribute) if name is not None]
        if len(set(map(str, names))) == len(network):
            notes.append(f"Named the nodes by their {attribute}.")
            return list(map(str, names))
        if names:
            notes.append(f"Not every node has a {attribute} of its own, so they are not labels.")
    return list(map(str, network))


def _read(network: Any, names: list[str], options: ReadOptions, notes: list[str]) -> Graph:
    if not network.number_of_edges():
        raise InputError("the graph is empty: it has no edges.")
    attribute = _weight_attribute(network, options, notes)
    sides = [side for _, side in network.nodes(data="bipartite")]
    marked = all(side in (0, 1) for side in sides)
    # `write_graph` puts r: or c: before the labels of a bipartite graph.
    ours = marked and all(x[:2] == ("c:" if s else "r:") for x, s in zip(names, sides, strict=True))
    edges = _edges(network, labels_from_text(names), attribute, notes)
    if not (ours if options.bipartite is None else options.bipartite):
        return from_edges(edges, options, notes)
    right = np.array(sides if marked else [0] * len(sides), dtype=bool)
    if (right[edges.rows] == right[edges.cols]).any():
        raise InputError("the nodes' `bipartite` attribute does not split every edge in two sides.")
    number = np.where(right, right.cumsum(), (~right).cumsum()) - 1
    turned = right[edges.rows]
    rows, cols = np.where(turned, [edges.cols, edges.rows], [edges.rows, edges.cols])
    labels = [
        labels_from_text(
            [name[2 * ours :] for name, s in zip(names, right, strict=True) if s == side]
        )
        for side in (False, True)
    ]
    edges = Edges(number[rows], number[cols], edges.weights, labels[0], labels[1])
    return from_edges(edges, options, notes)


def _weight_attribute(network: Any, options: ReadOptions, notes: list[str]) -> str | None:
    if options.weighted is False:
        return None
    present = {str(key) for *_, about in network.edges(data=True) for key in about}
    names = sorted(present | set(_defaults(network)))
    for wanted in [options.weight_column] if options.weight_column else ["weight", "value"]:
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


def _defaults(network: Any) -> dict[str, Any]:
    defaults = network.graph.get("edge_default")
    return defaults if isinstance(defaults, dict) else {}


def _edges(network: Any, labels: np.ndarray, attribute: str | None, notes: list[str]) -> Edges:
    number = {node: position for position, node in enumerate(network)}
    ends = np.array([(number[u], number[v]) for u, v in network.edges()], dtype=np.int64)
    rows, cols = ends.reshape(-1, 2).T
    weights = None
    if attribute is not None:
        default = _defaults(network).get(attribute)
        values = [about.get(attribute, default) for *_, about in network.edges(data=True)]
        if 0 < (absent := sum(value is None for value in values)) < len(values):
            notes.append(f"Gave the weight 1 to {absent:,} edges that have none.")
        weights = np.array([_weight(value) for value in values], dtype=np.float64)
    return Edges(rows, cols, weights, labels, None, network.is_directed())


def _weight(value: Any) -> float:
    try:
        if not isinstance(value, complex):
            return 1.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"An edge has the weight {shown(value)}, which is not a real number.")
