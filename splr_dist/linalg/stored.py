"""Tall matrices and factors to zarr and back, each block written and read by its own worker."""

from typing import Any

import numpy as np

from splr_dist.linalg.factors import Factors
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.runtime.workers import Workers
from splr_dist.store.arrays import StoredArray
from splr_dist.store.schema import Store, StoreWriter


def write_tall(array: StoredArray, tall: Tall, width: int | None = None, first: int = 0) -> None:
    """Write the columns ``first:width``, one chunk per block so that each has one writer."""
    width = tall.width if width is None else width
    array.create((tall.rows.size, width - first), tall.dtype, tall.rows.block)
    writes = [
        tall.workers.submit(_write_block, array, span, block, slice(first, width), home=i)
        for i, (span, block) in enumerate(zip(tall.rows.spans, tall.blocks, strict=True))
    ]
    array.seal(tall.workers.gather(writes))


def read_tall(array: StoredArray, workers: Workers, rows: Rows, width: int, dtype: Any) -> Tall:
    """Read a matrix into blocks, which need not be those it was written from."""
    return Tall.build(workers, rows, width, np.dtype(dtype), array.read)


def write_factors(writer: StoreWriter, factors: Factors, spare: bool) -> dict[str, Any]:
    """Write ``left``, ``weights`` and, unless symmetric, ``right``; give their description.

    The columns beyond the rank serve a warm start. With ``spare`` they stay in the factors;
    otherwise those of the shorter side go in the array ``spare``.
    """
    width = factors.left.width if spare else factors.rank
    write_tall(writer.array("left"), factors.left, width)
    if factors.right is not factors.left:
        write_tall(writer.array("right"), factors.right, width)
    shorter = min(factors.right, factors.left, key=lambda side: side.rows.size)
    if shorter.width > width:
        write_tall(writer.array("spare"), shorter, first=width)
    writer.array("weights").write(factors.weights)
    shape = factors.left.rows.size, factors.right.rows.size
    return {"shape": shape, "width": width, "dtype": factors.left.dtype.name}


def read_factors(store: Store, workers: Workers, rows: Rows, columns: Rows) -> Factors:
    """Read what ``write_factors`` wrote, with its description under the attribute ``factors``."""
    form = store.attributes["factors"]["width"], store.attributes["factors"]["dtype"]
    left = read_tall(store.array("left"), workers, rows, *form)
    right = read_tall(store.array("right"), workers, columns, *form) if "right" in store else left
    return Factors(left, store.array("weights").read(), right)


def _write_block(array: StoredArray, span: slice, block: np.ndarray, columns: slice) -> int:
    return array.write_chunk(span, block[:, columns])
