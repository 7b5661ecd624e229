"""A low-rank matrix, and the sparse matrix that thresholding its entries gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splr_dist.kernels.threshold import Threshold
from splr_dist.kernels.tiles import Turn, sort_rows, thresholded_product, thresholded_tiles
from splr_dist.linalg.exchange import Piece, cut, exchange, processes_of, receive
from splr_dist.linalg.tall import Tall, join_rows, overlapping
from splr_dist.linalg.tiling import Cell, Grid, plan_grid, takes_turns
from splr_dist.runtime.workers import Handle, Workers

# A task adds up at most this many partial products.
FAN_IN = 4


@dataclass(frozen=True)
class Factors:
    """``left diag(weights) rightᵀ``, with weights by falling magnitude.

    For a symmetric matrix ``left is right`` and the weights are signed eigenvalues. The blocks
    may have more columns than there are weights: the rest warm-start the next decomposition.
    """

    left: Tall
    weights: np.ndarray
    right: Tall

    @property
    def rank(self) -> int:
        return len(self.weights)

    def transpose(self) -> "Factors":
        return Factors(self.right, self.weights, self.left)


@dataclass(frozen=True)
class Thresholded:
    """``threshold(factors)``, entry by entry. Products rebuild it tile by tile and store none."""

    factors: Factors
    threshold: Threshold

    workers = property(lambda self: self.factors.left.workers)
    rows = property(lambda self: self.factors.left.rows)
    columns = property(lambda self: self.factors.right.rows)
    dtype = property(lambda self: self.factors.left.dtype)
    symmetric = property(lambda self: self.factors.left is self.factors.right)

    def transpose(self) -> "Thresholded":
        return Thresholded(self.factors.transpose(), self.threshold)

    def is_zero(self) -> bool:
        """Whether no entry survives. The search stops at the first that does."""
        left, weights, right = self.factors.left, self.factors.weights, self.factors.right
        if self.threshold.is_identity or not len(weights):
            return not len(weights)
        return not any(
            any(self.workers.gather(left.each(_has_entries, weights, block, self.threshold)))
            for block in right.blocks
        )

    def multiply(self, x: Tall) -> Tall:
        left, weights, right = self.factors.left, self.factors.weights, self.factors.right
        if self.threshold.is_identity:
            small = right.terms(_project, weights, x)
            return left.map(_expand, small, width=x.width)
        threads = max(left.threads, right.threads)
        row_bytes = max(left.width, x.width) * self.dtype.itemsize
        memory = self.workers.memory // processes_of(self.workers, threads).count(0)
        if takes_turns(max(left.rows.size, right.rows.size), row_bytes, threads, memory):
            return self._multiply_in_turns(x, threads)
        grid = plan_grid(left.rows.size, right.rows.size, threads, self.symmetric)
        stripes, blocks = self._multiply_stripes(x, grid), []
        for i, span in enumerate(left.rows.spans):
            pieces = overlapping([total for total, _ in stripes], grid.rows, span)
            if len(stripes) < len(left.blocks):
                # Only a block's own rows of the longer stripe should travel.
                homes = overlapping([home for _, home in stripes], grid.rows, span)
                pieces = [
                    cut(self.workers, total, rows, home)
                    for (total, rows), (home, _) in zip(pieces, homes, strict=True)
                ]
            blocks.append(self.workers.submit(join_rows, pieces, home=i))
        return replace(x, rows=left.rows, blocks=blocks)

    def _multiply_in_turns(self, x: Tall, threads: int) -> Tall:
        workers, factors, every = self.workers, self.factors, slice(0, self.columns.size)
        sides = factors.left.pieces(slice(0, self.rows.size)), factors.right.pieces(every)
        whole = sides[0], factors.weights, None if self.symmetric else sides[1], self.threshold
        terms = [
            workers.submit(_turn_product, *whole, x.pieces(every), (i, threads), home=i)
            for i in range(threads)
        ]
        pieces = enumerate(exchange(workers, terms, self.rows.spans))
        return replace(
            x, rows=self.rows, blocks=[workers.submit(_add_up, own, home=i) for i, own in pieces]
        )

    def _multiply_stripes(self, x: Tall, grid: Grid) -> list[tuple[Handle, int]]:
        """Give the product's stripes and their homes. Adding after each wave keeps memory low."""
        workers, last = self.workers, dict[int, Handle]()
        terms: list[list[tuple[Piece, int]]] = [[] for _ in grid.rows]
        for wave in grid.waves:
            for cell in wave:
                both = last[cell.home] = self._multiply_cell(x, grid, cell, last.get(cell.home))
                if self.symmetric and cell.row != cell.column:
                    for side, stripe in enumerate((cell.row, cell.column)):
                        terms[stripe].append((cut(workers, both, side, cell.home), cell.home))
                else:
                    terms[cell.row].append(([both, 0], cell.home))
            terms = [_reduce(workers, stripe, FAN_IN - 1) for stripe in terms]
        return [
            (workers.submit(_add_up, [piece for piece, _ in stripe], home=home), home)
            for stripe in terms
            for _, home in stripe[-1:]
        ]

    def _multiply_cell(self, x: Tall, grid: Grid, cell: Cell, after: Handle) -> Handle:
        factors, rows, columns = self.factors, grid.rows[cell.row], grid.columns[cell.column]
        diagonal = self.symmetric and cell.row == cell.column
        return self.workers.submit(
            _cell_product,
            factors.left.pieces(rows),
            factors.weights,
            None if diagonal else factors.right.pieces(columns),
            self.threshold,
            x.pieces(columns),
            x.pieces(rows) if self.symmetric and not diagonal else None,
            after,
            home=cell.home,
        )


