"""What the paper's three experiments share: their output folder, their error and their tables."""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np
import scipy.sparse as sp

out_option = click.option(
    "--out", default="runs/paper", show_default=True, type=click.Path(path_type=Path)
)


def normalised_rmse(estimate: np.ndarray | sp.sparray, truth: np.ndarray | sp.sparray) -> float:
    """Give ``‖estimate − truth‖_F / ‖truth‖_F``, for dense or sparse matrices."""
    error, size = (
        np.linalg.norm(sp.csr_array(matrix).data.astype(np.float64))
        for matrix in (estimate - truth, truth)
    )
    return float(error / size)


def spread(values: Sequence[float] | np.ndarray, digits: int = 4) -> str:
    """Give the mean and the standard deviation over runs."""
    return f"{np.mean(values):.{digits}f} ± {np.std(values):.{digits}f}"


def write_table(path: Path, rows: Sequence[dict[str, str]]) -> None:
    """Write a Markdown table, and print it."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    text = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    click.echo(text)
