"""What ``solve`` returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np
import psutil
import scipy.sparse as sp
from dask.utils import format_bytes
from numpy.typing import ArrayLike

from splr_dist.errors import InputError
from splr_dist.events import Iteration
from splr_dist.kernels.entries import factor_entries
from splr_dist.kernels.tiles import sort_rows, thresholded_matrix, thresholded_tiles
from splr_dist.notebook import card
from splr_dist.solvers.state import Certificate, Outcome, State
from splr_dist.store.matrix import read_labels
from splr_dist.store.schema import Store, open_store

T = TypeVar("T")
# The left factor, the weights, and the right factor (the left one again, if symmetric).
Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]
# Stored arrays up to this size are read at once, so that the estimate outlives its folder.
EAGER_ENTRIES = 2**26
# Up to this many scores are found from the stored rows that they need.
FEW_PAIRS = 2**14


@dataclass(frozen=True, eq=False)
class Estimate:
    """A matrix that is sparse and low-rank: ``S = threshold(U diag(s) Vᵀ)``.

    Under ``solver="gfb"``, ``S`` is kept entry by entry, and equals ``U diag(s) Vᵀ`` within tol.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        Names of the rows.
    column_labels : ndarray, shape (m,), or None
        Names of the columns, if they are not those of the rows.
    """

    labels: np.ndarray = field(repr=False)
    column_labels: np.ndarray | None = field(repr=False)
    _outcome: Outcome = field(repr=False)
    _load: Callable[[], Arrays] = field(repr=False)
    _load_dense: Callable[[], np.ndarray] | None = field(default=None, repr=False)
    # The store of factors that are not read until all of them are needed.
    _store: Store | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        facts = ("shape", "rank", "tau", "gamma", "stop_reason")
        return f"Estimate({', '.join(f'{name}={getattr(self, name)!r}' for name in facts)})"

    def _repr_html_(self) -> str:
        facts = {
            "shape": "{:,} × {:,}".format(*self.shape),
            "rank": f"{self.rank:,}",
            "tau": f"{self.tau:.4g}",
            "gamma": f"{self.gamma:.4g}",
            "iterations": f"{len(self.history):,}",
            "stop reason": self.stop_reason,
        }
        return card("Estimate", facts, self.warnings)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of ``S``."""
        columns = self.labels if self.column_labels is None else self.column_labels
        return len(self.labels), len(columns)

    @property
    def tau(self) -> float:
        """The weight of the trace norm, as given or as set from ``rank``."""
        return self._outcome.tau

    @property
    def gamma(self) -> float:
        """The weight of the ℓ1 norm."""
        return self._outcome.gamma

    @property
    def rank(self) -> int:
        """The rank of the low-rank iterate."""
        return self.history[-1].rank

    @property
    def history(self) -> tuple[Iteration, ...]:
        """One record per iteration."""
        return self._outcome.history

    @property
    def stop_reason(self) -> str:
        """``converged``, or else ``max_iter``, ``max_rank``, ``precision`` or ``vanishing``."""
        return str(self._outcome.stop_reason)

    @property
    def converged(self) -> bool:
        """Whether the estimated distance to the solution is within ``tol``."""
        return self.stop_reason == "converged"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the run warned of."""
        return self._outcome.warnings

    @property
    def certificate(self) -> Certificate | None:
        """The duality gap and the distances that it proves, if ``certify`` was asked for."""
        return self._outcome.certificate

    @property
    def factors(self) -> Arrays:
        """``(U, s, V)`` of shapes (n, r), (r,) and (m, r), with ``s`` positive and falling."""
        left, weights, right = self._arrays
        return left.copy(), np.abs(weights), right * np.sign(weights)

    def scores(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Give the entries ``S[rows, cols]``; the node indices broadcast against each other."""
        i, j = check_pairs(rows, cols, self.shape)
        if self._dense is not None:
            return np.asarray(self._dense[i, j])
        if self._store and "_arrays" not in vars(self) and i.size <= FEW_PAIRS:
            values = _read_later(partial(_read_entries, i.ravel(), j.ravel()), self._store)
        else:
            values = factor_entries(*self._arrays, i.ravel(), j.ravel())
        return self._outcome.threshold(values).reshape(i.shape)

    def to_sparse(self, max_bytes: int | None = None) -> sp.csr_array:
        """Give all of ``S``; refuse if building it takes over ``max_bytes``, or the free memory."""
        left, weights, right = self._arrays
        allowed = psutil.virtual_memory().available if max_bytes is None else max_bytes
        # The entries are held as coordinates twice over while they are joined.
        each = 2 * (8 + left.itemsize) + 4
        if self._dense is not None:
            _check_room(int(np.count_nonzero(self._dense)), each, allowed)
            return sp.csr_array(self._dense)
        rows, threshold = sort_rows(left, weights), self._outcome.threshold
        columns = rows if right is left else sort_rows(right, weights)
        if each * len(left) * len(right) > allowed:
            tiles = thresholded_tiles(rows, weights, columns, threshold)
            count = sum(n * (2 if right is left and i != j else 1) for i, j, _, n in tiles)
            _check_room(count, each, allowed)
        return thresholded_matrix(rows, weights, columns, threshold)

    @cached_property
    def _arrays(self) -> Arrays:
        left, weights, right = self._load()
        return left, weights.astype(left.dtype), right

    @cached_property
    def _dense(self) -> np.ndarray | None:
        if self._load_dense is None:
            return None
        entries, (left, _, right) = self._load_dense(), self._arrays
        # One triangle is mirrored, because rounding differs between the two.
        return np.triu(entries) + np.triu(entries, 1).T if right is left else entries


