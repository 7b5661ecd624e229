"""``denoise``: from a graph to probabilities and ranked edits, with no parameters to set."""

import os
import time
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any, Literal

import pandas as pd
import scipy.sparse as sp
from distributed import Client

from splr_dist.denoising.calibration.posterior import FalseEdges, Posterior
from splr_dist.denoising.held_graph import workers_for
from splr_dist.denoising.node_table import Table
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.results.denoised import Denoised
from splr_dist.denoising.results.stored import gather_findings, read_denoised, write_findings
from splr_dist.denoising.run import Run
from splr_dist.denoising.source import Source, open_source
from splr_dist.errors import EstimateWarning, InputError
from splr_dist.events import Event, Listener, Note, Stage, ignore
from splr_dist.jobs.denoise_outputs import write_outputs
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.source import open_graph
from splr_dist.store import location
from splr_dist.store.attributes import digest_attributes
from splr_dist.store.jobs import Defaults
from splr_dist.store.run_folder import RECORD, RunFolder, open_result, open_run_folder, read_record

# The first release assumed both rates, and its records do not say whether they were stated.
DEFAULTS = Defaults(asdict(DenoiseOptions()), former={"missing_rate": 0.1, "spurious_rate": 0.1})
ASSUMED = "This run assumed its rates, and did not measure them; pass --overwrite to measure them."


def denoise(
    graph: Any,
    missing_rate: float | None = None,
    spurious_rate: float | None = None,
    seed: int = DenoiseOptions.seed,
    client: Client | ClusterOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    attributes: pd.DataFrame | str | os.PathLike[str] | bool | None = None,
    attribute_columns: str | Sequence[str] | None = None,
    direction: Literal["ignore", "keep"] = "ignore",
    max_rank: int = DenoiseOptions.max_rank,
    previous: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Listener | None = None,
) -> Denoised:
    """Find the missing and the spurious edges of a graph.

    Parameters
    ----------
    graph : Graph, path, store URL, or anything else that ``read_graph`` takes
        Weights and self-loops are ignored, and the result's notes say so.
    missing_rate, spurious_rate : float, optional
        The shares of the true edges that are absent, and of the observed edges that are false.
        By default they are measured from the graph.
    client : distributed.Client, optional
        By default an embedded cluster is started and closed, unless Dask's settings name one.
    out : path or URL, optional
        A run folder. The same call resumes an interrupted run, or returns a finished one.
    attributes : DataFrame, path or bool, optional
        A table of node attributes, matched by label. False uses none, and True all that the graph
        itself carries. By default only Facebook100's, or those given to ``ingest``, are used.
    attribute_columns : list of str, or names separated by commas, optional
        The attributes to use.
    direction : {"ignore", "keep"}
        Whether a link either way is one edge, or ordered pairs are denoised.
    max_rank : int
        The highest rank that tuning tries.
    previous : path or URL, optional
        An earlier run of this graph. Its tuning and model are reused if little has changed,
        whatever the rates; ``record["reuse"]`` says what happened.
    overwrite : bool
        Replace a run that is already in ``out``.
    progress : callable, optional
        Receives each stage, note and iteration.
    """
    table, named = _table(attributes)
    columns = _column_names(attribute_columns)
    rest = seed, max_rank, direction, named, ",".join(columns) or None
    options, clock = DenoiseOptions(missing_rate, spurious_rate, *rest), _Clock(progress or ignore)
    if assumed := not overwrite and _holds_assumed_rates(out):
        # Such a run used none of the graph's own attributes, and hashed the graph once loaded.
        graph = replace(open_graph(graph), default_attributes=())
    source = open_source(graph, options, table, columns)
    for text in source.notes[source.known :]:
        clock(Note(text))
    earlier = None if previous is None else location.locate(previous)
    if out is not None and earlier == location.locate(out):
        raise InputError("The earlier run would be replaced by this one; choose another --out.")
    if held := sp.issparse(source.matrix):
        _check_stated(options, source)
    job = {
        "kind": "denoise",
        "options": asdict(options),
        "input": source.digest,
        "node_table": digest_attributes(source.table.frame),
    }
    with open_run_folder(out, job, overwrite, defaults=DEFAULTS) as folder:
        result = None
        if folder.finished is not None:
            clock(Note(f"{folder.url} already holds this run, finished; it is left as it is."))
        else:
            result = _compute(source, options, client, folder, out is not None, earlier, clock)
        if result is None:
            # A graph that came in memory has room there, so its result can outlive the folder.
            result = read_denoised(
                open_result(folder.url, "denoise"), read_record(folder.url), held
            )
    stale = [ASSUMED] if assumed and None in (missing_rate, spurious_rate) else []
    for text in [*result.record["warnings"], *stale]:
        warnings.warn(text, EstimateWarning, stacklevel=2)
    return result


