import io

import h5py
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import savemat

from splr_dist import InputError, read_graph
from splr_dist.formats.errors import NotAGraphError

MATRIX = np.array([[0, 0.1, 0], [2, 0, 0], [0, 1 / 3, 0]])
SPARSE = sp.csc_array(MATRIX)


def classic(variables, **style):
    file = io.BytesIO()
    savemat(file, variables, **style)
    return file.getvalue()


def modern(path, variables):
    """Write version 7.3: HDF5 after a 512-byte header, with dense arrays transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if sp.issparse(value):
                group = file.create_group(name)
                group.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                group["data"] = value.data
                group["ir"], group["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
            else:
                file[name] = value.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@pytest.mark.parametrize(
    "content",
    [
        classic({"W": SPARSE, "n": 3, "name": "ties"}),
        classic({"W": MATRIX}, do_compression=True),
        classic({"W": MATRIX}, format="4"),
        classic({"Problem": {"A": SPARSE, "id": 7, "aux": {"coord": np.ones((3, 2))}}}),
        classic({"cells": np.array([SPARSE, "note"], dtype=object)}),
    ],
    ids=["sparse", "dense", "version 4", "struct", "cell"],
)
def test_the_one_square_matrix_is_found_under_any_name(read, content):
    assert np.array_equal(read(content, "graph.mat").adjacency.toarray(), MATRIX)


@pytest.mark.parametrize("variables", [{"W": SPARSE}, {"W": MATRIX}, {"Problem/A": SPARSE}])
def test_version_7_3_is_read_the_right_way_round(tmp_path, variables):
    graph = read_graph(modern(tmp_path / "graph.mat", variables))
    assert np.array_equal(graph.adjacency.toarray(), MATRIX)


def test_several_matrices_are_listed_and_one_can_be_chosen(save, tmp_path):
    for path in (
        save(classic({"W": SPARSE, "s": {"B": MATRIX[:2], "C": MATRIX}})),
        modern(tmp_path / "graph.mat", {"W": SPARSE, "s/B": MATRIX[:2], "s/C": MATRIX}),
    ):
        with pytest.raises(InputError, match=r"'W' \(3 × 3\), 's.B' \(2 × 3\).*--variable"):
            read_graph(path)
        with pytest.raises(InputError, match="'X' is not one of"):
            read_graph(path, variable="X")
        assert read_graph(path, variable="s.B").column_labels.tolist() == [0, 1, 2]


def test_a_facebook100_school_is_unweighted_unless_asked(read):
    content = classic({"A": sp.csc_array([[0, 2.0], [2, 0]]), "local_info": np.ones((2, 7))})
    graph = read(content)
    assert graph.adjacency.data.tolist() == [1, 1]
    assert "--weighted" in graph.notes[-1]
    assert read(content, weighted=True).adjacency.data.tolist() == [2, 2]


def test_a_file_of_names_is_not_a_graph_but_a_cut_one_is_damaged(read):
    content = classic({"schools": np.array(["Reed98", "Rice31"], dtype=object)})
    with pytest.raises(NotAGraphError):
        read(content, "schools.mat")
    for length in (3, 60, 128, 132, 200, len(content) - 1):
        with pytest.raises(InputError) as refusal:
            read(content[:length], "schools.mat")
        assert refusal.type is InputError


def test_a_damaged_type_code_is_refused_where_scipy_would_crash(read):
    doubles = np.array([9, MATRIX.nbytes], dtype="<u4").tobytes()
    content = classic({"W": MATRIX}).replace(doubles, b"\x7f" + doubles[1:])
    with pytest.raises(InputError, match="impossible type"):
        read(content)


def test_a_huge_claimed_size_is_refused(tmp_path):
    path = modern(tmp_path / "graph.mat", {"W": SPARSE})
    with h5py.File(path, "r+") as file:
        file["W"].attrs["MATLAB_sparse"] = np.uint64(10**12)
        file.create_dataset("D", (10**6, 10**6), float, chunks=(10, 10))
    for variable, flag in (("W", "--max-nodes"), ("D", "--max-unpacked-bytes")):
        with pytest.raises(InputError, match=flag):
            read_graph(path, variable=variable)