@dataclass(frozen=True)
class _Held(Generic[T]):
    value: T

    def __call__(self) -> T:
        return self.value


def gather_estimate(state: State, labels: np.ndarray, column_labels: np.ndarray | None) -> Estimate:
    """Bring the factors from the workers."""
    factors = state.estimate.factors
    left = factors.left.collect(factors.rank)
    right = left if factors.right is factors.left else factors.right.collect(factors.rank)
    dense = _Held(state.dense["scores"].collect()) if "scores" in state.dense else None
    arrays = _Held((left, factors.weights, right))
    return Estimate(labels, column_labels, state.outcome, arrays, dense)


def stored_estimate(store: Store, eager: bool = True) -> Estimate:
    """Open the estimate in a result store. If ``eager``, small arrays are read now."""
    outcome, form = Outcome.from_json(store.attributes["outcome"]), store.attributes["factors"]
    held = eager and max(form["shape"]) * form["width"] <= EAGER_ENTRIES
    held_scores = eager and math.prod(form["shape"]) <= EAGER_ENTRIES
    arrays = _loader(_read_factors, store, held)
    dense = _loader(_read_scores, store, held_scores) if "scores" in store else None
    return Estimate(*read_labels(store), outcome, arrays, dense, None if held else store)


def _loader(read: Callable[[Store], T], store: Store, now: bool) -> Callable[[], T]:
    return _Held(read(store)) if now else partial(_read_later, read, store)


def _read_later(read: Callable[[Store], T], store: Store) -> T:
    if open_store(store.url) != store:
        raise InputError(f"{store.url} was replaced after it was opened; open it again.")
    return read(store)


def _read_factors(store: Store) -> Arrays:
    left, weights = store.array("left").read(), store.array("weights").read()
    return left, weights, store.array("right").read() if "right" in store else left


def _read_entries(rows: np.ndarray, columns: np.ndarray, store: Store) -> np.ndarray:
    left = store.array("left").take(rows)
    right = store.array("right" if "right" in store else "left").take(columns)
    weights, each = store.array("weights").read().astype(left.dtype), np.arange(len(rows))
    return factor_entries(left, weights, right, each, each)


def _read_scores(store: Store) -> np.ndarray:
    return store.array("scores").read()


def _check_room(count: int, each: int, allowed: int) -> None:
    if each * count > allowed:
        raise InputError(
            f"The estimate has {count:,} nonzero entries, which need "
            f"{format_bytes(each * count)} with {format_bytes(allowed)} available; "
            "use scores or the factors, or solve with a larger gamma."
        )


def check_pairs(
    rows: ArrayLike, cols: ArrayLike, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Give node indices as int64 arrays of one shape, refusing any that is out of range."""
    try:
        i, j = np.broadcast_arrays(np.asarray(rows), np.asarray(cols))
    except ValueError as error:
        raise InputError("rows and cols must have the same length.") from error
    for name, index, size in (("rows", i, shape[0]), ("cols", j, shape[1])):
        if index.size and index.dtype.kind not in "iu":
            raise InputError(f"{name} must hold node indices, not values of type {index.dtype}.")
        if (outside := index[(index < 0) | (index >= size)] if index.size else index).size:
            raise InputError(f"{name} holds {outside[0]}, and indices run from 0 to {size - 1}.")
    return i.astype(np.int64), j.astype(np.int64)
