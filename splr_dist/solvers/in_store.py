"""An input in a graph store, which the workers read where it is.

It is known by the digest that it records, and each chunk is checked as it is read.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splr_dist.errors import InputError
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.in_memory import InMemory, check_binary
from splr_dist.store.matrix import MatrixSource, read_labels, stored_adjacency
from splr_dist.store.schema import Store, StoreWriter, open_store


@dataclass(frozen=True, eq=False)
class InStore:
    """Does what ``InMemory`` does, holding only the labels and one chunk at a time."""

    store: Store
    double = False
    mask = None

    shape = property(lambda self: tuple(self.store.attributes["shape"]))
    symmetric = property(lambda self: self.store.attributes["symmetric"])
    notes = property(lambda self: tuple(self.store.attributes["notes"]))
    labels = property(lambda self: self._labels[0])
    column_labels = property(lambda self: self._labels[1])

    @cached_property
    def entries(self) -> int:
        """How many entries the matrix stores."""
        return self.store.array("adjacency/data").shape[0]

    def digest(self) -> str:
        """Identify the content."""
        return str(self.store.attributes["sha256"])

    def loaded(self) -> InMemory:
        """Read the matrix into the driver, to change it."""
        return InMemory(stored_adjacency(self.store).read(), *self._labels, notes=self.notes)

    def largest(self) -> float:
        """Give the largest magnitude of an entry."""
        if not self.entries:
            raise InputError("The matrix is empty: it has no nonzero entry.")
        if not self.store.attributes["summary"]["weighted"]:
            return 1.0
        return max(float(abs(part).max()) for part in self.store.array("adjacency/data").chunks())

    def binary(self, user: str) -> "InStore":
        """Refuse entries other than 0 and 1."""
        if self.store.attributes["summary"]["weighted"]:
            for part in self.store.array("adjacency/data").chunks():
                check_binary(part, user)
        return self

    def stage(self, workers: Workers, url: str | None) -> list[MatrixSource]:
        """Name the matrix for the workers. It is copied to ``url`` only if they cannot see it."""
        if url is not None:
            homes = range(0, workers.slots, workers.slots // workers.processes)
            if not all(workers.gather([workers.submit(_sees, self.store, home=i) for i in homes])):
                return self.loaded().stage(workers, url)
            # The checkpoints go beside it.
            StoreWriter(url, "input").finish({})
            workers.check_reach(url)
        return [stored_adjacency(self.store)]

    @cached_property
    def _labels(self) -> tuple[np.ndarray, np.ndarray | None]:
        return read_labels(self.store)


def _sees(store: Store) -> bool:
    try:
        return open_store(store.url) == store
    except (InputError, OSError):
        return False
