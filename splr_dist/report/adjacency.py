"""Pictures of a graph before and after its edits. Nodes share cells, so nothing is n × n."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from PIL import Image

MOST_CELLS, CHUNK_ENTRIES = 320, 2**20
WHITE, INK, BLUE, ORANGE = (255, 255, 255), (27, 36, 48), (11, 104, 176), (214, 90, 0)
SHADES = 32


@dataclass(frozen=True, eq=False)
class Cells:
    """A grid over the adjacency matrix; ``of_node``, of shape (n,), gives each node's row in it."""

    of_node: np.ndarray
    nodes_per_cell: int
    side: int

    @classmethod
    def along(cls, order: np.ndarray) -> "Cells":
        """Cut an order of the nodes into equal runs; the last may be shorter."""
        size = math.ceil(len(order) / MOST_CELLS)
        of_node = np.empty(len(order), np.int32)
        of_node[order] = np.arange(len(order)) // size
        return cls(of_node, size, math.ceil(len(order) / size))

    def count_matrix(self, adjacency: sp.csr_array) -> np.ndarray:
        """Count the stored entries in each cell, a few rows at a time."""
        starts, counts = adjacency.indptr, np.zeros((self.side, self.side), np.int64)
        height = max(CHUNK_ENTRIES * len(self.of_node) // max(adjacency.nnz, 1), 1)
        for top in range(0, len(self.of_node), height):
            bounds = starts[top : top + height + 1]
            rows = np.repeat(self.of_node[top : top + height], np.diff(bounds))
            counts += self._count(rows, self.of_node[adjacency.indices[bounds[0] : bounds[-1]]])
        return counts

    def count_pairs(self, pairs: np.ndarray) -> np.ndarray:
        """Count unordered pairs, of shape (2, k), on both sides of the diagonal."""
        counts = self._count(*self.of_node[pairs])
        return counts + counts.T

    def density(self, counts: np.ndarray) -> np.ndarray:
        """Turn counts into shares of the pairs of distinct nodes in each cell."""
        sizes = np.bincount(self.of_node)
        return counts / (np.outer(sizes, sizes) - np.diag(sizes)).clip(1)

    def _count(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        flat = np.bincount(rows * self.side + columns, minlength=self.side**2)
        return flat.reshape(self.side, self.side)


@dataclass(frozen=True)
class Pictures:
    """Three PNG data URLs. ``darkest`` is the density from which the first two are fully dark."""

    before: str
    after: str
    changes: str
    nodes_per_cell: int
    side: int
    darkest: float


def draw_adjacency(
    adjacency: sp.csr_array, order: np.ndarray, added: np.ndarray, removed: np.ndarray
) -> Pictures:
    """Draw a symmetric matrix in the given order, and its edits: node pairs of shape (2, k)."""
    cells = Cells.along(order)
    counts = cells.count_matrix(adjacency), cells.count_pairs(added), cells.count_pairs(removed)
    before, gained, lost = map(cells.density, counts)
    net, edited = gained - lost, np.abs(gained - lost)
    return Pictures(
        _png(_shades(before, before), INK, INK),
        _png(_shades(before + net, before), INK, INK),
        _png(np.sign(net) * _shades(edited, edited), BLUE, ORANGE),
        cells.nodes_per_cell,
        cells.side,
        _darkest(before),
    )


def _darkest(density: np.ndarray) -> float:
    return float(np.quantile(density[density > 0], 0.995)) if density.any() else 1.0


def _shades(density: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Go from 0 to 1 on a log scale, which shows thin noise and dense communities at once."""
    knee = np.median(reference[reference > 0]) if reference.any() else 1.0
    return (np.log1p(density / knee) / np.log1p(_darkest(reference) / knee)).clip(0, 1)


def _png(shades: np.ndarray, positive: tuple[int, ...], negative: tuple[int, ...]) -> str:
    """Colour values from −1 to 1, with white for 0."""
    ramps = np.linspace(negative, WHITE, SHADES, False), np.linspace(WHITE, positive, SHADES + 1)
    image, file = Image.fromarray(np.rint(SHADES * (1 + shades)).astype(np.uint8)), io.BytesIO()
    image.putpalette(np.concatenate(ramps).round().astype(np.uint8).tobytes())
    image.save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
