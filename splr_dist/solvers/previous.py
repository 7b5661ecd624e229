"""A warm start from the stored result of a similar matrix, matched by label."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splr_dist.errors import InputError
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.operator import Operator
from splr_dist.linalg.tall import Tall, random_tall
from splr_dist.store.arrays import StoredArray
from splr_dist.store.matrix import read_labels
from splr_dist.store.run_folder import open_result
from splr_dist.store.schema import Store

# The error to expect of such a start. A community that has formed since hardly shows in the
# residuals, and this many filter steps bring it out.
STORED_ERROR = 0.3
# With fewer of the nodes known than this share, a cold start is as good.
LEAST_KNOWN = 0.5


@dataclass(frozen=True)
class Reuse:
    """Whether a run started from an earlier one, and why."""

    reused: bool = False
    reason: str = "Started afresh: no earlier run was given."


def previous_start(
    url: str, like: Operator, labels: np.ndarray, column_labels: np.ndarray | None
) -> tuple[Factors | None, Reuse]:
    """Start from the run at ``url``, or say why not."""
    try:
        store = open_result(url)
        store.verify()
        start = stored_start(store, like, labels, column_labels)
    except InputError as error:
        return None, Reuse(False, f"Started afresh: {error}")
    if start is None:
        return None, Reuse(False, f"Started afresh: {url} has no vectors for most of these nodes.")
    return start, Reuse(True, f"Started from the vectors of {url}.")


def stored_start(
    store: Store, like: Operator, labels: np.ndarray, column_labels: np.ndarray | None
) -> Factors | None:
    """Have the workers read a result's vectors, in the order of these labels and ``like``'s blocks.

    Only the shorter side is read, as a decomposition starts from that one. New nodes get random
    rows. Give None if the result knows too few of the nodes.
    """
    form, (old_rows, old_columns) = store.attributes["factors"], read_labels(store)
    wide = like.columns.size > like.rows.size
    rows, new = like.rows, labels
    if not wide and column_labels is not None:
        rows, new = like.columns, column_labels
    old = old_rows if wide or old_columns is None else old_columns
    arrays = [store.array("left" if wide or "right" not in store else "right")]
    if "spare" in store and wide == (form["shape"][1] > form["shape"][0]):
        arrays.append(store.array("spare"))
    positions, width = _positions(new, old), sum(array.shape[1] for array in arrays)
    if not form["width"] or np.mean(positions >= 0) < LEAST_KNOWN:
        return None
    unknown = random_tall(like.workers, rows, width, like.dtype, (0,))
    blocks = [
        like.workers.submit(_matched_rows, block, arrays, positions[span], home=i)
        for i, (block, span) in enumerate(zip(unknown.blocks, rows.spans, strict=True))
    ]
    start = Tall(like.workers, rows, blocks, width, like.dtype)
    return Factors(start, np.zeros(0), start)


def _positions(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    # One new name with letters in it turns a file's integer labels into text.
    index = {str(label): position for position, label in enumerate(known.tolist())}
    return np.array([index.get(str(label), -1) for label in wanted.tolist()], np.int64)


def _matched_rows(
    unknown: np.ndarray, arrays: Sequence[StoredArray], positions: np.ndarray
) -> np.ndarray:
    block, known = unknown.copy(), positions >= 0
    block[known] = np.concatenate([array.take(positions[known]) for array in arrays], axis=1)
    return block
