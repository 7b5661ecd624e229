"""Where a computation runs."""

from dataclasses import dataclass, replace

from splr_dist.errors import InputError
from splr_dist.options import check_types, option


@dataclass(frozen=True)
class ClusterOptions:
    """An existing scheduler, or the shape of an embedded cluster."""

    scheduler: str | None = option(None, "Address of an existing Dask scheduler.")
    scheduler_file: str | None = option(None, "Scheduler file of an existing Dask cluster.")
    workers: int | None = option(
        None, "Worker processes of the embedded cluster; by default, threads in this process."
    )
    threads: int | None = option(None, "Threads per embedded worker; by default, all the cores.")
    memory_limit: str | None = option(None, "Memory per embedded worker, such as 8GB.")
    min_workers: int | None = option(None, "Start once the scheduler has this many workers.")
    wait: float | None = option(
        None, "Seconds to wait for a scheduler or for workers; by default, 30."
    )

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("workers", "threads", "min_workers"):
            if (count := getattr(self, name)) is not None and count < 1:
                raise InputError(f"--{name.replace('_', '-')} must be at least 1, not {count}.")
        if self.wait is not None and self.wait <= 0:
            raise InputError(f"--wait must be positive, not {self.wait:g}.")
        if self.scheduler and self.scheduler_file:
            raise InputError("Give --scheduler or --scheduler-file, not both.")
        if (self.scheduler or self.scheduler_file) and self.shapes_embedded:
            raise InputError(
                "--workers, --threads and --memory-limit shape the embedded cluster, "
                "so they cannot go with a scheduler."
            )

    def overridden(self, flags: "ClusterOptions") -> "ClusterOptions":
        """Let flags win. A scheduler replaces an embedded cluster, and the reverse."""
        given = {name: value for name, value in vars(flags).items() if value is not None}
        dropped: tuple[str, ...] = ()
        if flags.scheduler or flags.scheduler_file:
            dropped = ("scheduler", "scheduler_file", "workers", "threads", "memory_limit")
        elif flags.shapes_embedded:
            dropped = ("scheduler", "scheduler_file", "min_workers")
        return replace(self, **dict.fromkeys(dropped) | given)

    @property
    def shapes_embedded(self) -> bool:
        """Whether any setting of the embedded cluster was given."""
        return any(value is not None for value in (self.workers, self.threads, self.memory_limit))
