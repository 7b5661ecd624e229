"""The night's one cluster: started when a graph first needs it, and replaced if it is lost."""

from contextlib import ExitStack, suppress

from distributed import Client
from distributed.system import MEMORY_LIMIT

from splr_dist.denoising.estimator import DTYPE, highest_rank
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.errors import RunError
from splr_dist.linalg.target import width_for
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.dask_workers import DaskWorkers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.memory import BASE_BYTES, Footprint

# The driver's bytes per edge, and its copies of the factor, while it writes and compares a run.
DRIVER_BYTES_PER_EDGE, DRIVER_FACTORS = 200, 4


class SharedCluster:
    """Used from one thread. After ``attempts`` failed starts in a row, it is given up."""

    def __init__(self, options: ClusterOptions, attempts: int) -> None:
        self._options, self._attempts, self._stack = options, attempts, ExitStack()
        self._workers: DaskWorkers | None = None
        self._failures: list[RunError] = []

    @property
    def given_up(self) -> bool:
        """Whether it fails at once, so that a hundred graphs do not each wait for it."""
        return len(self._failures) >= self._attempts

    def admit(self, nodes: int, edges: int, max_rank: int) -> tuple[Client, float]:
        """Give a working client, and the projected share of the memory that a graph takes."""
        workers = self._working()
        rank = highest_rank(HeldGraph(workers, None, nodes, edges), max_rank)
        factor = nodes * rank * DTYPE.itemsize
        footprint = Footprint(nodes, 10 * edges, DTYPE.itemsize, iterating=False)
        solver = footprint.per_process(width_for(rank), workers.processes, workers.slots)
        worker = (solver - BASE_BYTES + 2 * factor) / max(workers.memory - BASE_BYTES, 1)
        driver = (DRIVER_BYTES_PER_EDGE * edges + DRIVER_FACTORS * factor) / MEMORY_LIMIT
        return workers.client, max(worker, driver)

    def close(self) -> None:
        """Disconnect. Whatever waits for the cluster then fails."""
        self._workers = None
        self._stack.close()

    def _working(self) -> DaskWorkers:
        if self._workers is not None:
            with suppress(RunError):
                self._workers.refresh()
                return self._workers
            self.close()
        if self.given_up:
            raise RunError(str(self._failures[-1]))
        try:
            self._workers = DaskWorkers(self._stack.enter_context(open_client(self._options)))
        except RunError as error:
            self._failures.append(error)
            self.close()
            raise
        self._failures.clear()
        return self._workers
