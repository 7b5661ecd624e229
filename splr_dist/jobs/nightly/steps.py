"""The slow steps of one graph. They run on a thread, and write nothing but its run folder."""

import re
from typing import Any

from distributed import Client

from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.events import Listener
from splr_dist.formats.options import InOrder
from splr_dist.formats.read import read_graph, read_source
from splr_dist.graph import Graph
from splr_dist.jobs.denoise import denoise
from splr_dist.jobs.nightly import facts
from splr_dist.jobs.nightly.contents import Contents, count_entries
from splr_dist.jobs.nightly.ledger import Run, remove_if_empty, seal
from splr_dist.jobs.nightly.plan import Item
from splr_dist.jobs.nightly.shares import Needs
from splr_dist.linalg.partition import runs_inline
from splr_dist.solvers.solve import solve
from splr_dist.store import location
from splr_dist.store.lock import LOCK_NAME
from splr_dist.store.matrix import load_graph
from splr_dist.store.run_folder import OUTPUTS, RECORD, WORK, read_record, verify_run
from splr_dist.store.schema import Store, is_store, open_store

# The rank that is allowed for when only tau is given, until a run has shown it.
UNKNOWN_RANK = 1024
# A store with more entries stays where it is, and the workers read it. A smaller one is loaded, so
# that it is known for the same graph in another order or format.
MOST_LOADED = 2**23
_OURS = re.compile(f"({'|'.join(map(re.escape, (RECORD, *OUTPUTS)))})(/.*)?")


def read(item: Item) -> Contents:
    """Read a graph from a file that stays the same meanwhile."""
    content = item.content or item.identify()
    # The plan's hash may be hours old, so one difference means little.
    for _ in range(2):
        try:
            found: Graph | Store | InputError = _parse(item)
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
    return Contents.of(found, item.settings)


def needs(item: Item, contents: Contents) -> Needs | None:
    """Say what a graph asks of the cluster; None, if it is small enough to need none."""
    shape, options = contents.shape, item.settings.solve
    if runs_inline(*shape) and not (options and options.block_rows):
        return None
    side, entries = max(shape), 2 * contents.size.edges
    if options is None:
        return Needs(side, entries, min(item.settings.denoise.max_rank, side // 4))
    latest = item.ledger.latest
    known = latest.facts.rank if latest and not item.differences(latest) else 0
    rank = max(options.rank or 0, known) or options.max_rank or UNKNOWN_RANK
    double = options.dtype == "float64" or options.tol < 1e-4
    return Needs(side, entries, min(rank, *shape), True, 8 if double else 4)


def compute(
    item: Item, contents: Contents, stamp: str, client: Client | None, listener: Listener
) -> Run:
    """Denoise or solve into the run ``stamp``, or resume there, and check what was written."""
    settings, latest, out = item.settings, item.ledger.latest, f"{item.ledger.url}/{stamp}"
    previous = item.ledger.place(latest) if latest and latest.facts.kind == settings.kind else None
    keywords: dict[str, Any] = {"client": client, "out": out, "progress": listener}
    keywords |= settings.options | {"previous": None if item.forced else previous}
    graph = contents.graph if isinstance(contents.graph, Graph) else contents.graph.url
    try:
        if settings.solve:
            solve(graph, **keywords)
        else:
            result = denoise(graph, **keywords)
        # Sealed first, so that the seal never vouches for bytes that were not verified.
        files = seal(out, _OURS)
        verify_run(out, record := read_record(out))
    except DamagedStoreError as error:
        discard(out)
        raise RunError(f"The new run did not verify: {error}") from error
    if isinstance(graph, str) and open_store(graph).attributes["sha256"] != contents.layout:
        discard(out)
        raise RunError(f"{item.source} changed while it was being read.")
    if settings.solve:
        found = facts.of_solving(record, contents)
    else:
        found = facts.of_denoising(result, contents, previous)
    return Run(
        stamp=stamp,
        content=str(item.content),
        graph=contents.identity,
        options=item.options,
        facts=found,
        files=files,
        size=contents.size,
        attributes=contents.attributes,
    )


def discard(url: str) -> None:
    """Delete a run that the pointer never reached."""
    for name in (RECORD, *OUTPUTS, WORK, LOCK_NAME):
        location.remove(f"{url}/{name}")
        location.remove(f"{url}/{name}.partial")
    remove_if_empty(url)


def _parse(item: Item) -> Graph | Store:
    assert item.input is not None
    if item.input.is_store and is_store(item.input.url):
        store = open_store(item.input.url, "graph")
        return store if count_entries(store) > MOST_LOADED else load_graph(store.url)
    if item.settings.options.get("direction") == "keep":
        return read_source(item.input.url, InOrder(**vars(item.settings.read)))
    return read_graph(item.input.url, **vars(item.settings.read))
