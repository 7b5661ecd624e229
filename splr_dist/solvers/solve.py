"""``solve``: the paper's estimator on any matrix, exactly as asked."""

import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Never

import numpy as np
from distributed import Client

from splr_dist.errors import DamagedStoreError, EstimateWarning, InputError, RunError
from splr_dist.events import Listener, Note, Stage, ignore
from splr_dist.linalg.partition import runs_inline
from splr_dist.linalg.row_blocks import load_blocks
from splr_dist.options import from_mapping
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import Inline, Workers
from splr_dist.solvers.driver import run_descent
from splr_dist.solvers.estimate import Estimate, gather_estimate, stored_estimate
from splr_dist.solvers.in_memory import InMemory
from splr_dist.solvers.in_store import InStore
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.previous import STORED_ERROR, Reuse, previous_start
from splr_dist.solvers.source import Source, as_source
from splr_dist.solvers.state import Outcome, State
from splr_dist.solvers.stored_state import write_state
from splr_dist.solvers.threads import slots_for_solve
from splr_dist.store.location import locate
from splr_dist.store.matrix import digest, write_labels
from splr_dist.store.run_folder import RunFolder, open_result, open_run_folder
from splr_dist.store.schema import StoreWriter

LOWER_RANK = "lower --rank or raise --tau, set --max-rank"


def solve(
    matrix: Any,
    tau: float | None = None,
    rank: int | None = None,
    gamma: float = SolveOptions.gamma,
    solver: str = SolveOptions.solver,
    step: float | None = None,
    constraint: str = SolveOptions.constraint,
    loss: str = SolveOptions.loss,
    observed: Any = None,
    tol: float = SolveOptions.tol,
    max_iter: int = SolveOptions.max_iter,
    seed: int = SolveOptions.seed,
    client: Client | ClusterOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: Listener | None = None,
    previous: str | os.PathLike[str] | None = None,
    order: str = SolveOptions.order,
    certify: bool = SolveOptions.certify,
    max_rank: int | None = None,
    dtype: str = SolveOptions.dtype,
    block_rows: int | None = None,
    **misspelt: Never,
) -> Estimate:
    """Minimise ``‖S − A‖²_F + τ‖S‖_* + γ‖S‖₁`` over a convex set.

    Parameters
    ----------
    matrix : Graph, path, store URL, NumPy or SciPy matrix, or networkx graph
        ``A``, of shape (n, m).
    tau, rank
        Give τ, or the number of singular values that the first step should keep.
    gamma, solver, step, constraint, loss, tol, max_iter, seed, order, certify, max_rank, dtype
        As the flags of ``splr solve``; docs/reference.md lists them.
    observed : boolean matrix of shape (n, m), Graph or path, optional
        The entries that the loss covers. A graph or an edge list names them by label.
    client : distributed.Client, optional
        By default an embedded cluster is started and closed, unless Dask's settings name one.
    out : path or URL, optional
        A run folder. The same call resumes an interrupted run, or returns a finished one.
    overwrite : bool
        Replace a run that is already in ``out``.
    progress : callable, optional
        Receives each stage, note and iteration.
    previous : path or URL, optional
        A finished run on a similar matrix. Its vectors, matched by label, start the first
        decomposition; the answer is the same within ``tol``.
    block_rows : int, optional
        Rows per task, in place of blocks that are sized by the work.

    Examples
    --------
    >>> estimate = solve(np.ones((4, 4)), tau=2.0)
    >>> estimate.scores([0], [1]).round(6), estimate.rank
    (array([0.75]), 1)
    """
    named = {"tau": tau, "rank": rank, "gamma": gamma, "solver": solver, "step": step}
    named |= {"constraint": constraint, "loss": loss, "tol": tol, "max_iter": max_iter}
    named |= {"seed": seed, "order": order, "certify": certify, "max_rank": max_rank}
    options = from_mapping(
        SolveOptions, named | {"dtype": dtype, "block_rows": block_rows} | misspelt
    )
    listener, began = progress or ignore, time.perf_counter()
    source = as_source(matrix)
    source = source if observed is None else source.loaded().observe(observed)
    options = replace(options, dtype=_precision(source, options))
    job = {} if out is None else _describe_job(source, options)
    source = _fit_to_problem(source, options)
    with _blaming_damage_on(source), open_run_folder(out, job, overwrite) as folder:
        if folder.finished is not None:
            listener(Note(f"{folder.url} already holds this run, finished; it is left as it is."))
        else:
            small = runs_inline(*source.shape) and options.block_rows is None
            # BLAS threads cost more than they save on a small matrix, most on a busy machine.
            with (
                open_workers(client, small) as workers,
                single_thread() if small else nullcontext(),
            ):
                work = None if small and out is None else folder.work
                state, reuse = _descend(workers, source, options, work, previous, listener)
                if out is None:
                    return _warned(gather_estimate(state, source.labels, source.column_labels))
                _write_result(folder, state, source)
            folder.finish(_facts(state.outcome, source, reuse, time.perf_counter() - began))
        return _warned(stored_estimate(open_result(folder.url), isinstance(source, InMemory)))


