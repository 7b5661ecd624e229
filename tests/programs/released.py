"""A program written from the manual of the first release. It is added to, and never changed.

It works in the current folder, and fails if a documented name, flag or key has gone.
"""

import contextlib
import csv
import io
import json
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.sparse as sp

import splr_dist
from splr_dist.cli.main import splr as command_line

CLUSTER = "scheduler scheduler-file workers threads memory-limit min-workers wait"
READING = """format member variable encoding separator decimal skip-lines header no-header comments
    no-comments exact-labels source-column target-column weight-column weighted no-weighted directed
    no-directed bipartite no-bipartite merge check-counts no-check-counts max-nodes max-edges
    max-line-bytes max-unpacked-bytes"""
FLAGS = {
    "demo": f"nodes out overwrite {CLUSTER}",
    "denoise": f"""out missing-rate spurious-rate seed max-rank previous overwrite
        {CLUSTER} {READING}""",
    "evaluate": f"noise fraction repeats top-degree seed max-rank {CLUSTER} {READING}",
    "solve": f"""out tau rank gamma solver step constraint loss observed tol max-iter max-rank order
        certify dtype block-rows seed overwrite {CLUSTER} {READING}""",
    "score": READING,
    "export": "threshold overwrite",
    "ingest": f"overwrite {READING}",
    "info": "",
    "verify": "",
    "nightly": f"dry-run force {CLUSTER}",
    "scaling": f"max-runs {CLUSTER}",
}
RECORD = {
    int: "nodes edges rank highest_rank",
    float: "tau gamma normalisation spectrum_threshold seconds",
    str: "constraint",
    bool: "converged",
    list: "notes warnings tuning spectrum history",
    dict: "options found validation calibration search reuse timings",
}


