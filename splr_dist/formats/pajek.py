"""Pajek .net files.

networkx's reader drops *Edgeslist and *Arcslist sections and misreads files that have both
*Arcs and *Edges, in silence, so it is not used.
"""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.assemble import Edges, from_edges
from splr_dist.formats.canonical import labels_from_text
from splr_dist.formats.delimited.encoding import line_number
from splr_dist.formats.delimited.rows import Body, records
from splr_dist.formats.errors import shown
from splr_dist.formats.numerals import is_integer, is_number
from splr_dist.formats.options import ReadOptions
from splr_dist.graph import Graph

_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_IGNORED = ("*network", "*description", "*partition", "*vector", "*permutation", "*cluster")


class _Network:
    """What has been read so far, one row at a time."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.section, self.size, self.first_mode, self.matrix_rows = "", 0, 0, 0
        self.names: dict[int, str] = {}
        self.ends, self.weights, self.directed = array("q"), array("d"), array("b")

    def read(self, cells: list[str]) -> None:
        if cells[0].startswith("*"):
            self.begin(cells[0].lower(), cells[1:])
        elif self.section == "*vertices":
            node = self.node(cells[0])
            if len(cells) > 1:
                self.names[node] = cells[1]
        elif self.section in _LINKS:
            for source, target, weight in self.links(cells):
                self.ends.extend((source, target))
                self.weights.append(weight)
                self.directed.append(not self.section.startswith("*edges"))
        elif self.section not in _IGNORED:
            raise InputError("comes before *Vertices")

    def begin(self, section: str, counts: list[str]) -> None:
        self.check_matrix()
        if section == "*vertices" and self.section in _IGNORED[2:]:
            return
        if section == "*vertices":
            if self.size:
                raise InputError("starts a second network, and a file may hold only one")
            if not counts or not all(c.isascii() and c.isdigit() and len(c) < 30 for c in counts):
                raise InputError("does not give the number of vertices")
            self.size, self.first_mode = int(counts[0]), int(counts[1]) if counts[1:] else 0
            if self.size > self.options.max_nodes:
                raise InputError("is beyond the limit on nodes; raise --max-nodes if it is right")
            if self.first_mode >= self.size:
                raise InputError("leaves no vertices for a side of the network")
        elif section not in _LINKS + _IGNORED:
            raise InputError("starts a section that is not supported")
        self.section, self.matrix_rows = section, 0

    def check_matrix(self) -> None:
        if self.section == "*matrix" and self.matrix_rows != (self.first_mode or self.size):
            raise InputError(f"ends a matrix after {self.matrix_rows} rows, so it is cut short")

    def links(self, cells: list[str]) -> Iterator[tuple[int, int, float]]:
        if self.section == "*matrix":
            if len(cells) != self.size - self.first_mode:
                raise InputError(f"should have {self.size - self.first_mode} entries")
            self.matrix_rows += 1
            source = self.node(str(self.matrix_rows))
            weights = enumerate(map(_weight, cells), self.first_mode)
            yield from ((source, target, weight) for target, weight in weights if weight)
        elif self.section.endswith("list"):
            yield from ((self.node(cells[0]), self.node(cell), 1.0) for cell in cells[1:])
        elif len(cells) < 2:
            raise InputError("has only one end of an edge, so the file may be cut short")
        else:
            # Drawing options, such as `c Blue`, may follow the ends directly.
            weighted = len(cells) > 2 and (is_number(cells[2]) or not cells[2].isalpha())
            yield self.node(cells[0]), self.node(cells[1]), _weight(cells[2]) if weighted else 1.0

    def node(self, cell: str) -> int:
        if not (is_integer(cell) and 1 <= int(cell) <= self.size):
            raise InputError(f"names a vertex that is not between 1 and {self.size}")
        return int(cell) - 1


def read_pajek(data: bytes, options: ReadOptions, notes: list[str]) -> Graph:
    """Read one network. Nodes keep their order, and their number if they have no name."""
    network = _Network(options)
    for record in records(Body(data, 0, " ")):
        try:
            network.read(record.cells)
        except InputError as error:
            line = f"line {line_number(data, record.start)} ({shown(' '.join(record.cells))})"
            raise InputError(f"{line} {error}.") from None
    try:
        network.check_matrix()
    except InputError as error:
        raise InputError(f"the last line {error}.") from None
    if not network.weights:
        raise InputError("the network is empty or cut short: it has no edges.")
    rows, cols = np.array(network.ends).reshape(-1, 2).T
    weights, split = np.array(network.weights), network.first_mode
    if split and options.bipartite is not False:
        rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
        if (rows >= split).any() or (cols < split).any():
            raise InputError("an edge stays within one side of the network; give --no-bipartite.")
        sides = [_labels(network, *span, notes) for span in ((0, split), (split, network.size))]
        return from_edges(Edges(rows, cols - split, weights, sides[0], sides[1]), options, notes)
    labels = _labels(network, 0, network.size, notes)
    other = labels if options.bipartite else None
    directed = np.array(network.directed, dtype=bool)
    return from_edges(Edges(rows, cols, weights, labels, other, directed), options, notes)


def _labels(network: _Network, start: int, stop: int, notes: list[str]) -> np.ndarray:
    if network.names:
        names = [network.names.get(node, str(node + 1)) for node in range(start, stop)]
        if len(set(names)) == len(names):
            return labels_from_text(names)
        notes.append("Some vertices share a name, so the labels are the vertex numbers.")
    return np.arange(start + 1, stop + 1)


def _weight(cell: str) -> float:
    try:
        if math.isfinite(weight := float(cell)):
            return weight
    except ValueError:
        pass
    raise InputError(f"has the weight {shown(cell)}, which is not a finite number")
