"""Dense zarr and Dask arrays, read chunk by chunk so that only their nonzero entries are held."""

import math
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.arrays import choose_variable, from_array
from splr_dist.formats.assemble import from_matrix
from splr_dist.formats.canonical import canonical, check_values
from splr_dist.formats.errors import NotAGraphError, parsing
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import locate
from splr_dist.graph import Graph

# Small chunks are read together, up to this many entries.
_BLOCK_ENTRIES = 2**18


def read_zarr(name: str, options: ReadOptions, notes: list[str]) -> Graph:
    """Read an array, or the one matrix of a group, in zarr's format 2 or 3."""
    import zarr

    filesystem, path = locate(name)
    with parsing("zarr store"):
        node = zarr.open(path if filesystem is None else name, mode="r")
        if isinstance(node, zarr.Group):
            if "splr" in node.attrs:
                raise InputError(
                    "this is a store of ours, which commands and `denoise` take as it is."
                )
            members = node.members(max_depth=None)
            arrays = {k: a for k, a in members if isinstance(a, zarr.Array) and a.ndim == 2}
            node = arrays[
                choose_variable({k: a.shape for k, a in sorted(arrays.items())}, options, notes)
            ]
    notes.append("The format is zarr.")
    return from_chunks(node, options, notes)


def from_chunks(array: Any, options: ReadOptions, notes: list[str]) -> Graph:
    """Read a zarr or Dask array."""
    if array.ndim != 2:
        raise NotAGraphError(f"The array has the shape {array.shape}, and a graph is a matrix.")
    check_values(np.empty(0, array.dtype))
    lazy = hasattr(array, "to_delayed")
    if lazy and np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    options.check_shape(*array.shape)
    if min(array.shape) <= 3:
        # So narrow an array may list edges, and is hardly larger than its nonzero entries.
        with parsing("array"):
            whole = array.compute() if lazy else array[:]
        return from_array(whole, options, notes)
    blocks = _dask_blocks(array) if lazy else _zarr_blocks(array, options)
    return from_matrix(sp.vstack([sp.hstack(row, "csr") for row in blocks], "csr"), options, notes)


def _dask_blocks(array: Any) -> list[list[sp.csr_array]]:
    import dask

    array = array.rechunk(tuple(tuple(filter(None, sizes)) for sizes in array.chunks))
    (blocks,) = dask.compute(
        [[dask.delayed(_nonzeros)(b) for b in row] for row in array.to_delayed()]
    )
    return blocks


def _nonzeros(block: Any) -> sp.csr_array:
    return canonical(block.tocsr() if hasattr(block, "tocsr") else block)


def _zarr_blocks(array: Any, options: ReadOptions) -> list[list[sp.csr_array]]:
    height, width = array.chunks
    options.check_limit("max_unpacked_bytes", height * width * array.dtype.itemsize)
    width *= max(1, min(_BLOCK_ENTRIES // (height * width), array.shape[1] // width // 2))
    blocks: list[list[sp.csr_array]] = [[] for _ in range(math.ceil(array.shape[0] / height))]
    entries = 0
    for row, left in product(range(len(blocks)), range(0, array.shape[1], width)):
        with parsing("zarr array"):
            block = array[row * height : (row + 1) * height, left : left + width]
        blocks[row].append(canonical(block))
        options.check_limit("max_edges", entries := entries + blocks[row][-1].nnz)
    return blocks
