import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr


def run(*words):
    return CliRunner().invoke(splr, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def edges(tmp_path):
    upper = np.triu(splr_dist.campus_graph(40, 8).adjacency.toarray())
    path = tmp_path / "my [graph].txt"
    path.write_text("".join(f"n{i} n{j}\n" for i, j in zip(*upper.nonzero(), strict=True)))
    return path


def test_solve_score_and_export_speak_the_users_labels(edges, tmp_path):
    out = tmp_path / "run"
    solved = run("solve", edges, "--rank", 5, "--gamma", 0.2, "--out", out, "--json")
    assert json.loads(solved.stdout)["converged"]
    assert {path.name for path in out.iterdir()} == {"result.zarr", "run.json"}
    estimate = splr_dist.open_run(out)
    whole, place = estimate.to_sparse().toarray(), {n: i for i, n in enumerate(estimate.labels)}

    rows = list(csv.DictReader(io.StringIO(run("score", out, edges).stdout)))
    assert [f"{r['source']} {r['target']}" for r in rows] == edges.read_text().splitlines()
    expected = [whole[place[row["source"]], place[row["target"]]] for row in rows]
    np.testing.assert_allclose([float(row["score"]) for row in rows], expected, atol=1e-5)

    for name in ("s.npz", "s.mtx", "s.txt"):
        assert run("export", out, tmp_path / name).exit_code == 0
        back = splr_dist.read_graph(tmp_path / name).adjacency
        np.testing.assert_allclose(np.sort(back.data), np.sort(whole[whole != 0]), rtol=1e-6)
    assert run("export", out, tmp_path / "s.npz").exit_code == 2


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (None, ["--tau", 1], "graph.txt"),
        ("a b nan\nb c 1\n", ["--tau", 1], "nan"),
        ("", ["--tau", 1], "empty"),
        ("a b\nb c\n", ["--tau", -1], "negative"),
        ("a b\nb c\n", ["--tau", 1, "--gamma", -1], "negative"),
        ("a b\nb c\n", ["--tau", 1, "--step", 1], "step"),
        ("a b\nb c\n", ["--rank", 9], "rank"),
        ("a b\nb c\n", [], "tau"),
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_nothing(tmp_path, content, flags, cause):
    if content is not None:
        (tmp_path / "graph.txt").write_text(content)
    result = run("solve", tmp_path / "graph.txt", "--out", tmp_path / "run", *flags)
    assert result.exit_code == 2
    last = result.stderr.splitlines()[-1]
    assert last.startswith("splr: ")
    assert cause in last.lower()
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [(["--tau", 1e4], "is zero"), (["--rank", 5, "--gamma", 0.2, "--max-iter", 1], "max_iter")],
)
def test_a_doubtful_result_says_so(edges, tmp_path, flags, said):
    result = run("solve", edges, "--out", tmp_path / "run", *flags)
    assert result.exit_code == 0
    assert said in result.stderr
    assert said in run("info", tmp_path / "run").stdout


def test_help_imports_no_numerical_library():
    code = (
        "import sys; from splr_dist.cli.main import splr; splr(['--help'], standalone_mode=False); "
        "print({'numpy', 'dask', 'zarr', 'numba', 'pandas'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
