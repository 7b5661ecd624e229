"""How the ranking of pairs settles as ``tol`` falls; this is what chose its default.

A tenth of the edges are hidden, and the rest solved at rank 256 and γ = 0.04.
"""

import sys

import numpy as np
import scipy.sparse as sp
from graphs import school
from sklearn.metrics import roc_auc_score

import splr_dist

TOLERANCES = (0.2, 0.1, 0.05, 0.02, 0.01)


def study(name: str) -> None:
    """Print, per tolerance, the hidden edges' AUC and the top suggestions' quality."""
    upper, rng = sp.triu(school(name), 1, format="coo"), np.random.default_rng(0)
    size, hidden = upper.shape[0], rng.random(upper.nnz) < 0.1
    keys = upper.row.astype(np.int64) * size + upper.col
    seen = sp.csr_array((np.where(hidden, 0, upper.data), upper.coords), upper.shape)
    i, j = np.sort(rng.integers(size, size=(2, 10**6)), axis=0)
    others = np.setdiff1d((i * size + j)[i < j], keys)
    pairs = np.concatenate([keys[hidden], others])
    rows = []
    for tol in TOLERANCES:
        estimate = splr_dist.solve(seen + seen.T, rank=256, gamma=0.04, tol=tol)
        auc = roc_auc_score(np.isin(pairs, keys), estimate.scores(*np.divmod(pairs, size)))
        scored = sp.triu(estimate.to_sparse(), 1, format="coo")
        ranked = (scored.row.astype(np.int64) * size + scored.col)[np.argsort(-scored.data)]
        best = ranked[: upper.nnz]
        top = best[~np.isin(best, keys[~hidden])][: hidden.sum()]
        rows.append((tol, len(estimate.history), auc, top))
    for tol, iterations, auc, top in rows:
        print(
            f"{name} tol {tol:<5}{iterations:3} iterations  AUC {auc:.4f}  "
            f"precision {np.isin(top, keys).mean():.4f}  "
            f"top pairs shared with the last row {np.isin(top, rows[-1][3]).mean():.1%}"
        )


if __name__ == "__main__":
    for graph in sys.argv[1:] or ("Amherst41", "Princeton12"):
        study(graph)
