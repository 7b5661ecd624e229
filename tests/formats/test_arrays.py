import io
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from splr_dist import InputError

MATRIX = np.array([[0, 0.1, 0], [1 / 3, 0, 0], [0, 0, 0]])


def saved(write, *arrays, **named):
    file = io.BytesIO()
    write(file, *arrays, **named)
    return file.getvalue()


def csr(**changes):
    parts = {"format": "csr", "shape": (2, 2), "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_scipy_layout_is_read_exactly(read, form):
    graph = read(saved(sp.save_npz, sp.coo_array(MATRIX).asformat(form)))
    assert np.array_equal(graph.adjacency.toarray(), MATRIX)
    assert graph.labels.tolist() == [0, 1, 2]


@pytest.mark.parametrize("write", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("array", [MATRIX, MATRIX.T, MATRIX[:2], MATRIX > 0, MATRIX.astype(">f2")])
def test_dense_arrays_are_read_exactly(read, write, array):
    assert np.array_equal(read(saved(write, array)).adjacency.toarray(), array)


def test_a_variable_picks_among_several_matrices(read):
    content = saved(np.savez, first=MATRIX, second=2 * MATRIX)
    with pytest.raises(InputError, match=r"'first' \(3 × 3\), 'second'.*--variable"):
        read(content)
    assert read(content, variable="second").adjacency[0, 1] == 0.2


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_an_array_of_pairs_is_read_as_edges_only_on_request(read, turn):
    content = saved(np.save, turn([(i, i + 1) for i in range(10, 20)]))
    with pytest.raises(InputError, match="--format edges"):
        read(content)
    assert read(content, format="edges").labels.tolist() == list(range(10, 21))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, MATRIX)[:-1], "cut short"),
        (saved(np.save, MATRIX).replace(b"(3, 3), }" + b" " * 10, b"(900000, 900000), }"), "short"),
        (saved(np.save, MATRIX * np.nan), "NaN"),
        (saved(np.save, MATRIX * 1j), "complex"),
        (saved(np.save, MATRIX * 0), "no edges"),
        (saved(np.save, MATRIX.astype(object)), "pickle"),
        (saved(np.savez, A=sp.csr_array(MATRIX)), "pickle"),
        (pickle.dumps(MATRIX), "pickle"),
        (csr()[:-30], "cut short"),
        (csr(indices=[7]), "damaged"),
        (csr(indptr=[0, 9, 1]), "damaged"),
        (csr(data=[np.inf]), "infinite"),
        (csr(shape=(2, 10**12)), "--max-nodes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
