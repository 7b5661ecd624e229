"""``denoise``: from a graph to probabilities and ranked edits, with no parameters to set."""

import io
import os
import time
import warnings
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from typing import Any

from distributed import Client

from splr_dist.denoising.held_graph import hold_graph, workers_for
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.previous import consider
from splr_dist.denoising.rates import Rates
from splr_dist.denoising.result import Denoised
from splr_dist.denoising.run import find_edits
from splr_dist.denoising.simple_graph import simplify
from splr_dist.denoising.stored import read_denoised, write_findings
from splr_dist.errors import EstimateWarning, InputError
from splr_dist.events import Event, Listener, Note, Stage, ignore
from splr_dist.formats.write import write_table
from splr_dist.graph import Graph
from splr_dist.linalg.shrink import LAPACK_SIDE
from splr_dist.report.denoise import denoise_page
from splr_dist.runtime.cluster import check_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.source import open_graph
from splr_dist.store import location
from splr_dist.store.matrix import digest
from splr_dist.store.run_folder import RunFolder, open_run_folder, read_record
from splr_dist.store.schema import open_store

FEWEST_LISTED = 100


def denoise(
    graph: Any,
    missing_rate: float = DenoiseOptions.missing_rate,
    spurious_rate: float = DenoiseOptions.spurious_rate,
    seed: int = DenoiseOptions.seed,
    client: Client | ClusterOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    max_rank: int = DenoiseOptions.max_rank,
    previous: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Listener | None = None,
) -> Denoised:
    """Find the missing and the spurious edges of a graph.

    Parameters
    ----------
    graph : Graph, path, store URL, NumPy or SciPy matrix, or networkx graph
        Direction, weights and self-loops are ignored, and the result's notes say so.
    missing_rate, spurious_rate : float
        The shares of the true edges that are absent, and of the observed edges that are false.
        They are assumptions: they set the probabilities, and not the order of the suggestions.
    client : distributed.Client, optional
        By default an embedded cluster is started and closed, unless Dask's settings name one.
    out : path or URL, optional
        A run folder. The same call resumes an interrupted run, or returns a finished one.
    max_rank : int
        The highest rank that tuning tries.
    previous : path or URL, optional
        An earlier run of this graph. Its tuning, model and factors are reused if the settings
        are the same and little has changed; ``record["reuse"]`` says what happened.
    overwrite : bool
        Replace a run that is already in ``out``.
    progress : callable, optional
        Receives each stage, note and iteration.
    """
    options = DenoiseOptions(missing_rate, spurious_rate, seed, max_rank)
    clock = _Clock(progress or ignore)
    given = open_graph(graph)
    simple = simplify(given)
    for text in simple.notes[len(given.notes) :]:
        clock(Note(text))
    earlier = None if previous is None else location.locate(previous)
    if out is not None and earlier == location.locate(out):
        raise InputError("The earlier run would be replaced by this one; choose another --out.")
    job: dict[str, Any] = {"kind": "denoise", "options": asdict(options)}
    if out is not None:
        job["input"] = digest(simple.adjacency, simple.labels)
    nodes = len(simple.labels)
    Rates.assume(options, nodes, simple.adjacency.nnz // 2)
    check = partial(check_workers, client, nodes <= LAPACK_SIDE)
    with open_run_folder(out, job, overwrite, check) as folder:
        if folder.finished is not None:
            clock(Note(f"{folder.url} already holds this run, finished; it is left as it is."))
            result = read_denoised(open_store(folder.result, "denoise"), folder.finished)
        else:
            result = _compute(simple, options, client, folder, out is not None, earlier, clock)
    for text in result.record["warnings"]:
        warnings.warn(text, EstimateWarning, stacklevel=2)
    return result


class _Clock:
    """Passes events on, and times the stages."""

    def __init__(self, listener: Listener) -> None:
        self.listener, self.marks = listener, [("preparing", time.perf_counter())]

    def __call__(self, event: Event) -> None:
        if isinstance(event, Stage):
            self.marks.append((event.name.lower(), time.perf_counter()))
        self.listener(event)

    def to_json(self) -> dict[str, Any]:
        marks = [*self.marks, ("", time.perf_counter())]
        timings = {name: end - start for (name, start), (_, end) in pairwise(marks)}
        return {"seconds": sum(timings.values()), "timings": timings}


def _compute(
    graph: Graph,
    options: DenoiseOptions,
    client: Client | ClusterOptions | None,
    folder: RunFolder,
    keep: bool,
    previous: str | None,
    clock: _Clock,
) -> Denoised:
    reuse = consider(previous, graph, options)
    with workers_for(len(graph.labels), client) as workers:
        held = hold_graph(workers, graph.adjacency, f"{folder.work}/input.zarr")
        findings = find_edits(held, options, reuse, folder.work if keep else None, clock)
        record = folder.job | findings.record | {"notes": list(graph.notes)}
        if not keep:
            return findings.gather(graph, options, record | clock.to_json())
        clock(Stage("Writing"))
        store = write_findings(folder.result, graph, options, findings)
        del findings, held
    result = read_denoised(store, record)
    _write_edits(result, folder.url)
    record |= clock.to_json()
    page = denoise_page(result, os.path.basename(folder.url))
    location.write_file(f"{folder.url}/report.html", page.encode())
    folder.finish(record | clock.to_json())
    record |= read_record(folder.url)
    return result


def _write_edits(result: Denoised, url: str) -> None:
    """List every likely edit, and no fewer pairs than the rates assume to be wrong."""
    for name, rank in (("missing", result.missing), ("spurious", result.spurious)):
        found, text = result.record["found"][name], io.StringIO(newline="")
        table = rank(max(found["edits"], found["assumed"], FEWEST_LISTED))
        write_table(table.astype({"probability": "float32"}), text)
        location.write_file(f"{url}/{name}.csv", text.getvalue().encode(errors="backslashreplace"))
