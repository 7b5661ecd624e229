"""GraphML and GEXF, through networkx's readers, made to put up with any attribute."""

import io
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from networkx import NetworkXError
from networkx.readwrite.gexf import GEXFReader
from networkx.readwrite.graphml import GraphMLReader

from splr_dist.errors import InputError
from splr_dist.formats.errors import parsing
from splr_dist.formats.networks import from_file, from_networkx, named_by
from splr_dist.formats.numerals import MISSING
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph
from splr_dist.process_state import warning_filter

_NUMERIC = ("int", "integer", "long", "short", "byte", "float", "double", "bigdecimal")


def read_graphml(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read GraphML. Nodes are named by id, unless the ids only count them (n0, n1, ...)."""
    _check_xml(data)
    reader = _GraphML(force_multigraph=True)
    data = data.replace(b"<graphml>", f'<graphml xmlns="{reader.NS_GRAPHML}">'.encode(), 1)
    # It warns about ports, which do not change the edges.
    with parsing("GraphML file"), warning_filter("ignore", UserWarning, "GraphML port"):
        try:
            graph = next(reader(path=io.BytesIO(data)), None)
        except NetworkXError as error:
            # The XML is whole: it has hyperedges, or edges of both kinds.
            raise InputError(f"this kind of GraphML is not supported: {error}") from error
    if graph is None:
        raise InputError("the file holds no graph in GraphML's namespace.")
    network = from_networkx(graph)
    counted = all(node == f"n{number}" for number, node in enumerate(network.nodes))
    return from_file(named_by(network, ("name", "label") * counted, notes), options, notes)


def read_gexf(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read GEXF of any version. Nodes are named by their labels where those are distinct."""
    _check_xml(data)
    with parsing("GEXF file"):
        if (graph := ElementTree.fromstring(data).find("{*}graph")) is None:
            raise InputError("the file holds no graph.")
        edges = graph.findall("{*}edges/{*}edge")
        kinds = [edge.get("type", graph.get("defaultedgetype")) for edge in edges]
        # networkx takes undirected edges among directed ones only if they are called mutual.
        directed = "directed" in kinds
        graph.set("defaultedgetype", "directed" if directed else "undirected")
        for edge, kind in zip(edges, kinds, strict=True):
            edge.set("type", "mutual" if directed and kind != "directed" else "")
            edge.attrib.pop("id", None)
            if edge.get("weight", "").strip() in MISSING:
                edge.attrib.pop("weight", None)
        reader = _Gexf()
        reader.NS_GEXF, reader.simple_graph = graph.tag.rpartition("}")[0][1:], False
        network = from_networkx(reader.make_graph(graph))
    return from_file(named_by(network, ("label",), notes), options, notes)


def _check_xml(data: bytes) -> None:
    if b"<!ENTITY" in data:
        raise InputError("the XML defines entities, which can unpack without limit; remove them.")
    if len(re.findall(rb"<graph[\s>]", data)) > 1:
        raise InputError("the file holds several or nested graphs; save one of them by itself.")


def _parser(kind: str | None) -> Callable[[str], Any]:
    """Parse a value as its declared type, and keep as text what is not of that type."""

    def parse(text: str) -> Any:
        if kind == "boolean":
            return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
        for number in (int, float) if kind in _NUMERIC else ():
            try:
                return number(text)
            except ValueError:
                continue
        return text

    return parse


class _GraphML(GraphMLReader):
    def find_graphml_keys(self, graph_element: Any) -> tuple[Any, dict[str, Any]]:
        keys: dict[str, Any] = defaultdict(lambda: {"name": "undeclared", "type": str})
        defaults = {}
        for key in graph_element.findall("{*}key"):
            name, parse = key.get("attr.name", key.get("id")), _parser(key.get("attr.type"))
            keys[key.get("id")] = {"name": name, "type": parse, "for": key.get("for")}
            if default := key.findtext("{*}default"):
                defaults[key.get("id")] = parse(default)
        return keys, defaults


class _Gexf(GEXFReader):
    def find_gexf_attributes(self, attributes_element: Any) -> tuple[Any, dict[str, Any]]:
        declared, defaults = {}, {}
        for item in attributes_element.findall("{*}attribute"):
            name, parse = item.get("title", item.get("id")), _parser(item.get("type"))
            # networkx passes attributes on as keywords, beside its own.
            name = f"{name}_" if name in ("key", "networkx_key") else name
            declared[item.get("id")] = {"title": name, "parse": parse}
            if default := item.findtext("{*}default"):
                defaults[name] = parse(default)
        return declared, defaults

    def decode_attr_elements(self, gexf_keys: Any, obj_xml: Any) -> dict[str, Any]:
        found = {}
        for item in obj_xml.findall("{*}attvalues/{*}attvalue"):
            if about := gexf_keys.get(item.get("for", item.get("id"))):
                found[about["title"]] = about.get("parse", str)(item.get("value", ""))
        return found

    def _skip(self, data: Any, xml: Any) -> Any:
        return data

    # Drawing and timing are not needed, so a fault in them does not matter.
    add_viz = add_start_end = add_spells = add_slices = add_parents = _skip
