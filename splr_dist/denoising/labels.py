"""Finding nodes by label. A number and its text are the same label."""

import difflib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from splr_dist.errors import InputError

# The nearest labels are looked for among this many that sort next to the unknown one, at most.
MOST_COMPARED = 50_000


def as_text(labels: np.ndarray | Sequence[object]) -> pd.Index:
    """Give an index of labels as text."""
    values = labels.tolist() if isinstance(labels, np.ndarray) else labels
    return pd.Index([str(label) for label in values], object)


def find_labels(known: pd.Index, wanted: Sequence[object], what: str = "node") -> np.ndarray:
    """Give the positions of labels; refuse an unknown one, and name the nearest."""
    texts = as_text(wanted)
    positions = known.get_indexer(texts)
    for at in np.flatnonzero(positions < 0).tolist():
        # A row of a DataFrame of numbers holds its whole labels as floats.
        if isinstance(number := wanted[at], float | np.floating) and number.is_integer():
            positions[at] = known.get_indexer([str(int(number))])[0]
    if (positions < 0).any():
        label, ordered = texts[int(positions.argmin())], known.sort_values()
        at, reach = int(ordered.searchsorted(label)), MOST_COMPARED // 2
        folded = {name.casefold(): name for name in ordered[max(at - reach, 0) : at + reach]}
        near = [
            folded[name] for name in difflib.get_close_matches(label.casefold(), folded, 3, 0.4)
        ]
        nearest = ", ".join(map(repr, near or ordered[max(at - 2, 0) : at + 1]))
        raise InputError(f"No {what} has the label {label!r}; the nearest are {nearest}.")
    return positions
