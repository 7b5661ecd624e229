"""Read the label pairs to score."""

import os
from typing import Any

import numpy as np

from splr_dist.errors import InputError


def read_pairs(
    source: str | os.PathLike[str],
    labels: np.ndarray,
    column_labels: np.ndarray | None = None,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the node indices of the pairs in a file, in its order."""
    with open(source) as file:
        pairs = [line.replace(",", " ").split() for line in file if line.strip()]
    ends = []
    for end, side in enumerate((labels, labels if column_labels is None else column_labels)):
        index = {str(label): number for number, label in enumerate(side)}
        try:
            ends.append(np.array([index[pair[end]] for pair in pairs]))
        except KeyError as error:
            raise InputError(f"The graph has no node {error}.") from None
    return ends[0], ends[1]
