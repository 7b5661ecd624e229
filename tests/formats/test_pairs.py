import gzip

import numpy as np
import pytest

from splr_dist import InputError
from splr_dist.formats.pairs import read_pairs

NAMES = np.array(["b", "007", "7", "Zoë"], dtype=object)
NUMBERS = np.array([30, 10, 20])


@pytest.mark.parametrize(
    ("content", "labels", "expected"),
    [
        ("20 10\n10 20\n20 10\n30 30\n", NUMBERS, [[2, 1, 2, 0], [1, 2, 1, 0]]),
        ("x,y\n20,10\n", NUMBERS, [[2], [1]]),
        ("0 1 1\n1 0 1\n1 1 0\n", np.arange(2), [[0, 1, 1], [1, 0, 1]]),
        ("b,Zoë\n007,7\n7,7\n", NAMES, [[0, 1, 2], [3, 2, 2]]),
        ("7 7\n", NAMES, [[2], [2]]),
        ("score;Target;Source\nnan;b;Zoe\u0308\n".encode("utf-16"), NAMES, [[3], [0]]),
        (gzip.compress(b"# wanted\nb 7\n"), NAMES, [[0], [2]]),
        ("*Vertices 2\n1 b\n2 7\n*Edges\n1 2\n", NAMES, [[0], [2]]),
    ],
)
def test_pairs_keep_their_order_and_repeats(save, content, labels, expected):
    assert [end.tolist() for end in read_pairs(save(content), labels)] == expected


def test_targets_of_a_bipartite_graph_are_its_columns(save):
    rows, cols = read_pairs(save("10 7\n30 b\n"), NUMBERS, NAMES)
    assert (rows.tolist(), cols.tolist()) == ([1, 0], [2, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# wanted\n10 20\n10 40\n", r"no node '40' \(line 3\)"),
        ("10 020\n", "no node '020'"),
        ("nobody 10\n10 20\n", r"no node 'nobody' \(line 1\)"),
        ("source,target\n", "empty"),
    ],
)
def test_an_unknown_label_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_pairs(save(content), NUMBERS)
