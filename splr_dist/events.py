"""Progress leaves the library as these events; the library itself never prints."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Stage:
    """A part of the job has begun or, with a ``fraction``, is that far along, from 0 to 1."""

    name: str
    fraction: float | None = None


@dataclass(frozen=True)
class Note:
    """Something was decided or found that the user should know."""

    text: str


@dataclass(frozen=True)
class Iteration:
    """One finished iteration, as kept in an estimate's history.

    ``change`` is the relative Frobenius change of the iterate, and ``distance`` the relative
    distance to the solution that it implies; both are None until there is something to compare.
    ``svd_error`` is the estimated relative error of the trace-norm prox, and ``products`` the
    number of products with the matrix that it took.
    """

    iteration: int
    step: float
    rank: int
    change: float | None
    distance: float | None
    svd_error: float
    products: int
    seconds: float


Event = Stage | Note | Iteration
Listener = Callable[[Event], None]


def ignore(event: Event) -> None:
    """Listen to nothing."""


def tracked(steps: Collection[T], name: str, listener: Listener) -> Iterator[T]:
    """Yield the steps of the stage ``name``, and report its fraction as each is finished.

    >>> for step in tracked("ab", "Tuning", print):
    ...     pass
    Stage(name='Tuning', fraction=0.5)
    Stage(name='Tuning', fraction=1.0)
    """
    for done, step in enumerate(steps, 1):
        yield step
        listener(Stage(name, done / len(steps)))
