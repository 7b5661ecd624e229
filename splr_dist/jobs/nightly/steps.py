"""The slow steps of one graph. They run on a thread, and write nothing but its run folder."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from splr_dist import __version__
from splr_dist.denoising.pairs import contains, edge_keys, pair_keys
from splr_dist.denoising.result import Denoised
from splr_dist.denoising.simple_graph import simplify
from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.events import Listener
from splr_dist.formats.read import read_graph
from splr_dist.graph import Graph
from splr_dist.jobs.denoise import denoise
from splr_dist.jobs.nightly.ledger import Run, remove_if_empty, seal
from splr_dist.jobs.nightly.plan import Item
from splr_dist.jobs.open_run import open_run
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME
from splr_dist.store.matrix import digest, load_graph
from splr_dist.store.run_folder import OUTPUTS, RECORD, WORK, read_record, verify_run

# How many of the best suggestions of each kind are compared with the previous run's.
COMPARED = 100
_OURS = re.compile(f"({'|'.join(map(re.escape, (RECORD, *OUTPUTS)))})(/.*)?")


@dataclass(frozen=True, eq=False)
class Reading:
    """``identity`` ignores the order of the nodes. ``job``, by which a run resumes, does not."""

    graph: Graph
    content: str
    identity: str
    job: str
    edges: int


def read(item: Item) -> Reading:
    """Read a graph from a file that stays the same meanwhile."""
    content = item.content or item.identify()
    # The plan's hash may be hours old, so one difference means little.
    for _ in range(2):
        try:
            found: Graph | InputError = _parse(item)
        except InputError as error:
            found = error
        before, content = content, item.identify()
        if content == before:
            break
    else:
        raise RunError(f"{item.source} changed while it was being read.")
    item.content = content
    if isinstance(found, InputError):
        raise found
    simple = simplify(found)
    job = f"{digest(simple.adjacency, simple.labels)} {item.settings.denoise} {__version__}"
    return Reading(found, content, _identity(simple), job, simple.adjacency.nnz // 2)


def compute(
    item: Item, reading: Reading, out: str, warm: bool, client: Client | None, listener: Listener
) -> Run:
    """Denoise into ``out``, or resume there, and check what was written."""
    options, previous = vars(item.settings.denoise), item.ledger.place(item.ledger.latest)
    try:
        result = denoise(
            reading.graph,
            client=client,
            out=out,
            previous=previous if warm else None,
            progress=listener,
            **options,
        )
        # Sealed first, so that the seal never vouches for bytes that were not verified.
        files = seal(out, _OURS)
        verify_run(out, read_record(out))
    except DamagedStoreError as error:
        discard(out)
        raise RunError(f"The new run did not verify: {error}") from error
    facts = _facts(result.record) | {"suggestions": _compare(result, previous)}
    stamp = out.rpartition("/")[2]
    return Run(stamp, reading.content, reading.identity, dict(options), facts, files)


def discard(url: str) -> None:
    """Delete a run that the pointer never reached."""
    for name in (RECORD, *OUTPUTS, WORK, LOCK_NAME):
        location.remove(f"{url}/{name}")
        location.remove(f"{url}/{name}.partial")
    remove_if_empty(url)


def _parse(item: Item) -> Graph:
    assert item.input is not None
    if item.input.is_store:
        return load_graph(item.input.url)
    return read_graph(item.input.url, **vars(item.settings.read))


def _names(labels: Any) -> pd.Index:
    """One name with letters in it turns a file's integer labels into text."""
    return pd.Index(np.asarray(labels).astype(object)).map(str)


def _identity(graph: Graph) -> str:
    names, n = _names(graph.labels), len(graph.labels)
    order = np.argsort(names.to_numpy(object))
    place = np.argsort(order)
    rows, columns = np.divmod(edge_keys(graph.adjacency), n)
    summary = hashlib.sha256(ascii(names[order].tolist()).encode())
    summary.update(np.sort(pair_keys(place[rows], place[columns], n)).astype("<i8").data)
    return summary.hexdigest()


def _facts(record: dict[str, Any]) -> dict[str, Any]:
    quality, reuse = record["validation"]["methods"][-1], record["reuse"]
    facts = {name: record[name] for name in ("finished", "nodes", "edges", "rank", "seconds")}
    return facts | {
        "missing_auc": quality["missing_auc"],
        "spurious_auc": quality["spurious_auc"],
        "warm": reuse["reused"],
        "tuning": reuse["reason"],
        "changes": reuse["changes"],
        "likely_missing": record["found"]["missing"]["edits"],
        "likely_spurious": record["found"]["spurious"]["edits"],
        "warnings": record["warnings"],
    }


def _compare(result: Denoised, previous: str | None) -> dict[str, dict[str, int]] | None:
    """Count the best suggestions that are new, and the earlier ones that the graph has taken up."""
    if previous is None:
        return None
    try:
        before = open_run(previous)
        tables = {kind: getattr(before, kind)(COMPARED) for kind in ("missing", "spurious")}
    except InputError:
        return None
    names, edges, counts = _names(result.labels), edge_keys(result.graph.adjacency), {}

    def keys(table: pd.DataFrame) -> np.ndarray:
        rows, columns = (names.get_indexer(_names(table[end])) for end in ("source", "target"))
        return pair_keys(rows, columns, len(names))[(rows >= 0) & (columns >= 0)]

    for kind, table in tables.items():
        old, new = keys(table), keys(getattr(result, kind)(COMPARED))
        counts[kind] = {
            "compared": len(new),
            "new": len(np.setdiff1d(new, old)),
            "came_true": int(np.count_nonzero(contains(edges, old) == (kind == "missing"))),
        }
    return counts
