"""A user's program, which `.ci/run` type-checks against the built package and never runs.

An ignored error is one that the checker must find: it complains of an ignore that is not needed.
"""

from typing import assert_type

import splr_dist
from splr_dist import ClusterOptions, Denoised, Estimate, Event, Graph, Stage


def listen(event: Event) -> None:
    if isinstance(event, Stage):
        assert_type(event.fraction, float | None)


def right() -> None:
    graph = assert_type(splr_dist.read_graph("friends.csv", header=False), Graph)
    result = splr_dist.denoise(graph, 0.1, client=ClusterOptions(workers=2), progress=listen)
    assert_type(result, Denoised)
    assert_type(result.with_rates(missing_rate=0.02).rates.missing, float)
    assert_type(result.explain("Ann", "Bo").probability, float)
    assert_type(splr_dist.open_run("run"), Denoised | Estimate)
    splr_dist.write_graph(assert_type(result.cleaned(), Graph), "clean.graphml")
    assert_type(splr_dist.solve(graph, rank=8, certify=True), Estimate)


def wrong(graph: Graph) -> None:
    splr_dist.denoise(graph, missing_rate="oops")  # type: ignore[arg-type]
    splr_dist.denoize(graph)  # type: ignore[attr-defined]
    splr_dist.read_graph("friends.csv", heder=True)  # type: ignore[call-arg]
    splr_dist.solve(graph, rank=8, certify="yes")  # type: ignore[arg-type]
    splr_dist.evaluate(graph, repeats="3")  # type: ignore[arg-type]
