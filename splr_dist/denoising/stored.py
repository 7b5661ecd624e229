"""A denoising result in zarr."""

from dataclasses import asdict
from typing import Any

import numpy as np

from splr_dist.denoising.model import Model
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.denoising.result import Denoised
from splr_dist.denoising.run import Findings
from splr_dist.denoising.search import Suggestions
from splr_dist.denoising.top_pairs import Ranked
from splr_dist.graph import Graph
from splr_dist.solvers.estimate import stored_estimate
from splr_dist.solvers.stored_state import write_state
from splr_dist.store.matrix import stored_adjacency, write_labels, write_matrix
from splr_dist.store.schema import Store, StoreWriter


def write_findings(url: str, graph: Graph, options: DenoiseOptions, findings: Findings) -> Store:
    """Write everything that ``read_denoised`` needs. The workers write the factor."""
    writer, found = StoreWriter(url, "denoise"), findings.suggestions
    write_matrix(writer, "adjacency", graph.adjacency, symmetric=True)
    write_labels(writer, graph.labels, None)
    writer.array("edge_log_odds").write(findings.edge_odds)
    writer.array("missing_pairs").write(found.ranked.keys)
    writer.array("missing_log_odds").write(found.ranked.scores)
    facts = {
        "shape": graph.adjacency.shape,
        "symmetric": True,
        "notes": graph.notes,
        "options": asdict(options),
        "search": {"scored": found.scored, "exhaustive": found.exhaustive},
    }
    return writer.finish(facts | write_state(writer, findings.state) | findings.model.write(writer))


def read_denoised(store: Store, record: dict[str, Any]) -> Denoised:
    """Open a stored result, to go with its run's record."""
    facts, estimate = store.attributes, stored_estimate(store)
    graph = Graph(stored_adjacency(store).read(), estimate.labels, notes=tuple(facts["notes"]))
    keys, odds, edge_odds = (
        np.asarray(store.array(name).read())
        for name in ("missing_pairs", "missing_log_odds", "edge_log_odds")
    )
    suggestions = Suggestions(Ranked(keys, odds), **facts["search"])
    options = DenoiseOptions(**facts["options"])
    return Denoised(graph, estimate, record, options, Model.read(store), edge_odds, suggestions)
