"""The graphs that the experiments and benchmarks run on."""

import os
from pathlib import Path

import numpy as np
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
