"""GML files, through networkx."""

import re

import networkx as nx

from splr_dist.formats.errors import parsing
from splr_dist.formats.networks import from_file, from_networkx, named_by
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

_ENTRY = re.compile(r'#[^\n]*|([^\s\[\]"#]+)(?:\s*(\[|"[^"]*")|\s+([^\s\[\]"]+))')
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))([eE][+-]?\d+)?")


def read_gml(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read GML. Nodes are named by their labels where those are distinct, and else by id."""
    # networkx refuses a repeated edge unless the file calls itself a multigraph.
    text = re.sub(r"(?m)^(?!#)(.*?\bgraph\s*\[)", r"\1 multigraph 1 ", data.decode(), count=1)
    with parsing("GML file"):
        network = from_networkx(nx.parse_gml(_ENTRY.sub(_respelled, text), label=None))
    return from_file(named_by(network, ("label", "name"), notes), options, notes)


def _respelled(entry: re.Match[str]) -> str:
    """Spell a key and its value as networkx requires; other programs write NaN or 1e-05."""
    key, value, bare = entry.groups()
    if key is None or (
        key.isalpha() and key.isascii() and key != "key" and (value or bare.isdigit())
    ):
        return entry[0]
    if bare and (number := _NUMBER.fullmatch(bare)):
        value = number[1] + ".0" * bool(number[2] and "." not in number[1]) + (number[2] or "")
    key = re.sub(r"^(?=[^A-Za-z]|key$)", "x", re.sub(r"\W", "_", key, flags=re.ASCII))
    return f"{key} {value}" if value else f'{key} "{bare}"'
