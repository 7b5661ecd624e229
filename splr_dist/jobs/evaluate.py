"""``evaluate``: how well does denoising do on a graph like this one?"""

from dataclasses import asdict
from typing import Any

from distributed import Client

from splr_dist.denoising.evaluation import Repeat, run_repeat, summarise
from splr_dist.denoising.held_graph import workers_for
from splr_dist.denoising.noise import top_degree
from splr_dist.denoising.options import EvaluateOptions
from splr_dist.denoising.simple_graph import simplify
from splr_dist.events import Listener, Stage, ignore
from splr_dist.options import from_mapping
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.source import open_graph
from splr_dist.store.run_folder import open_run_folder


def evaluate(
    graph: Any,
    client: Client | ClusterOptions | None = None,
    *,
    progress: Listener | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Corrupt a graph, denoise it, and judge that beside the baselines.

    Parameters
    ----------
    graph : Graph, path, store URL, NumPy or SciPy matrix, or networkx graph
        The graph that is taken to be clean.
    **options
        ``noise``, ``fraction``, ``repeats``, ``top_degree``, ``seed`` and ``max_rank``, as the
        flags of ``splr evaluate``.

    Returns
    -------
    dict
        What ``splr evaluate --json`` prints; docs/denoising.md describes it.
    """
    chosen, listener = from_mapping(EvaluateOptions, options), progress or ignore
    clean = simplify(open_graph(graph))
    if chosen.top_degree < 1:
        clean = simplify(top_degree(clean, chosen.top_degree))
    nodes, runs = len(clean.labels), []
    with (
        open_run_folder(None, {}) as scratch,
        workers_for(nodes, client) as workers,
    ):
        for number in range(chosen.repeats):
            listener(Stage(f"Repeat {number + 1} of {chosen.repeats}"))
            work = f"{scratch.work}/{number}"
            runs.append(run_repeat(workers, clean, Repeat(chosen, number), work, listener))
    facts = {"nodes": nodes, "edges": clean.adjacency.nnz // 2, "options": asdict(chosen)}
    return facts | {"notes": list(dict.fromkeys(clean.notes))} | summarise(runs)
