"""Labels, tables and graphs at the edge of what ``denoise`` is given."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from splr_dist import Graph, InputError, denoise

N = 100
PLACES = np.random.default_rng(0).random((N, 2))
ZONES = pd.DataFrame({"zone": [f"z{int(8 * x)}" for x in PLACES[:, 0]]})


def within(reach, nodes=N):
    near = (cdist(PLACES, PLACES) < reach) & ~np.eye(N, dtype=bool)
    return sp.csr_array(near[:nodes, :nodes], dtype="f4")


@pytest.fixture(scope="module")
def zoned(tmp_path_factory):
    """A run whose table has two nodes that the graph lacks."""
    folder = tmp_path_factory.mktemp("zoned") / "run"
    return denoise(within(0.25, N - 2), attributes=ZONES, max_rank=4, out=folder), folder


@pytest.mark.parametrize(
    ("table", "reused"),
    [
        (ZONES.mask(ZONES.index.to_series() == 0, "ninth"), False),
        (ZONES.replace({"z0": "z7", "z7": "z0"}), False),
        (ZONES.assign(zone=PLACES[:, 0]), False),
        (ZONES.astype(pd.CategoricalDtype([*sorted(set(ZONES.zone)), "unused"])), True),
    ],
)
def test_an_earlier_model_is_reused_only_if_it_can_read_the_table(zoned, table, reused):
    result = denoise(within(0.25, N - 2), attributes=table, max_rank=4, previous=zoned[1])
    assert result.record["reuse"]["reused"] == reused


def test_a_finished_run_is_not_taken_for_one_with_other_newcomers(zoned):
    table = ZONES.rename({N - 1: 500})
    with pytest.raises(InputError, match="holds a finished run"):
        denoise(within(0.25, N - 2), attributes=table, max_rank=4, out=zoned[1])


def test_a_label_may_be_any_form_of_its_number(zoned):
    result, _ = zoned
    row = result.suggest(3, 1).iloc[0]
    assert result.explain(row.source, row.target).probability == pytest.approx(row.probability)
    assert result.suggest(np.array(3), 1).source.tolist() == [3]
    assert result.suggest((3, 4), 1).source.tolist() == [3, 4]
    with pytest.raises(InputError, match=r"label '3\.5'"):
        result.suggest(3.5)


@pytest.mark.filterwarnings("ignore::splr_dist.EstimateWarning")
def test_a_tuple_may_be_one_label():
    result = denoise(nx.grid_2d_graph(6, 6), max_rank=4)
    assert result.suggest((0, 1), 2).source.tolist() == ["(0, 1)"] * 2


@pytest.mark.parametrize(("columns", "used"), [(None, ["zone", "7"]), (7, ["7"])])
def test_a_graph_may_be_built_with_a_plain_table(columns, used):
    table = pd.concat([ZONES, pd.Series(PLACES[:, 1], name=7)], axis=1).rename(lambda i: f"p{i}")
    graph = Graph(within(0.25), np.arange(N), attributes=table)
    result = denoise(graph, attributes=True, attribute_columns=columns, max_rank=4)
    assert result.record["attributes"]["used"] == used


@pytest.mark.filterwarnings("ignore::splr_dist.EstimateWarning")
@pytest.mark.parametrize(
    "matrix",
    [within(0.9)]
    + [nx.to_scipy_sparse_array(nx.gnp_random_graph(N, p, seed=0)) for p in (0.4, 0.45, 0.85)],
)
def test_a_graph_that_is_mostly_edges_or_has_no_structure_is_left_alone(matrix):
    result = denoise(matrix, max_rank=8)
    assert (result.rates.missing_basis, result.rates.spurious_basis) == ("bounded", "bounded")
    assert (result.cleaned().adjacency != matrix).nnz == 0
