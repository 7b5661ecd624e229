"""A simple graph as the workers hold it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from distributed import Client

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.events import Listener, Stage
from splr_dist.linalg.partition import runs_inline
from splr_dist.linalg.tall import Rows
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import Handle, Inline, Workers
from splr_dist.store.matrix import write_matrix
from splr_dist.store.schema import StoreWriter

# A task of pair work has about this many edges at most, which keeps its pairs in tens of
# megabytes, and at least this many, which dwarfs Dask's overhead.
MOST_TASK_EDGES, FEWEST_TASK_EDGES = 2**17, 2**14
PROGRESS_STEPS = 12


@dataclass(frozen=True)
class HeldGraph:
    """A handle to the cover of a graph, as CSR. Any pair may need any row, so it is not split."""

    workers: Workers
    adjacency: Handle
    space: PairSpace
    edges: int

    @property
    def nodes(self) -> int:
        """The number of nodes of the cover."""
        return self.space.size

    def spans(self, edges: int | None = None) -> list[slice]:
        """Cut the rows into tasks, for as much pair work as so many edges make."""
        rows, slots, work = self.space.shape[0], self.workers.slots, edges or self.edges
        tasks = max(min(2 * slots, work // FEWEST_TASK_EDGES), work // MOST_TASK_EDGES, 1)
        return Rows(rows, -(-rows // tasks)).spans

    def by_rows(self, function: Callable[..., Any], *args: Any) -> list[Handle]:
        """Start ``function(span, *args)`` for each block of rows, spread over the workers."""
        submit = self.workers.submit
        return [submit(function, span, *args, home=i) for i, span in enumerate(self.spans())]


@contextmanager
def workers_for(nodes: int, client: Client | ClusterOptions | None) -> Iterator[Workers]:
    """Give the workers for a graph. A small one runs inline, where BLAS threads only slow it."""
    small = runs_inline(nodes)
    with open_workers(client, small) as workers, single_thread() if small else nullcontext():
        yield workers


def hold_here(cover: sp.csr_array, space: PairSpace) -> HeldGraph:
    """Hold a graph in this process, to work on it without a cluster."""
    return HeldGraph(Inline(), cover, space, cover.nnz // 2)


def hand_over(workers: Workers, url: str, *values: sp.csr_array | np.ndarray) -> list[Handle]:
    """Give the workers matrices and arrays, through a store at ``url`` unless they run inline."""
    if isinstance(workers, Inline):
        return list(values)
    writer = StoreWriter(url, "input")
    readers = [
        write_matrix(writer, f"part{i}", value, symmetric=False).read
        if sp.issparse(value)
        else _write_array(writer, f"part{i}", value)
        for i, value in enumerate(values)
    ]
    writer.finish({})
    workers.check_reach(url)
    return [workers.submit(read) for read in readers]


def follow(
    workers: Workers, parts: Sequence[Handle], stage: str, listener: Listener, share: float = 1.0
) -> None:
    """Report a stage's progress as its parts finish, which together are this ``share`` of it."""
    steps = min(len(parts), PROGRESS_STEPS)
    for step in range(1, steps + 1):
        workers.gather([workers.submit(len, parts[len(parts) * step // steps - 1])])
        listener(Stage(stage, share * step / steps))


def _write_array(writer: StoreWriter, name: str, values: np.ndarray) -> Callable[[], np.ndarray]:
    array = writer.array(name)
    array.write(values)
    return array.read
