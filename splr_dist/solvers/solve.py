"""``solve``: the paper's estimator on any matrix, exactly as asked."""

import os
import time
import warnings
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from distributed import Client

from splr_dist.errors import EstimateWarning, InputError
from splr_dist.events import Listener, Note, Stage, ignore
from splr_dist.linalg.partition import runs_inline, slots_for
from splr_dist.linalg.row_blocks import load_blocks
from splr_dist.options import from_mapping
from splr_dist.runtime.blas import single_thread
from splr_dist.runtime.cluster import check_workers, open_workers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.driver import run_descent
from splr_dist.solvers.estimate import Estimate, gather_estimate, stored_estimate
from splr_dist.solvers.options import SolveOptions
from splr_dist.solvers.source import Source, as_source
from splr_dist.solvers.state import State, write_state
from splr_dist.store.matrix import digest, write_labels
from splr_dist.store.run_folder import RunFolder, open_run_folder
from splr_dist.store.schema import Store, StoreWriter, open_store

# Under a given τ the rank is not known until the work has been shared out.
LIKELY_RANK = 256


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
    **more: Any,
) -> Estimate:
    """Minimise ``‖S − A‖²_F + τ‖S‖_* + γ‖S‖₁`` over a convex set.

    Parameters
    ----------
    matrix : Graph, path, store URL, NumPy or SciPy matrix, or networkx graph
        ``A``, of shape (n, m).
    tau, rank
        Give τ, or the number of singular values that the first step should keep.
    gamma, solver, step, constraint, loss, tol, max_iter, seed, **more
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

    Examples
    --------
    >>> estimate = solve(np.ones((4, 4)), tau=2.0)
    >>> estimate.scores([0], [1]).round(6), estimate.rank
    (array([0.75]), 1)
    """
    named = {"tau": tau, "rank": rank, "gamma": gamma, "solver": solver, "step": step}
    named |= {"constraint": constraint, "loss": loss, "tol": tol, "max_iter": max_iter}
    options = from_mapping(SolveOptions, named | {"seed": seed} | more)
    listener, began = progress or ignore, time.perf_counter()
    source = as_source(matrix)
    source = source if observed is None else source.observe(observed)
    options = replace(options, dtype=_precision(source, options))
    job = {} if out is None else _describe_job(source, options)
    source = _fit_to_problem(source, options)
    check = partial(check_workers, client, _is_small(source, options))
    with open_run_folder(out, job, overwrite, check) as folder:
        if folder.finished is not None:
            listener(Note(f"{folder.url} already holds this run, finished; it is left as it is."))
            estimate = stored_estimate(open_store(folder.result))
        else:
            estimate = _compute(source, options, client, folder, out is not None, listener, began)
    for text in estimate.warnings:
        warnings.warn(text, EstimateWarning, stacklevel=2)
    return estimate


def _compute(
    source: Source,
    options: SolveOptions,
    client: Client | ClusterOptions | None,
    folder: RunFolder,
    keep: bool,
    listener: Listener,
    began: float,
) -> Estimate:
    small = _is_small(source, options)
    # BLAS threads cost more than they save on a small matrix, and far more on a busy machine.
    with open_workers(client, small) as workers, single_thread() if small else nullcontext():
        listener(Stage("Solving"))
        entries = source.values.size + (source.mask.exceptions.nnz if source.mask else 0)
        slots = _slots(workers, source.matrix.shape, entries, options)
        data, *exceptions = (
            load_blocks(workers, staged, np.dtype(options.dtype), options.block_rows, slots)
            for staged in source.stage(None if small else f"{folder.work}/input.zarr")
        )
        mask = (source.mask.background, exceptions[0]) if source.mask else None
        work = folder.work if keep or not small else None
        state = run_descent(data, entries, options, work, listener, mask=mask)
        if not keep:
            return gather_estimate(state, source.labels, source.column_labels)
        store = _write_result(folder, state, source)
    estimate = stored_estimate(store)
    facts = ("shape", "tau", "gamma", "rank", "converged", "stop_reason", "warnings")
    folder.finish(
        {name: getattr(estimate, name) for name in facts}
        | {
            "rank_limited": state.outcome.rank_limited,
            "iterations": len(estimate.history),
            "seconds": time.perf_counter() - began,
            "notes": source.notes,
            "certificate": estimate.certificate and asdict(estimate.certificate),
            "history": [vars(entry) for entry in estimate.history],
        }
    )
    return estimate


def _slots(workers: Workers, shape: tuple[int, int], entries: int, options: SolveOptions) -> int:
    rank = options.rank or min(options.max_rank or LIKELY_RANK, LIKELY_RANK, min(shape))
    if options.solver == "gfb" or options.loss != "squared":
        entries = shape[0] * shape[1]
    iterating = options.step != 0.5 and (options.gamma > 0 or options.constraint != "none")
    return slots_for(workers, max(shape), entries, rank, iterating)


def _is_small(source: Source, options: SolveOptions) -> bool:
    return runs_inline(*source.matrix.shape) and options.block_rows is None


def _write_result(folder: RunFolder, state: State, source: Source) -> Store:
    writer = StoreWriter(folder.result, "solve")
    write_labels(writer, source.labels, source.column_labels)
    return writer.finish(write_state(writer, state))


def _describe_job(source: Source, options: SolveOptions) -> dict[str, Any]:
    """The blocks do not change the answer, so a run may resume with others."""
    chosen = {name: value for name, value in asdict(options).items() if name != "block_rows"}
    # The sign of the exceptions tells the background.
    mask = source.mask and digest(source.mask.exceptions)
    return {"kind": "solve", "input": source.digest(), "observed": mask, "options": chosen}


def _precision(source: Source, options: SolveOptions) -> str:
    """Use float32 unless the input, the tolerance or the scale of the entries needs more."""
    largest = max(float(source.values.max()), -float(source.values.min()))
    if not 1e-12 < largest < 1e30:
        raise InputError(f"The largest entry is {largest:g}; rescale the matrix toward 1.")
    moderate = 1e-4 < largest < 1e5
    if options.dtype == "float32" and not moderate:
        raise InputError(f"The largest entry, {largest:g}, is too far from 1 for dtype float32.")
    if options.dtype != "auto":
        return options.dtype
    return "float64" if source.double or options.tol < 1e-4 or not moderate else "float32"


def _fit_to_problem(source: Source, options: SolveOptions) -> Source:
    rows, columns = source.matrix.shape
    if options.rank is not None and options.rank > min(rows, columns):
        raise InputError(f"rank is {options.rank}, and the matrix is only {rows} × {columns}.")
    if options.certify and source.mask is not None:
        raise InputError("certify needs a loss over all entries, and observed hides some.")
    if options.loss == "hinge":
        source.check_binary("loss hinge")
        source = replace(source, matrix=sp.csr_array(source.matrix))
    if options.constraint != "psd" or source.symmetric:
        return source
    if rows != columns:
        raise InputError(f"constraint psd needs a square matrix, and this is {rows} × {columns}.")
    if not (source := source.symmetrised()).values.any():
        raise InputError("constraint psd sees only the matrix's symmetric part, which is zero.")
    return source
