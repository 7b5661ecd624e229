"""Read a graph file."""

import io
import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.errors import InputError
from splr_dist.formats.convert import as_graph
from splr_dist.formats.errors import NotAGraphError, parsing
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import load
from splr_dist.graph import Graph
from splr_dist.options import from_mapping


def read_graph(source: str | os.PathLike[str], **options: Any) -> Graph:
    """Read a graph from a path or fsspec URL."""
    data, _ = load(os.fspath(source), from_mapping(ReadOptions, options), [])
    with parsing("file"):
        if data.startswith(b"MATLAB"):
            from scipy.io import loadmat

            variables = loadmat(io.BytesIO(data))
            if "A" not in variables:
                raise NotAGraphError("The file holds no matrix A.")
            matrix = variables["A"]
            graph = as_graph(matrix != 0 if "local_info" in variables else matrix)
        elif data.startswith(b"PK"):
            graph = as_graph(sp.load_npz(io.BytesIO(data)))
        else:
            ends = np.loadtxt(io.BytesIO(data), dtype=np.int64, usecols=(0, 1), ndmin=2)
            labels, index = np.unique(ends, return_inverse=True)
            arcs = sp.csr_array((np.ones(len(ends)), index.T), shape=(len(labels),) * 2)
            graph = as_graph(Graph((arcs + arcs.T) != 0, labels))
    if not graph.adjacency.nnz:
        raise InputError("The graph has no edges.")
    return graph
