"""Starting from an earlier run of the same graph, after some of its edges and nodes changed."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.features.attributes import value_meanings
from splr_dist.denoising.held_graph import HeldGraph, hand_over
from splr_dist.denoising.labels import as_text
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.pairs import contains, edge_keys
from splr_dist.denoising.source import Source
from splr_dist.errors import InputError
from splr_dist.store.attributes import digest_attributes, read_attributes
from splr_dist.store.matrix import StoredMatrix, read_labels, stored_adjacency
from splr_dist.store.run_folder import open_result, read_record
from splr_dist.store.schema import Store

# Tune afresh once this share of the edges, or of the nodes, has changed since the last tuning.
MOST_DRIFT = 0.15


@dataclass(frozen=True)
class Changes:
    """How a graph differs from the earlier one."""

    nodes_added: int
    nodes_removed: int
    edges_added: int
    edges_removed: int


@dataclass(frozen=True, eq=False)
class Reuse:
    """Whether an earlier run serves, and why. ``model`` is None if it does not.

    ``drift`` adds up the changes of every run since the last tuning, so that slow change counts
    too. ``same`` is the earlier result, if its input was this one in every way.
    """

    reason: str
    previous: str | None = None
    changes: Changes | None = None
    drift: float = 0.0
    model: Model | None = None
    same: Store | None = None

    def to_json(self) -> dict[str, Any]:
        """Give the run's record of it."""
        facts = {name: getattr(self, name) for name in ("reason", "previous", "drift")}
        changes = self.changes and asdict(self.changes)
        return {"reused": self.model is not None, "changes": changes} | facts


def consider(
    previous: str | None,
    source: Source,
    graph: HeldGraph,
    options: DenoiseOptions,
    highest: int,
    scratch: str,
) -> Reuse:
    """Decide whether the run at ``previous`` can spare this one its tuning and training."""
    if previous is None:
        return Reuse("Tuned afresh: no earlier run was given.")
    try:
        record, store = read_record(previous), open_result(previous, "denoise")
        store.verify()
        model = Model.read(store)
    except InputError as error:
        return Reuse(f"Tuned afresh: {error}", previous)
    afresh = Reuse("Tuned afresh: the settings differ from the earlier run's.", previous)
    if record.get("kind_of_pair", "unordered") != source.kind:
        return afresh
    changes, moved = _compare(store, source, graph, scratch)
    afresh, frame = replace(afresh, changes=changes), source.table.frame
    known = record.get("attributes", {"used": [], "unused": []})
    if {*known["used"], *known["unused"]} != set(() if frame is None else frame.columns) or any(
        record["options"][name] != getattr(options, name) for name in ("seed", "max_rank")
    ):
        return afresh
    if used := list(model.attributes):
        tables = [table for table in (read_attributes(store), frame) if table is not None]
        then, now = (value_meanings(table[used], source.space) for table in tables)
        if then != now:
            return replace(afresh, reason="Tuned afresh: the attributes' categories have changed.")
    drift = record["reuse"]["drift"] + max(
        (changes.nodes_added + changes.nodes_removed) / record["nodes"],
        (changes.edges_added + changes.edges_removed) / record["edges"],
    )
    since = f"{drift:.1%} of the graph has changed since the last tuning."
    if drift > MOST_DRIFT:
        return replace(afresh, reason=f"Tuned afresh: {since}")
    if model.settings.rank > 1.2 * highest:
        return replace(afresh, reason="Tuned afresh: the earlier rank no longer fits.")
    same = not (moved or any(vars(changes).values())) and model.noise is not None
    same = same and record["job"].get("node_table") == digest_attributes(frame)
    reason = f"Reused the earlier tuning, model and validation: {since}"
    return Reuse(reason, previous, changes, drift, model, store if same else None)


def _compare(store: Store, source: Source, graph: HeldGraph, scratch: str) -> tuple[Changes, bool]:
    """Count the changes, matching the nodes by label, and say whether any node has moved."""
    workers, earlier = graph.workers, stored_adjacency(store)
    sides = zip(read_labels(store), (source.labels, source.column_labels), strict=True)
    places = [
        as_text(old).get_indexer(as_text(new))
        for old, new in sides
        if old is not None and new is not None
    ]
    before, nodes = PairSpace(source.kind, earlier.shape), sum(int((p >= 0).sum()) for p in places)
    workers.check_reach(store.url)
    held = hand_over(workers, scratch, *places)
    counted = workers.submit(_count_edges, earlier, before, graph.adjacency, graph.space, held)
    ((edges, common),) = workers.gather([counted])
    counts = graph.space.nodes - nodes, before.nodes - nodes, graph.edges - common, edges - common
    return Changes(*counts), any((p != np.arange(len(p))).any() for p in places)


def _count_edges(
    earlier: StoredMatrix,
    before: PairSpace,
    cover: sp.csr_array,
    space: PairSpace,
    places: list[np.ndarray],
) -> tuple[int, int]:
    """Count the earlier edges, and those that both graphs have."""
    old, (rows, columns) = before.edge_keys(earlier.read()), space.ends(edge_keys(cover))
    rows, columns = places[0][rows], places[-1][columns]
    keys = before.keys(rows, columns)[(rows >= 0) & (columns >= 0)]
    return len(old), int(contains(old, keys).sum())
