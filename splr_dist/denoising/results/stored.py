"""A run's findings, brought into this process or kept in zarr."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.calibration.posterior import ABSENT_BEND, FalseEdges, Posterior
from splr_dist.denoising.learning.model import Model
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.results.denoised import Denoised
from splr_dist.denoising.results.findings import ARRAYS
from splr_dist.denoising.results.parts import HeldParts, Parts, StoredParts
from splr_dist.denoising.results.scorer import Scorer
from splr_dist.denoising.run import Findings
from splr_dist.denoising.source import Source
from splr_dist.solvers.estimate import gather_estimate
from splr_dist.solvers.stored_state import write_state
from splr_dist.store.arrays import StoredArray
from splr_dist.store.attributes import write_attributes
from splr_dist.store.matrix import MatrixTarget, read_labels, reserve_matrix, write_labels
from splr_dist.store.schema import Store, StoreWriter

# A stored result with at most this many edges and entries of its factor is read at once.
EAGER_ENTRIES = 2**21


def gather_findings(source: Source, findings: Findings, record: dict[str, Any]) -> Denoised:
    """Bring a whole result into this process."""
    workers, space, facts = findings.graph.workers, source.space, findings.conclusions
    matrix = workers.submit(_matrix, findings.graph.adjacency, space)
    matrix, arrays = workers.gather([matrix, findings.arrays])
    estimate = gather_estimate(findings.state, source.labels, source.column_labels)
    scorer = Scorer(space, facts.model, HeldParts(matrix, estimate, source.table.frame, arrays))
    return _result(source.labels, source.column_labels, record, scorer, facts.stored)


def write_findings(url: str, source: Source, findings: Findings, record: dict[str, Any]) -> Store:
    """Write everything that ``read_denoised`` needs. The workers write all that is large."""
    writer, workers, space = StoreWriter(url, "denoise"), findings.graph.workers, source.space
    target, arrays = (
        reserve_matrix(writer, "adjacency", space.shape),
        {n: writer.array(n) for n in ARRAYS},
    )
    workers.check_reach(url)
    writes = [
        workers.submit(_write_matrix, target, findings.graph.adjacency, space),
        workers.submit(_write_arrays, arrays, findings.arrays),
    ]
    write_labels(writer, source.labels, source.column_labels)
    write_attributes(writer, source.table.frame)
    facts = {name: record[name] for name in ("notes", "options", "search", "kind_of_pair")}
    facts |= {"shape": space.shape, "symmetric": space.symmetric} | findings.conclusions.stored
    facts |= findings.conclusions.model.write(writer) | write_state(writer, findings.state)
    workers.gather(writes)
    return writer.finish(facts)


def read_denoised(store: Store, record: dict[str, Any], eager: bool = False) -> Denoised:
    """Open a stored result, to go with its run's record. Unless ``eager``, a large one is lazy."""
    facts, stored = store.attributes, StoredParts(store)
    rows, columns = facts["shape"]
    space = PairSpace(facts.get("kind_of_pair", "unordered"), (rows, columns))
    small = record["edges"] + space.size * facts["factors"]["width"] <= EAGER_ENTRIES
    parts: Parts = stored.load() if eager or small else stored
    return _result(*read_labels(store), record, Scorer(space, Model.read(store), parts), facts)


def _result(
    labels: np.ndarray,
    column_labels: np.ndarray | None,
    record: dict[str, Any],
    scorer: Scorer,
    facts: dict[str, Any],
) -> Denoised:
    if current := "posterior" in facts:
        posterior, found = Posterior(**facts["posterior"]), FalseEdges(**facts["false_edges"])
    else:
        # Model version 1 took the noise to be even, bent both sides alike, and kept its
        # shifts in the networks.
        rates, found = (
            (facts["options"]["missing_rate"], facts["options"]["spurious_rate"]),
            FalseEdges(),
        )
        posterior = Posterior.of(*rates, found, scorer.space.count, record["edges"])
        posterior = replace(posterior, bend=ABSENT_BEND)
    return Denoised(labels, column_labels, record, scorer, posterior, found, current)


def _matrix(cover: sp.csr_array, space: PairSpace) -> sp.csr_array:
    return cover if space.symmetric else cover[: space.offset, space.offset :]


def _write_matrix(target: MatrixTarget, cover: sp.csr_array, space: PairSpace) -> None:
    target.write(_matrix(cover, space), space.symmetric)


def _write_arrays(places: dict[str, StoredArray], arrays: dict[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        places[name].write(values)
