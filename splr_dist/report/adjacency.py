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
class Bands:
    """One side of a grid over the matrix; ``of_node``, of shape (n,), gives each node's band."""

    of_node: np.ndarray
    width: int
    count: int

    @classmethod
    def along(cls, order: np.ndarray) -> "Bands":
        """Cut an order of the nodes into equal runs; the last may be shorter."""
        width = math.ceil(len(order) / MOST_CELLS)
        of_node = np.empty(len(order), np.int32)
        of_node[order] = np.arange(len(order)) // width
        return cls(of_node, width, math.ceil(len(order) / width))


def density(matrix: sp.csr_array, rows: Bands, columns: Bands) -> np.ndarray:
    """Give the share of each cell's pairs that are stored, reading a few rows at a time.

    Where the rows are the columns, a node and itself are no pair.
    """
    counts = np.zeros(rows.count * columns.count, np.int64)
    height = max(CHUNK_ENTRIES * matrix.shape[0] // max(matrix.nnz, 1), 1)
    for top in range(0, matrix.shape[0], height):
        bounds = matrix.indptr[top : top + height + 1]
        cells = np.repeat(rows.of_node[top : top + height] * columns.count, np.diff(bounds))
        cells += columns.of_node[matrix.indices[bounds[0] : bounds[-1]]]
        counts += np.bincount(cells, minlength=len(counts))
    heights, widths = np.bincount(rows.of_node), np.bincount(columns.of_node)
    pairs = np.outer(heights, widths) - (np.diag(heights) if rows is columns else 0)
    return counts.reshape(pairs.shape) / pairs.clip(1)


@dataclass(frozen=True)
class Pictures:
    """Three PNG data URLs. ``darkest`` is the density from which the first two are fully dark.

    ``cell`` is the rows and the columns that a pixel covers, and ``side`` the fewest pixels.
    """

    before: str
    after: str
    changes: str
    cell: tuple[int, int]
    side: int
    darkest: float


def draw_adjacency(observed: sp.csr_array, cleaned: sp.csr_array, order: np.ndarray) -> Pictures:
    """Draw two matrices of shape (n, m), and their difference.

    ``order`` is of the n nodes of a symmetric matrix, or of the rows followed by the columns.
    """
    n = observed.shape[0]
    rows = Bands.along(order[order < n])
    columns = rows if len(order) == n else Bands.along(order[order >= n] - n)
    before, after = density(observed, rows, columns), density(cleaned, rows, columns)
    edited = np.abs(after - before)
    return Pictures(
        _png(_shades(before, before), INK, INK),
        _png(_shades(after, before), INK, INK),
        _png(np.sign(after - before) * _shades(edited, edited), BLUE, ORANGE),
        (rows.width, columns.width),
        min(before.shape),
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
