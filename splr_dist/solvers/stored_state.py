"""An iterate in a store: a result, or a checkpoint."""

from typing import Any

from splr_dist.kernels.threshold import Threshold
from splr_dist.linalg.factors import Factors, Thresholded
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.stored import read_factors, read_tall, write_factors, write_tall
from splr_dist.solvers.state import Outcome, State, finite_bounds
from splr_dist.store.schema import Store, StoreWriter


def write_state(writer: StoreWriter, state: State, spare: bool = False) -> dict[str, Any]:
    """Write the iterate's arrays, and give the attributes that go with them.

    With ``spare``, write what the next iteration needs in place of what only a result does.
    """
    factors = write_factors(writer, state.estimate.factors, spare)
    attributes = {"factors": factors, "outcome": state.outcome.to_json()}
    dense = [name for name in state.dense if (name == "scores") != spare]
    for name in dense:
        write_tall(writer.array(name), state.dense[name])
    if not spare:
        return attributes
    for name, estimate in state.earlier.items():
        left, right = estimate.factors.left, estimate.factors.right
        write_tall(writer.array(f"{name}_left"), left, estimate.factors.rank)
        if right is not left:
            write_tall(writer.array(f"{name}_right"), right, estimate.factors.rank)
        writer.array(f"{name}_weights").write(estimate.factors.weights)
    earlier = {name: finite_bounds(estimate.threshold) for name, estimate in state.earlier.items()}
    return attributes | {"dense": dense, "earlier": earlier}


def read_state(store: Store, like: Operator) -> State:
    """Have the workers read a checkpoint, into the blocks of ``like``."""
    outcome = Outcome.from_json(store.attributes["outcome"])
    factors = read_factors(store, like.workers, like.rows, like.columns)
    dense = {
        name: read_tall(store.array(name), like.workers, like.rows, like.columns.size, like.dtype)
        for name in store.attributes["dense"]
    }
    earlier = {
        name: Thresholded(_read_earlier(store, name, like), Threshold(**threshold))
        for name, threshold in store.attributes["earlier"].items()
    }
    return State(Thresholded(factors, outcome.threshold), outcome, earlier, dense)


def _read_earlier(store: Store, name: str, like: Operator) -> Factors:
    weights = store.array(f"{name}_weights").read()
    sides = [
        read_tall(store.array(side), like.workers, rows, len(weights), like.dtype)
        for side, rows in ((f"{name}_left", like.rows), (f"{name}_right", like.columns))
        if side in store
    ]
    return Factors(sides[0], weights, sides[-1])
