"""A simple graph as the workers hold it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import scipy.sparse as sp
from distributed import Client

from splr_dist.linalg.shrink import LAPACK_SIDE
from splr_dist.linalg.tall import Rows
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import Handle, Inline, Workers
from splr_dist.store.matrix import write_matrix
from splr_dist.store.schema import StoreWriter

# About this many edges make a task of pair work: enough to dwarf Dask's overhead, and few
# enough to keep a task's pairs in tens of megabytes.
TASK_EDGES = 2**17


@dataclass(frozen=True)
class HeldGraph:
    """A handle to a whole CSR adjacency matrix. Any pair may need any row, so it is not split."""

    workers: Workers
    adjacency: Handle
    nodes: int
    edges: int

    def by_rows(self, function: Callable[..., Any], *args: Any) -> list[Handle]:
        """Start ``function(span, *args)`` for each block of rows, spread over the workers."""
        slots = self.workers.slots
        tasks = max(min(4 * slots, self.edges // 8000), slots, self.edges // TASK_EDGES)
        spans = Rows(self.nodes, -(-self.nodes // tasks)).spans
        return [self.workers.submit(function, span, *args, home=i) for i, span in enumerate(spans)]


@contextmanager
def workers_for(nodes: int, client: Client | ClusterOptions | None) -> Iterator[Workers]:
    """Give the workers for a graph. A small one runs inline, where BLAS threads only slow it."""
    small = nodes <= LAPACK_SIDE
    with open_workers(client, small) as workers, single_thread() if small else nullcontext():
        yield workers


def hold_here(adjacency: sp.csr_array) -> HeldGraph:
    """Hold a graph in this process, to work on it without a cluster."""
    return HeldGraph(Inline(), adjacency, adjacency.shape[0], adjacency.nnz // 2)


def hold_graph(workers: Workers, adjacency: sp.csr_array, url: str) -> HeldGraph:
    """Hand a graph to the workers, through a store at ``url`` unless they run inline."""
    if isinstance(workers, Inline):
        return hold_here(adjacency)
    writer = StoreWriter(url, "input")
    stored = write_matrix(writer, "adjacency", adjacency, symmetric=True)
    writer.finish({})
    workers.check_reach(url)
    return HeldGraph(workers, workers.submit(stored.read), adjacency.shape[0], adjacency.nnz // 2)
