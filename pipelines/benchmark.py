"""Measure splr-dist beside its peers. Run it with nothing else on the machine.

    python pipelines/benchmark.py prox --graph Rutgers89 --rank 256
    python pipelines/benchmark.py all

Every ratio compares measurements of one run. docs/benchmarks.md explains each part.
"""

import click
from benchmarks import jobs, kernels, prox, whole_solve
from graphs import PENN_SIZE

PARTS = [
    prox.prox,
    whole_solve.solve,
    kernels.kernels,
    jobs.converge,
    jobs.workers,
    jobs.denoise,
    jobs.startup,
    jobs.tenfold,
]
main = click.Group(commands=PARTS, help=__doc__)


@main.command(name="all")
@click.pass_context
def everything(context: click.Context) -> None:
    """Run every part; this takes about an hour on two cores."""
    for graph in ("Harvard1", "Rutgers89", PENN_SIZE):
        for rank in (256, 1024):
            dask = (graph, rank) == ("Rutgers89", 256)
            context.invoke(prox.prox, graph=graph, rank=rank, dask=dask)
    for part in PARTS[1:]:
        context.invoke(part)


if __name__ == "__main__":
    main()
