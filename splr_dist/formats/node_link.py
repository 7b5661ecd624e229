"""Node-link JSON, as networkx, D3, vis.js and Cytoscape write it, and JSON lists of edges."""

import json
from dataclasses import replace
from typing import Any

import networkx as nx

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, parsing, shown
from splr_dist.formats.frames import from_rows
from splr_dist.formats.networks import from_file, from_networkx, named_by
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph


def read_json(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read nodes and links. Links name nodes by id, or by position where nodes have no id."""
    with parsing("JSON file"):
        try:
            document = json.loads(data)
        except json.JSONDecodeError as error:
            if not data[: error.pos].endswith(b"\n") and b"}\n{" not in data:
                raise
            document = [json.loads(line) for line in data.splitlines() if line.strip()]
    directed = options.in_order
    for wrapper in ("elements", "graph", None):
        if isinstance(document, dict):
            kind = _field(document, "options", "type")
            directed = document.get("directed", kind == "directed" if kind else directed) is True
            if isinstance(inner := document.get(wrapper), dict) and "nodes" in inner:
                document = inner
    parts = document if isinstance(document, dict) else {"edges": document}
    nodes, links = parts.get("nodes"), parts.get("links", parts.get("edges"))
    with parsing("JSON file"):
        if links is None and nodes and "adjacency" in parts:
            lists = zip(nodes, parts["adjacency"], strict=True)
            links = [
                {**link, "source": node["id"], "target": link["id"]}
                for node, others in lists
                for link in others
            ]
    if not isinstance(links, list):
        raise (InputError if nodes else NotAGraphError)("this JSON has no list of links.")
    if not (isinstance(nodes, list) and all(isinstance(link, dict) for link in links)):
        if directed and options.directed is None and not options.bipartite:
            options = replace(options, directed=True)
        return from_rows(links, replace(options, format=None), notes)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    nodes, links = list(map(_flat, nodes)), list(map(_flat, links))
    ends = [
        [_end(link, names) for names in (("source", "from"), ("target", "to"))] for link in links
    ]
    keys = _node_keys(nodes, {end for pair in ends for end in pair})
    graph.add_nodes_from(zip(keys, nodes, strict=True))
    graph.add_edges_from(
        (*pair, key, link) for key, (pair, link) in enumerate(zip(ends, links, strict=True))
    )
    counted = keys == list(map(str, range(len(keys)))) and not any("id" in node for node in nodes)
    return from_file(
        named_by(from_networkx(graph), ("node", "name", "label") * counted, notes), options, notes
    )


def _field(item: Any, outer: str, inner: str) -> Any:
    return item[outer].get(inner) if isinstance(item.get(outer), dict) else None


def _flat(item: Any) -> dict[str, Any]:
    """Cytoscape nests a record's fields under ``data``, and graphology under ``attributes``."""
    if not isinstance(item, dict):
        return {"id": item}
    nested = [item.pop(key) for key in ("data", "attributes") if isinstance(item.get(key), dict)]
    return item | {key: value for fields in nested for key, value in fields.items()}


def _end(link: dict[str, Any], names: tuple[str, str]) -> str:
    for name in names:
        if (end := link.pop(name, None)) is not None:
            # D3 replaces an end by its node.
            return str(end.get("id", end.get("index")) if isinstance(end, dict) else end)
    raise InputError(f"the link {shown(link)} has no {names[0]}.")


def _node_keys(nodes: list[dict[str, Any]], ends: set[str]) -> list[str]:
    """Give what the links call each node: the first field that they use, or its position."""
    fields = [f for f in ("id", "key", "name", "label") if nodes and all(f in n for n in nodes)]
    positions = list(map(str, range(len(nodes))))
    for field in fields:
        if ends <= {str(node[field]) for node in nodes}:
            return [str(node.pop(field)) for node in nodes]
    if fields and (not ends <= set(positions) or ends & {str(n[fields[0]]) for n in nodes}):
        return [str(node.pop(fields[0])) for node in nodes]
    for node in nodes:
        if "id" in node:
            node["node"] = node.pop("id")
    return positions
