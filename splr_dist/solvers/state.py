"""What a run knows after an iteration, and its checkpoints."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from splr_dist.errors import DamagedStoreError
from splr_dist.events import Iteration, Listener, Note
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.shrink import Shrunk
from splr_dist.linalg.stored import read_factors, read_tall, write_factors, write_tall
from splr_dist.linalg.tall import Tall
from splr_dist.store import location
from splr_dist.store.schema import Store, StoreWriter, open_store, peek


@dataclass(frozen=True)
class Certificate:
    """A duality gap, and the Frobenius distances to the minimiser ``S*`` that it proves.

    Attributes
    ----------
    objective, gap
        The objective at the low-rank iterate ``L = U diag(s) Vᵀ``, and the most by which that
        exceeds the minimum.
    distance
        A bound on ``‖L − S*‖``: the root of the gap.
    scores_distance
        A bound on ``‖S − S*‖`` for the sparse iterate, which gives the scores.
    relative_distance
        ``distance / ‖L‖``; None if ``L`` is zero.
    """

    objective: float
    gap: float
    distance: float
    scores_distance: float
    relative_distance: float | None


@dataclass(frozen=True)
class Outcome:
    """The small facts about an iterate. ``stop_reason`` is None while the run goes on.

    ``spectrum`` holds the leading singular values (or eigenvalues) that the first step shrank,
    and ``next_step`` the step to come, for which ``earlier`` and ``dense`` are prepared.
    """

    tau: float
    gamma: float
    threshold: Threshold
    spectrum: tuple[float, ...]
    history: tuple[Iteration, ...]
    rank_limited: bool = False
    stop_reason: str | None = None
    warnings: tuple[str, ...] = ()
    next_step: float | None = None
    certificate: Certificate | None = None

    @property
    def steps(self) -> list[float]:
        """The step of each iteration."""
        return [entry.step for entry in self.history]

    @property
    def changes(self) -> list[float]:
        """The relative change in each iteration after the first."""
        return [entry.change for entry in self.history if entry.change is not None]

    def to_json(self) -> dict[str, Any]:
        """Give plain data, with no infinite numbers."""
        return vars(self) | {
            "threshold": _finite(self.threshold),
            "history": [vars(entry) for entry in self.history],
            "certificate": self.certificate and asdict(self.certificate),
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Outcome":
        """Invert ``to_json``."""
        certificate = record.get("certificate")
        rebuilt: dict[str, Any] = {
            "threshold": Threshold(**record["threshold"]),
            "spectrum": tuple(record["spectrum"]),
            "history": tuple(Iteration(**entry) for entry in record["history"]),
            "warnings": tuple(record["warnings"]),
            "certificate": certificate and Certificate(**certificate),
        }
        return cls(**record | rebuilt)


@dataclass(frozen=True)
class State:
    """The iterate on the workers, and the facts about it.

    ``earlier`` holds older iterates that the schedule still needs. ``dense`` holds
    forward-backward's auxiliary matrices and its ``scores``, which then stand for the iterate.
    """

    estimate: Thresholded
    outcome: Outcome
    earlier: dict[str, Thresholded] = field(default_factory=dict)
    dense: dict[str, Tall] = field(default_factory=dict)


@dataclass(frozen=True)
class Move:
    """What one pass of an algorithm gives the driver."""

    estimate: Thresholded
    shrunk: Shrunk
    step: float
    change: float | None = None
    distance: float | None = None
    earlier: dict[str, Thresholded] = field(default_factory=dict)
    dense: dict[str, Tall] = field(default_factory=dict)
    next_step: float | None = None


def write_state(writer: StoreWriter, state: State, spare: bool = False) -> dict[str, Any]:
    """Write the iterate's arrays, and give the attributes that go with them.

    With ``spare``, write what the next iteration needs in place of what only a result does.
    """
    factors = write_factors(writer, state.estimate.factors, spare)
    attributes = {"factors": factors, "outcome": state.outcome.to_json()}
    dense = [name for name in state.dense if (name == "scores") != spare]
    for name in dense:
        write_tall(writer.array(name), state.dense[name])
    if not spare:
        return attributes
    for name, estimate in state.earlier.items():
        left, right = estimate.factors.left, estimate.factors.right
        write_tall(writer.array(f"{name}_left"), left, estimate.factors.rank)
        if right is not left:
            write_tall(writer.array(f"{name}_right"), right, estimate.factors.rank)
        writer.array(f"{name}_weights").write(estimate.factors.weights)
    earlier = {name: _finite(estimate.threshold) for name, estimate in state.earlier.items()}
    return attributes | {"dense": dense, "earlier": earlier}


class Checkpoints:
    """The last two saved iterates, under ``url``: one stays whole while the other is replaced."""

    def __init__(self, url: str, like: Operator) -> None:
        self.url, self.like, self._slot = url, like, 1

    def save(self, state: State) -> State:
        """Store an iterate, and give it back as read from storage.

        That cuts Dask's lineage: a lost block is read again, not recomputed from the start.
        """
        writer = StoreWriter(self._place(self._slot), "checkpoint")
        store = writer.finish(write_state(writer, state, spare=True))
        self._slot = 1 - self._slot
        return self._load(store)

    def latest(self, listener: Listener) -> State | None:
        """Load the newest checkpoint that is whole; the next ``save`` leaves that one alone."""
        stores = {}
        for slot in (0, 1):
            if location.exists(url := self._place(slot)) and (peek(url) or {}).get("complete"):
                try:
                    store = open_store(url, "checkpoint")
                    store.verify()
                    stores[slot] = store
                except DamagedStoreError as error:
                    listener(Note(f"Ignoring a checkpoint: {error}"))
        if not stores:
            return None
        newest = max(stores, key=lambda slot: len(stores[slot].attributes["outcome"]["history"]))
        self._slot = 1 - newest
        return self._load(stores[newest])

    def _place(self, slot: int) -> str:
        return f"{self.url}/checkpoint-{slot}.zarr"

    def _load(self, store: Store) -> State:
        like, outcome = self.like, Outcome.from_json(store.attributes["outcome"])
        factors = read_factors(store, like.workers, like.rows, like.columns)
        dense = {
            name: read_tall(
                store.array(name), like.workers, like.rows, like.columns.size, like.dtype
            )
            for name in store.attributes["dense"]
        }
        earlier = {
            name: Thresholded(self._load_earlier(store, name), Threshold(**threshold))
            for name, threshold in store.attributes["earlier"].items()
        }
        return State(Thresholded(factors, outcome.threshold), outcome, earlier, dense)

    def _load_earlier(self, store: Store, name: str) -> Factors:
        like, weights = self.like, store.array(f"{name}_weights").read()
        sides = [
            read_tall(store.array(side), like.workers, rows, len(weights), like.dtype)
            for side, rows in ((f"{name}_left", like.rows), (f"{name}_right", like.columns))
            if side in store
        ]
        return Factors(sides[0], weights, sides[-1])


def _finite(threshold: Threshold) -> dict[str, float]:
    return {name: value for name, value in asdict(threshold).items() if math.isfinite(value)}
