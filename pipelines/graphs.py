"""The graphs that the experiments and benchmarks run on."""

import os
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp

import splr_dist

PENN_SIZE = "Penn-size"


def data_folder() -> Path:
    """Find the data: ``SPLR_DATA``, or ``../shared/data`` beside the checkout."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("SPLR_DATA", default))


def school(name: str) -> sp.csr_array:
    """Load a Facebook100 school, or ``Penn-size``, the stand-in for Penn94.

    The stand-in is Rutgers89 and Tennessee95 as one block-diagonal graph, its nodes shuffled.
    """
    if name != PENN_SIZE:
        graph = splr_dist.read_graph(data_folder() / "facebook100" / f"{name}.mat")
        return graph.adjacency.astype(np.float32)
    both = sp.block_diag([school("Rutgers89"), school("Tennessee95")], format="csr")
    order = np.random.default_rng(0).permutation(both.shape[0])
    shuffled = sp.csr_array(both[order][:, order])
    shuffled.sort_indices()
    return shuffled


def new_orleans(months: slice = slice(None)) -> splr_dist.Graph:
    """Load the friendships of some of New Orleans' 27 months."""
    with tarfile.open(data_folder() / "other" / "new-orleans.tar.gz") as archive:
        names = sorted(name for name in archive.getnames() if name.endswith(".csv"))[months]
        table = pd.concat(pd.read_csv(archive.extractfile(name), sep="\t") for name in names)
    codes, labels = pd.factorize(table[["from_id", "to_id"]].to_numpy().ravel(), sort=True)
    return splr_dist.Graph(undirected(codes.reshape(-1, 2), len(labels)), labels)


def undirected(pairs: np.ndarray, nodes: int) -> sp.csr_array:
    """Build the symmetric matrix with ones at the rows of ``pairs``, shape (k, 2)."""
    one_way = sp.csr_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(nodes, nodes))
    return sp.csr_array(one_way + one_way.T > 0, dtype=np.float32)


def social_graph(name: str) -> splr_dist.Graph:
    """Load a school with its attributes, or one of the other social graphs, by name."""
    if name == "NewOrleans":
        return new_orleans()
    if name == "GitHub":
        return splr_dist.read_graph(data_folder() / "other" / "git_edges.csv.gz")
    if name in ("CollegeMsg", "wiki-Vote"):
        file = data_folder() / "other" / f"{name}.txt.gz"
        return splr_dist.read_graph(file, directed=True, weighted=False)
    return splr_dist.read_graph(data_folder() / "facebook100" / f"{name}.mat")
