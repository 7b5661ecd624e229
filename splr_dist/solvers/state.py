"""What a run knows after an iteration, and its checkpoints."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from splr_dist.errors import DamagedStoreError
from splr_dist.events import Iteration, Listener, Note
from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Thresholded
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.stored import read_factors, write_factors
from splr_dist.store import location
from splr_dist.store.schema import Store, StoreWriter, open_store, peek


@dataclass(frozen=True)
class Outcome:
    """The small facts about an iterate. ``stop_reason`` is None while the run goes on.

    ``spectrum`` holds the leading singular values (or eigenvalues) that the first step shrank.
    """

    tau: float
    gamma: float
    threshold: Threshold
    spectrum: tuple[float, ...]
    history: tuple[Iteration, ...]
    rank_limited: bool = False
    stop_reason: str | None = None
    warnings: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """Give plain data, with no infinite numbers."""
        threshold = {k: v for k, v in asdict(self.threshold).items() if math.isfinite(v)}
        return asdict(self) | {"threshold": threshold}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Outcome":
        """Invert ``to_json``."""
        rebuilt: dict[str, Any] = {
            "threshold": Threshold(**record["threshold"]),
            "spectrum": tuple(record["spectrum"]),
            "history": tuple(Iteration(**entry) for entry in record["history"]),
            "warnings": tuple(record["warnings"]),
        }
        return cls(**record | rebuilt)


@dataclass(frozen=True)
class State:
    """The iterate on the workers, and the facts about it."""

    estimate: Thresholded
    outcome: Outcome


def write_state(writer: StoreWriter, state: State, spare: bool = False) -> dict[str, Any]:
    """Write the iterate's arrays, and give the attributes that go with them."""
    factors = write_factors(writer, state.estimate.factors, spare)
    return {"factors": factors, "outcome": state.outcome.to_json()}


class Checkpoints:
    """The last two iterates, under ``url``: one stays whole while the other is replaced."""

    def __init__(self, url: str, like: Operator) -> None:
        self.url, self.like = url, like

    def save(self, state: State) -> State:
        """Store an iterate, and give it back as read from storage.

        That cuts Dask's lineage: a lost block is read again, not recomputed from the start.
        """
        slot = len(state.outcome.history) % 2
        writer = StoreWriter(f"{self.url}/checkpoint-{slot}.zarr", "checkpoint")
        return self._load(writer.finish(write_state(writer, state, spare=True)))

    def latest(self, listener: Listener) -> State | None:
        """Load the newest checkpoint that is whole."""
        stores = []
        for name in location.children(self.url):
            url = f"{self.url}/{name}"
            if name.startswith("checkpoint-") and (peek(url) or {}).get("complete"):
                try:
                    store = open_store(url, "checkpoint")
                    store.verify()
                    stores.append(store)
                except DamagedStoreError as error:
                    listener(Note(f"Ignoring a checkpoint: {error}"))
        if not stores:
            return None
        return self._load(max(stores, key=lambda s: len(s.attributes["outcome"]["history"])))

    def _load(self, store: Store) -> State:
        outcome = Outcome.from_json(store.attributes["outcome"])
        factors = read_factors(store, self.like.workers, self.like.rows, self.like.columns)
        return State(Thresholded(factors, outcome.threshold), outcome)
