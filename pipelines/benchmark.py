"""Measure splr-dist beside its peers. Run it with nothing else on the machine.

    python pipelines/benchmark.py prox --graph Rutgers89 --rank 256
    python pipelines/benchmark.py all

Every ratio compares measurements of one run. docs/benchmarks.md explains each part.
"""

import click
from benchmarks import baseline, cluster, jobs, kernels, prox, whole_solve
from graphs import PENN_SIZE

PARTS = [
    prox.prox,
    whole_solve.solve,
    kernels.kernels,
    jobs.converge,
    baseline.denoise,
    baseline.accuracy,
    baseline.startup,
    cluster.tasks,
    cluster.spread,
    cluster.workers,
    cluster.replay,
    cluster.memory,
    jobs.tenfold,
]
main = click.Group(commands=PARTS, help=__doc__)


@main.command(name="all")
@click.pass_context
def everything(context: click.Context) -> None:
    """Run every part; this takes over an hour on two cores."""
    for graph in ("Harvard1", "Rutgers89", PENN_SIZE):
        for rank in (256, 1024):
            dask = (graph, rank) == ("Rutgers89", 256)
            context.invoke(prox.prox, graph=graph, rank=rank, dask=dask)
    for part in PARTS[1:]:
        if part is not cluster.memory:
            context.invoke(part)
    context.invoke(cluster.memory, flags=("--workers=2", "--max-rank=32"))
    context.invoke(cluster.memory, nodes=1_000_000, fixed=256)


if __name__ == "__main__":
    main()
