"""The saved iterates from which a run resumes."""

from splr_dist.errors import DamagedStoreError
from splr_dist.events import Listener, Note
from splr_dist.linalg.operator import Operator
from splr_dist.solvers.state import State
from splr_dist.solvers.stored_state import read_state, write_state
from splr_dist.store import location
from splr_dist.store.schema import StoreWriter, open_store, peek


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
        return read_state(store, self.like)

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
        return read_state(stores[newest], self.like)

    def _place(self, slot: int) -> str:
        return f"{self.url}/checkpoint-{slot}.zarr"