def _descend(
    workers: Workers,
    source: Source,
    options: SolveOptions,
    work: str | None,
    previous: str | os.PathLike[str] | None,
    listener: Listener,
) -> tuple[State, Reuse]:
    listener(Stage("Solving"))
    staged = source.stage(workers, None if isinstance(workers, Inline) else f"{work}/input.zarr")
    slots = slots_for_solve(workers, source.shape, source.entries, options)
    data, *exceptions = (
        load_blocks(workers, matrix, np.dtype(options.dtype), options.block_rows, slots)
        for matrix in staged
    )
    mask = (source.mask.background, exceptions[0]) if source.mask else None
    start, reuse = None, Reuse()
    if previous is not None:
        start, reuse = previous_start(locate(previous), data, source.labels, source.column_labels)
        listener(Note(reuse.reason))
    descend = partial(run_descent, start_error=STORED_ERROR, remedy=LOWER_RANK)
    return descend(data, source.entries, options, work, listener, start, mask), reuse


def _warned(estimate: Estimate) -> Estimate:
    for text in estimate.warnings:
        warnings.warn(text, EstimateWarning, stacklevel=3)
    return estimate


@contextmanager
def _blaming_damage_on(source: Source) -> Iterator[None]:
    """Damage that a task finds may be in a store of the user's, which no second try mends."""
    try:
        yield
    except RunError as error:
        if isinstance(source, InStore) and isinstance(error.__cause__, DamagedStoreError):
            source.store.verify()
        raise


def _facts(outcome: Outcome, source: Source, reuse: Reuse, seconds: float) -> dict[str, Any]:
    """Give what ``run.json`` says of a run."""
    stored = outcome.to_json()
    kept = ("tau", "gamma", "stop_reason", "warnings", "rank_limited", "certificate", "history")
    return {
        "shape": source.shape,
        "rank": outcome.history[-1].rank,
        "converged": outcome.stop_reason == "converged",
        "iterations": len(outcome.history),
        "seconds": seconds,
        "notes": source.notes,
        "reuse": asdict(reuse),
    } | {name: stored[name] for name in kept}


def _write_result(folder: RunFolder, state: State, source: Source) -> None:
    writer = StoreWriter(folder.result, "solve")
    write_labels(writer, source.labels, source.column_labels)
    writer.finish(write_state(writer, state))


def _describe_job(source: Source, options: SolveOptions) -> dict[str, Any]:
    """The blocks do not change the answer, so a run may resume with others."""
    chosen = {name: value for name, value in asdict(options).items() if name != "block_rows"}
    # The sign of the exceptions tells the background.
    mask = source.mask and digest(source.mask.exceptions)
    return {"kind": "solve", "input": source.digest(), "observed": mask, "options": chosen}


def _precision(source: Source, options: SolveOptions) -> str:
    """Use float32 unless the input, the tolerance or the scale of the entries needs more."""
    largest = source.largest()
    if not 1e-12 < largest < 1e30:
        raise InputError(f"The largest entry is {largest:g}; rescale the matrix toward 1.")
    moderate = 1e-4 < largest < 1e5
    if options.dtype == "float32" and not moderate:
        raise InputError(f"The largest entry, {largest:g}, is too far from 1 for dtype float32.")
    if options.dtype != "auto":
        return options.dtype
    return "float64" if source.double or options.tol < 1e-4 or not moderate else "float32"


def _fit_to_problem(source: Source, options: SolveOptions) -> Source:
    rows, columns = source.shape
    if options.rank is not None and options.rank > min(rows, columns):
        raise InputError(f"rank is {options.rank}, and the matrix is only {rows} × {columns}.")
    if options.certify and source.mask is not None:
        raise InputError("certify needs a loss over all entries, and observed hides some.")
    if options.loss == "hinge":
        source = source.binary("loss hinge")
    if options.constraint != "psd" or source.symmetric:
        return source
    if rows != columns:
        raise InputError(f"constraint psd needs a square matrix, and this is {rows} × {columns}.")
    if not (source := source.loaded().symmetrised()).values.any():
        raise InputError("constraint psd sees only the matrix's symmetric part, which is zero.")
    return source
