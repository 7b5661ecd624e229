import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from splr_dist import InputError, read_graph
from splr_dist.formats import stream
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.stream import stream_edges

ROWS = 30_000


@pytest.fixture(scope="module")
def calls():
    rng = np.random.default_rng(0)
    ends = np.array(np.divmod(rng.choice(4000**2, ROWS, replace=False), 4000))
    weights = rng.integers(1, 99, ROWS) / 4
    return pd.DataFrame(
        {"n": range(ROWS), "wer": ends[0], "wen": ends[1], "weight": weights}
    ).rename(columns={"n": "call"})


def in_parts(frame, folder, write):
    folder.mkdir()
    for number, start in enumerate(range(0, len(frame), 11_000)):
        write(frame[start : start + 11_000], folder / f"part-{number}", number)


WRITERS = {
    "text": lambda f, path: f.to_csv(path, index=False),
    "no header": lambda f, path: f.to_csv(path, index=False, header=False, sep=" "),
    "gzip": lambda f, path: path.write_bytes(
        gzip.compress(f.to_csv(index=False, lineterminator="\r\n").encode(), 1)
    ),
    "parquet": lambda f, path: f.to_parquet(path),
    "text parts": lambda f, path: in_parts(
        f, path, lambda p, to, n: p.iloc[:, :: (-1) ** n].to_csv(to, index=False)
    ),
    "one header": lambda f, path: in_parts(
        f, path, lambda p, to, n: p.to_csv(to, index=False, header=not n)
    ),
    "parquet parts": lambda f, path: in_parts(
        f, path, lambda p, to, n: p.iloc[:, :: (-1) ** n].to_parquet(to)
    ),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_batches_hold_every_row_once_and_agree_with_a_whole_read(tmp_path, calls, write):
    write(calls, path := tmp_path / "calls")
    edges = stream_edges(path, ReadOptions(), 2**16)
    batches = list(edges)
    found = np.hstack([[b.sources.to_numpy(), b.targets.to_numpy(), b.weights] for b in batches])
    assert np.array_equal(found.T, calls.iloc[:, 1:])
    assert max(len(batch.sources) for batch in batches) < ROWS / 2
    assert len(list(edges)) == len(batches)
    assert f"Read {ROWS:,} rows." in edges.notes
    whole = read_graph(path, directed=True)
    assert np.array_equal(whole.adjacency[calls["wer"], calls["wen"]], calls["weight"])
    assert whole.adjacency.nnz == ROWS


def test_a_quoted_line_break_is_never_cut(save):
    path = save("source,target\n" + "".join(f'"a\n{i}","a\n{i + 1}"\n' for i in range(16_000)))
    sources = [
        label for b in stream_edges(path, ReadOptions(), 999) for label in b.sources.to_pylist()
    ]
    assert sources == [f"a\n{i}" for i in range(16_000)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + b"1,2,3,heavy\n", f"line {ROWS + 2} is 'heavy'"),
        (lambda text: gzip.compress(text, 1)[:-99], "cut short"),
        (lambda text: b"# Nodes: 4000 Edges: 99999\n" + text, "promises 99,999"),
    ],
)
def test_a_late_fault_is_named(save, calls, monkeypatch, change, message):
    monkeypatch.setattr(stream, "SAMPLE_ROWS", 1000)
    path = save(change(calls.to_csv(index=False).encode()))
    edges = stream_edges(path, ReadOptions(), 2**16)
    with pytest.raises(InputError, match=f"Cannot read .*{message}"):
        list(edges)


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n",
        "0 1 2 3\n1 2\n2\n3\n",
        "3 2\n2\n1 3\n2\n",
        "1 2\n".encode("utf-16"),
        "1 2 {'weight': 3}\n",
        lzma.compress(b"*Vertices 2\n*Edges\n1 2\n"),
    ],
)
def test_what_is_not_one_edge_a_row_is_left_to_a_whole_read(save, content):
    assert stream_edges(save(content), ReadOptions()) is None
    assert read_graph(save(content)).adjacency.nnz


def test_a_folder_of_separate_graphs_is_not_joined(save, tmp_path, edges):
    save("1 2\n", "school1.txt")
    save("2 3\n", "school2.txt")
    with pytest.raises(InputError, match=r"not named as the parts.*--format"):
        read_graph(tmp_path)
    assert edges(read_graph(tmp_path, format="edges")) == {"1-2": 1, "2-3": 1}


def test_parts_with_other_columns_are_refused(save, tmp_path):
    save("src,dst\n", "part-0.csv")
    save("src,dst,weight\na,b,2\n", "part-1.csv")
    save("src,dst\nb,c\n", "part-2.csv")
    with pytest.raises(InputError, match=r"'part-2\.csv' has the columns"):
        read_graph(tmp_path)
