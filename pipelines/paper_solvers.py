"""The two algorithms on one school: ``ipd`` against ``gfb``'s answer, and the certificate.

python pipelines/paper_solvers.py [SCHOOL]
"""

from functools import partial
from pathlib import Path

import click
import numpy as np
from graphs import school
from paper_tables import out_option, write_table

import splr_dist
from splr_dist.runtime.cluster import open_client
from splr_dist.runtime.options import ClusterOptions

REFERENCE_TOL, TOLS = 3e-3, (0.1, 0.03, 0.01)


def table_row(name: str, estimate: splr_dist.Estimate, best: np.ndarray) -> dict[str, str]:
    """Give the sparse iterate's distance from ``best``, and its certified distance from S*."""
    size = np.linalg.norm(best)
    return {
        "Run": name,
        "Iterations": f"{len(estimate.history)}, {estimate.stop_reason}",
        "Rank": str(estimate.rank),
        "Distance from gfb": f"{np.linalg.norm(estimate.to_sparse() - best) / size:.2%}",
        "Certified": f"{estimate.certificate.scores_distance / size:.2%}",
    }


@click.command(help=__doc__)
@click.argument("name", metavar="[SCHOOL]", default="Amherst41")
@out_option
@click.option("--rank", default=64, show_default=True)
@click.option("--gamma", default=0.04, show_default=True)
def main(name: str, out: Path, rank: int, gamma: float) -> None:
    with open_client(ClusterOptions(workers=2, threads=1)) as client:
        solve = partial(splr_dist.solve, school(name), gamma=gamma, certify=True, client=client)
        reference = solve(rank=rank, solver="gfb", tol=REFERENCE_TOL)
        best = reference.to_sparse().toarray()
        rows = [table_row(f"gfb, tol {REFERENCE_TOL}", reference, best)]
        rows += [table_row(f"ipd, tol {tol}", solve(reference.tau, tol=tol), best) for tol in TOLS]
    write_table(out / f"solvers-{name}.md", rows)


if __name__ == "__main__":
    main()