def _holds_assumed_rates(out: str | os.PathLike[str] | None) -> bool:
    """Whether a folder holds a run that could not measure the noise."""
    record = None if out is None else location.read_json(f"{location.locate(out)}/{RECORD}")
    return record is not None and record.get("kind") == "denoise" and "rates" not in record


def _table(attributes: object) -> tuple[Table | None, str | None]:
    """Give any table, and what the options record of the argument."""
    if isinstance(attributes, bool):
        return None, "all" if attributes else "none"
    if isinstance(attributes, pd.DataFrame):
        return attributes, None
    if attributes is None or (isinstance(attributes, str) and attributes in ("all", "none")):
        return None, attributes
    if isinstance(attributes, str | os.PathLike):
        return attributes, os.fspath(attributes)
    raise InputError(
        f"attributes must be a DataFrame, a path, True or False, not {type(attributes).__name__}."
    )


def _column_names(given: str | Sequence[str] | None) -> list[str]:
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",") if name.strip()]
    elif not isinstance(given, Iterable | None):
        given = [str(given)]
    return list(dict.fromkeys(map(str, () if given is None else given)))


def _check_stated(options: DenoiseOptions, source: Source) -> None:
    """Refuse rates that this graph cannot have, before any work is done."""
    space, rates = source.space, (options.missing_rate or 0, options.spurious_rate or 0)
    edges = sp.csr_array(source.matrix).nnz // (1 + space.symmetric)
    Posterior.of(*rates, FalseEdges(), space.count, edges)


class _Clock:
    """Passes events on, and times the stages."""

    def __init__(self, listener: Listener) -> None:
        self.listener, self.marks = listener, [("preparing", time.perf_counter())]

    def __call__(self, event: Event) -> None:
        if isinstance(event, Stage) and event.fraction is None:
            self.marks.append((event.name.lower(), time.perf_counter()))
        self.listener(event)

    def to_json(self) -> dict[str, Any]:
        marks = [*self.marks, ("", time.perf_counter())]
        timings = {name: end - start for (name, start), (_, end) in pairwise(marks)}
        return {"seconds": sum(timings.values()), "timings": timings}


def _compute(
    source: Source,
    options: DenoiseOptions,
    client: Client | ClusterOptions | None,
    folder: RunFolder,
    keep: bool,
    previous: str | None,
    clock: _Clock,
) -> Denoised | None:
    """Give the result, or if it is to be kept, finish the folder."""
    with workers_for(source.space.nodes, client) as workers:
        findings = Run(source, options, workers, folder.work, keep, clock).find_edits(previous)
        record = folder.job | findings.conclusions.record
        used = {f"{name}_rate": rate["value"] for name, rate in record["rates"].items()}
        record["options"] = record["options"] | used
        if not keep:
            return gather_findings(source, findings, record | clock.to_json())
        clock(Stage("Writing"))
        store = write_findings(folder.result, source, findings, record)
        del findings
        name = os.path.basename(folder.url)
        write_outputs(workers, store, record | clock.to_json(), folder.outputs, name)
    folder.finish(record | clock.to_json())
    return None
