"""``evaluate``: how well does denoising do on a graph like this one?"""

import os
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from inspect import signature
from typing import Any, Literal, Never

import numpy as np
import pandas as pd
from distributed import Client

from splr_dist.denoising.evaluation.graphs import against_later, top_degree
from splr_dist.denoising.evaluation.judging import judge, judge_baselines, judge_estimator
from splr_dist.denoising.evaluation.kept import open_repeats
from splr_dist.denoising.evaluation.metrics import JudgedPairs
from splr_dist.denoising.evaluation.noise import Corruption, draw_noise
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.evaluation.records import Repeat, summarise
from splr_dist.denoising.held_graph import workers_for
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.simple_graph import simplify
from splr_dist.events import Listener, Note, Stage, ignore
from splr_dist.formats.attributes import read_attributes
from splr_dist.graph import Graph
from splr_dist.jobs.denoise import denoise
from splr_dist.options import check_keys
from splr_dist.runtime.dask_workers import DaskWorkers
from splr_dist.runtime.options import ClusterOptions
from splr_dist.runtime.workers import Workers
from splr_dist.solvers.source import open_graph
from splr_dist.store.attributes import digest_attributes
from splr_dist.store.matrix import digest
from splr_dist.store.run_folder import open_run_folder


def evaluate(
    graph: Any,
    client: Client | ClusterOptions | None = None,
    *,
    noise: str = EvaluateOptions.noise,
    fraction: float = EvaluateOptions.fraction,
    drop_fraction: float | None = None,
    add_fraction: float | None = None,
    later: Any = None,
    repeats: int = EvaluateOptions.repeats,
    top_degree: float = EvaluateOptions.top_degree,
    seed: int = EvaluateOptions.seed,
    max_rank: int = EvaluateOptions.max_rank,
    tell_rates: bool = False,
    direction: Literal["ignore", "keep"] = "ignore",
    attributes: pd.DataFrame | str | os.PathLike[str] | bool | None = None,
    attribute_columns: Sequence[str] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Listener | None = None,
    **misspelt: Never,
) -> dict[str, Any]:
    """Corrupt a graph, denoise it, and judge that beside the baselines.

    Parameters
    ----------
    graph : Graph, path, store URL, or anything else that `denoise` takes
        The graph that is taken to be clean.
    noise : {"swap", "drop", "flip", "degree", "triadic", "ring", "spam"}
        Where the false edges go.
    fraction, drop_fraction, add_fraction : float
        The share of the edges to remove and to add; or each on its own.
    later : Graph or path, optional
        Real later edges. No noise is added, and those that are new count as the missing ones.
    repeats : int
        How many corrupted copies to denoise.
    top_degree : float
        Keep only this share of the nodes, by degree.
    tell_rates : bool
        State the true rates to `denoise`, which otherwise measures them.
    client, seed, max_rank, direction, attributes, attribute_columns, progress
        As in `denoise`.
    out : path or URL, optional
        A folder that keeps each finished repeat. The same call does only those that are left.
    overwrite : bool
        Replace the repeats that are already in ``out``.

    Returns
    -------
    dict
        What ``splr evaluate --json`` prints; docs/evaluating.md describes it.
    """
    check_keys(misspelt, [*signature(evaluate).parameters][:-1])
    if not isinstance(attribute_columns, str | None):
        attribute_columns = ",".join(map(str, attribute_columns))
    options = EvaluateOptions(
        noise=noise,
        fraction=fraction,
        repeats=repeats,
        top_degree=top_degree,
        seed=seed,
        max_rank=max_rank,
        drop_fraction=drop_fraction,
        add_fraction=add_fraction,
        tell_rates=tell_rates,
        direction=direction,
        attribute_columns=attribute_columns,
    )
    options = options if later is None else options.without_noise()
    study, listener = _Study.of(graph, later, attributes, options), progress or ignore
    with open_repeats(out, study.job() if out is not None else {}, overwrite) as kept:
        left = [number for number in range(options.repeats) if number not in kept.finished]
        if done := options.repeats - len(left):
            listener(Note(f"{kept.url} already holds {done} of the {options.repeats} repeats."))
        if left:
            with workers_for(study.space.nodes, client) as workers:
                for number in left:
                    listener(Stage(f"Repeat {number + 1} of {options.repeats}"))
                    kept.keep(number, study.run(number, workers, listener))
    facts = {
        "nodes": study.space.nodes,
        "edges": study.clean.adjacency.nnz // (1 + study.space.symmetric),
        "kind_of_pair": study.space.kind,
        "options": asdict(options) | {"later": later is not None},
        "notes": list(dict.fromkeys(study.notes)),
    }
    return facts | summarise([kept.finished[number] for number in range(options.repeats)])


