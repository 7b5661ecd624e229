"""The reasons behind one pair's probability."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Explanation:
    """What the graph says of a pair.

    Attributes
    ----------
    source, target
        The labels.
    probability : float
        That the pair is a true edge.
    observed : bool
        Whether it is an edge of the graph.
    common_neighbours : tuple
        The labels of the nodes linked to both, in either direction. On a two-sided graph, the rows
        that have the target and share another column with the source.
    shared_attributes : dict
        Each attribute in which the two agree, with its value.
    reverse_link : bool or None
        Whether the target links to the source; None unless direction is kept.
    """

    source: Any
    target: Any
    probability: float
    observed: bool
    common_neighbours: tuple[Any, ...]
    shared_attributes: dict[str, Any]
    reverse_link: bool | None


def shared_attributes(table: pd.DataFrame | None, first: int, second: int) -> dict[str, Any]:
    """Give the values, blanks aside, that two rows of a node table have in common."""
    shared = {}
    for name, column in () if table is None else table.items():
        one, other = column.iloc[[first, second]].tolist()
        if not pd.isna(one) and one == other:
            shared[str(name)] = int(one) if isinstance(one, float) and one.is_integer() else one
    return shared