def _reduce(workers: Workers, terms: list[tuple[Piece, int]], most: int) -> list[tuple[Piece, int]]:
    """Add terms, each given with its home, until at most ``most`` are left."""
    while len(terms) > most:
        pieces, homes = zip(*terms[:FAN_IN], strict=True)
        total = workers.submit(_add_up, list(pieces), home=homes[-1])
        terms = [*terms[FAN_IN:], ([total, ...], homes[-1])]
    return terms


def _project(right: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    return weights.astype(x.dtype)[:, None] * (right[:, : len(weights)].T @ x)


def _expand(left: np.ndarray, terms: list[np.ndarray]) -> np.ndarray:
    small = np.sum(terms, axis=0)
    return left[:, : len(small)] @ small


def _has_entries(
    left: np.ndarray, weights: np.ndarray, right: np.ndarray, threshold: Threshold
) -> bool:
    rows, columns = sort_rows(left, weights), sort_rows(right, weights)
    return any(thresholded_tiles(rows, weights, columns, threshold))


def _cell_product(
    left: Sequence[Piece],
    weights: np.ndarray,
    right: Sequence[Piece] | None,
    threshold: Threshold,
    x_right: Sequence[Piece],
    x_left: Sequence[Piece] | None,
    after: object,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Multiply by a cell and, given ``x_left``, by its transpose; no ``right`` is the diagonal.

    Waiting for ``after`` keeps a worker from fetching the stripes of all its cells at once.
    """
    rows = sort_rows(join_rows(left), weights)
    columns = rows if right is None else sort_rows(join_rows(right), weights)
    back = None if x_left is None else join_rows(x_left)
    return thresholded_product(rows, weights, columns, threshold, join_rows(x_right), back)


def _turn_product(
    left: Sequence[Piece],
    weights: np.ndarray,
    right: Sequence[Piece] | None,
    threshold: Threshold,
    x: Sequence[Piece],
    turn: Turn,
) -> np.ndarray:
    rows = sort_rows(join_rows(left), weights)
    columns = rows if right is None else sort_rows(join_rows(right), weights)
    return thresholded_product(rows, weights, columns, threshold, join_rows(x), None, turn)[0]


def _add_up(pieces: Sequence[Piece]) -> np.ndarray:
    first, *rest = receive(pieces)
    total = first + rest.pop() if rest else first
    for term in rest:
        total += term
    return total