@dataclass(frozen=True, eq=False)
class _Study:
    """The simple graph that is taken to be clean, and all else that the repeats share."""

    clean: Graph
    space: PairSpace
    later: Corruption | None
    attributes: pd.DataFrame | str | bool | None
    options: EvaluateOptions
    notes: tuple[str, ...]

    @classmethod
    def of(cls, graph: Any, later: Any, attributes: Any, options: EvaluateOptions) -> "_Study":
        clean = simplify(open_graph(graph, in_order=options.direction == "keep"), options.direction)
        if options.top_degree < 1:
            clean = simplify(top_degree(clean, options.top_degree), options.direction)
        space, notes = PairSpace.of(clean, options.direction), clean.notes
        if later is not None:
            later, note = against_later(
                clean, space, open_graph(later, in_order=not space.symmetric)
            )
            notes += (note,)
        if isinstance(attributes, pd.DataFrame) or (
            isinstance(attributes, str | os.PathLike) and attributes not in ("all", "none")
        ):
            attributes = read_attributes(attributes, clean.labels)
        return cls(clean, space, later, attributes, options, notes)

    def job(self) -> dict[str, Any]:
        """Say what a repeat depends on, which the number of repeats is not."""
        clean, table = self.clean, self.attributes
        given: object = table
        if isinstance(table, pd.DataFrame):
            given = digest_attributes(table), digest_attributes(table.index.to_frame())
        job = {name: value for name, value in asdict(self.options).items() if name != "repeats"}
        return job | {
            "input": digest(clean.adjacency, clean.labels, clean.column_labels),
            "attributes": [given, digest_attributes(clean.attributes), clean.default_attributes],
            "later": self.later and digest(self.space.matrix(self.later.removed)),
        }

    def run(self, number: int, workers: Workers, listener: Listener) -> Repeat:
        """Judge every method on one corrupted copy, which is all that they see."""
        options, began = self.options, time.perf_counter()
        noise = self.later or draw_noise(self.clean.adjacency, self.space, options, number)
        told = options.tell_rates
        result = denoise(
            noise.graph(self.clean),
            missing_rate=noise.missing_rate if told else None,
            spurious_rate=noise.spurious_rate if told else None,
            seed=options.seed,
            client=workers.client if isinstance(workers, DaskWorkers) else None,
            attributes=self.attributes,
            attribute_columns=options.attribute_columns,
            direction="keep" if self.space.kind == "ordered" else "ignore",
            max_rank=options.max_rank,
            progress=listener,
        )
        seconds = time.perf_counter() - began
        listener(Stage("Judging"))
        pairs = JudgedPairs.draw(noise, seed=np.random.default_rng((options.seed, 4, number)))
        model, alone = judge(result, pairs), judge_estimator(result, pairs)
        del result
        listener(Stage("Scoring the baselines"))
        with open_run_folder(None, {}) as scratch:
            rivals = judge_baselines(workers, pairs, options, f"{scratch.work}/pairs.zarr")
        return Repeat(len(noise.removed), seconds, [*rivals, alone], model)
