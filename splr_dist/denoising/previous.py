"""Starting from an earlier run of the same graph, after some of its edges and nodes changed."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from splr_dist.denoising.estimator import DTYPE, highest_rank
from splr_dist.denoising.held_graph import HeldGraph
from splr_dist.denoising.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pairs import contains, edge_keys, pair_keys
from splr_dist.errors import InputError
from splr_dist.graph import Graph
from splr_dist.linalg.factors import Factors
from splr_dist.linalg.stored import read_tall
from splr_dist.linalg.tall import Rows, Tall
from splr_dist.store.matrix import stored_adjacency
from splr_dist.store.run_folder import RESULT, read_record
from splr_dist.store.schema import Store, open_store

# Tune afresh once this share of the edges, or of the nodes, has changed since the last tuning.
MOST_DRIFT = 0.15


@dataclass(frozen=True, eq=False)
class Reuse:
    """Whether an earlier run serves, and why. ``model`` is None if it does not.

    ``drift`` adds up the changes of every run since the last tuning, so that slow change counts
    too. ``positions`` gives each node's row in the earlier factor, or −1.
    """

    reason: str
    previous: str | None = None
    changes: dict[str, int] | None = None
    drift: float = 0.0
    model: Model | None = None
    store: Store | None = None
    positions: np.ndarray | None = None

    def to_json(self) -> dict[str, Any]:
        """Give the run's record of it."""
        facts = ("reason", "previous", "changes", "drift")
        return {"reused": self.model is not None} | {name: getattr(self, name) for name in facts}

    def fitting(self, graph: HeldGraph, options: DenoiseOptions) -> "Reuse":
        """Give up the earlier model if today's workers have no room for its rank."""
        if self.model is None or self.model.settings.rank <= 1.2 * highest_rank(
            graph, options.max_rank
        ):
            return self
        return Reuse("Tuned afresh: the earlier rank no longer fits.", self.previous, self.changes)

    def warm_start(self, graph: HeldGraph) -> Factors | None:
        """Have the workers load the earlier factor, in today's order of the nodes."""
        if self.store is None or self.positions is None:
            return None
        workers, form = graph.workers, self.store.attributes["factors"]
        if not (width := form["width"]):
            return None
        before, now = (Rows.for_slots(n, workers.slots) for n in (form["shape"][0], graph.nodes))
        old = read_tall(self.store.array("left"), workers, before, width, DTYPE)
        blocks = [
            workers.submit(_matched_rows, old.blocks, self.positions[span], home=i)
            for i, span in enumerate(now.spans)
        ]
        start = Tall(workers, now, blocks, width, DTYPE)
        return Factors(start, np.ones(width), start)


def consider(previous: str | None, graph: Graph, options: DenoiseOptions) -> Reuse:
    """Decide whether the run at ``previous`` can spare this one its tuning and training."""
    if previous is None:
        return Reuse("Tuned afresh: no earlier run was given.")
    try:
        record, store = read_record(previous), open_store(f"{previous}/{RESULT}", "denoise")
        store.verify()
        model, before = Model.read(store), stored_adjacency(store).read()
    except InputError as error:
        return Reuse(f"Tuned afresh: {error}", previous)
    edges_before = edge_keys(before)
    labels, n = store.labels("labels"), len(graph.labels)
    # One new name with letters in it turns a file's integer labels into text.
    old, new = (pd.Index(names.astype(object)).map(str) for names in (labels, graph.labels))
    positions = old.get_indexer(new)
    rows, columns = (positions[end] for end in np.divmod(edge_keys(graph.adjacency), n))
    keys = pair_keys(rows, columns, len(labels))[(rows >= 0) & (columns >= 0)]
    edges, nodes = int(contains(edges_before, keys).sum()), int((positions >= 0).sum())
    changes = {
        "nodes_added": n - nodes,
        "nodes_removed": len(labels) - nodes,
        "edges_added": len(rows) - edges,
        "edges_removed": len(edges_before) - edges,
    }
    drift = record["reuse"]["drift"] + max(
        (changes["nodes_added"] + changes["nodes_removed"]) / len(labels),
        (changes["edges_added"] + changes["edges_removed"]) / len(edges_before),
    )
    afresh = Reuse("Tuned afresh: the settings differ from the earlier run's.", previous, changes)
    if record["options"] != asdict(options):
        return afresh
    since = f"{drift:.1%} of the graph has changed since the last tuning."
    if drift > MOST_DRIFT:
        return replace(afresh, reason=f"Tuned afresh: {since}")
    reason = f"Reused the earlier tuning, model and validation: {since}"
    return Reuse(reason, previous, changes, drift, model, store, positions)


def _matched_rows(blocks: list[np.ndarray], wanted: np.ndarray) -> np.ndarray:
    """New nodes start at zero; the first product with the matrix fills them in."""
    out, top = np.zeros((len(wanted), blocks[0].shape[1]), DTYPE), 0
    for block in blocks:
        inside = (wanted >= top) & (wanted < top + len(block))
        out[inside] = block[wanted[inside] - top]
        top += len(block)
    return out