def splr(line, status=0):
    """Run a command in this process, which spares its imports, and give what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            command_line(line.split(), prog_name="splr")
        except SystemExit as end:
            found = end.code
    assert found == status, line
    return printed.getvalue()


def has(thing, names):
    known = set(thing if isinstance(thing, dict | list) else dir(thing))
    assert not set(names.split()) - known, set(names.split()) - known


def names_and_flags():
    has(
        splr_dist.__all__,
        """Denoised Estimate EstimateWarning Graph InputError Iteration Note RunError Stage
        campus_graph denoise estimate_covariance evaluate generalization_bound open_run
        oracle_bounds oracle_penalties read_graph solve zero_one_loss""",
    )
    assert issubclass(splr_dist.InputError, ValueError)
    assert issubclass(splr_dist.RunError, RuntimeError)
    for command, flags in FLAGS.items():
        shown = [word[2:] for word in splr(f"{command} --help").split() if word.startswith("--")]
        has(shown, f"{flags} json")


def listen(event):
    if not isinstance(event, splr_dist.Iteration):
        assert event.text if isinstance(event, splr_dist.Note) else event.name
    assert type(event) in (splr_dist.Stage, splr_dist.Note, splr_dist.Iteration)


def denoising():
    graph = splr_dist.read_graph("friends.csv", header=True, source_column="source")
    has(graph, "adjacency labels column_labels directed notes")
    has(graph.summary(), "nodes edges self_loops duplicates weighted directed bipartite")
    result = splr_dist.denoise(graph, 0.1, 0.2, 1, None, "run", max_rank=8, progress=listen)
    assert isinstance(result, splr_dist.Denoised)
    assert isinstance(result.estimate, splr_dist.Estimate)
    assert (result.graph.adjacency != graph.adjacency).nnz == 0
    index = {label: i for i, label in enumerate(result.labels)}
    for name, table in (("missing", result.missing(5)), ("spurious", result.spurious(k=5))):
        columns = ["source", "target", "probability", "score"]
        assert list(table.columns[:4]) == columns
        assert Path(f"run/{name}.csv").read_text().startswith(",".join(columns))
        pairs = table.source.map(index), table.target.map(index)
        assert np.allclose(result.probabilities(*pairs), table.probability, atol=1e-4)
        assert np.allclose(result.scores(*pairs), table.score, atol=1e-4)
        has(result.record["found"][name], "edits expected_right assumed")
    record = json.loads(Path("run/run.json").read_text())
    for kind, keys in RECORD.items():
        for key in keys.split():
            assert isinstance(record[key], (int, float) if kind is float else kind), key
    assert (record["options"]["missing_rate"], record["options"]["spurious_rate"]) == (0.1, 0.2)
    assert Path("run/report.html").is_file()

    flags = "--missing-rate 0.1 --spurious-rate 0.2 --seed 1 --max-rank 8"
    again = json.loads(splr(f"denoise friends.csv {flags} --previous run --out next --json"))
    assert again["reuse"]["reused"]
    cleaned = splr_dist.open_run("run").cleaned(threshold=0.6).summary()["edges"]
    assert json.loads(splr("export run clean.txt --threshold 0.6 --json"))["edges"] == cleaned
    rows = list(csv.DictReader(io.StringIO(splr("score run friends.csv"))))
    assert list(rows[0])[:4] == columns
    assert len(rows) == record["edges"]

    outcome = splr_dist.evaluate(graph, noise="swap", fraction=0.1, repeats=1, max_rank=8)
    has(outcome, "methods edits runs")
    has(outcome["methods"][-1], "missing_auc spurious_auc all_pairs_auc precision_at_k")
    has(outcome["edits"]["wrong_pairs_after"], "mean deviation")


def solving():
    graph = splr_dist.campus_graph(nodes=40, mean_degree=8, seed=0)
    estimate = splr_dist.solve(graph, None, 4, 0.04, "ipd", certify=True, progress=listen)
    has(estimate, "tau gamma rank shape labels column_labels converged stop_reason warnings")
    has(estimate.history[0], "iteration step rank change distance svd_error products seconds")
    assert estimate.certificate is not None
    left, values, right = estimate.factors
    assert left.shape == right.shape == (40, len(values))
    whole = estimate.to_sparse(max_bytes=10**6)
    assert np.allclose(estimate.scores([0, 1], [5, 7]), whole[[0, 1], [5, 7]], atol=1e-5)
    assert 0 <= splr_dist.zero_one_loss(estimate, graph, pairs=None, cut=0.5) < 0.5
    assert splr_dist.solve(sp.eye_array(3), tau=1, solver="gfb", constraint="psd").rank == 3

    noise = np.random.default_rng(0).normal(size=(30, 4))
    fit = splr_dist.estimate_covariance(noise, tau=0.1, gamma=0.1)
    has(fit, "matrix estimate trials")
    tau, gamma = splr_dist.oracle_penalties(noise[:4], alpha=0.5)
    has(splr_dist.oracle_bounds(np.eye(4), tau, gamma, "none"), "oracle by_norms by_structure best")
    assert splr_dist.generalization_bound(nodes=100, rank=2, observed=4000, delta=0.05) > 0

    splr("ingest friends.csv friends.zarr --no-directed")
    assert json.loads(splr("solve friends.zarr --rank 4 --out solved --json"))["converged"]
    assert json.loads(splr("info friends.zarr --json"))["nodes"] == 60
    assert json.loads(splr("verify solved --json"))["intact"]
    splr("solve friends.zarr --rank 5 --out solved", status=2)


def nightly():
    settings = "[denoise]\nmissing_rate = 0.1\nmax_rank = 8\n[retention]\nkeep = 2\n"
    Path("night.toml").write_text(f'inputs = ["friends.csv"]\noutput = "nights"\n{settings}')
    night = json.loads(splr("nightly night.toml --dry-run --json"))
    has(night, "ok counts problems graphs")
    has(night["graphs"][0], "name status reason flags history run")
    assert night["graphs"][0]["status"] == "pending"


def main():
    edges = nx.planted_partition_graph(4, 15, 0.8, 0.02, seed=0).edges
    Path("friends.csv").write_text("source,target\n" + "".join(f"p{a},p{b}\n" for a, b in edges))
    with warnings.catch_warnings(action="ignore", category=splr_dist.EstimateWarning):
        for part in (names_and_flags, denoising, solving, nightly):
            part()


if __name__ == "__main__":
    main()
