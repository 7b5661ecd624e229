import pytest

from splr_dist import read_graph


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="graph.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    def read(content, name="graph.txt", **options):
        return read_graph(save(content, name), **options)

    return read


@pytest.fixture(scope="session")
def edges():
    """Give a graph as {"source>target": weight}, or with sorted ends and "-" if undirected."""

    def edges(graph):
        entries = graph.adjacency.tocoo()
        others = graph.labels if graph.column_labels is None else graph.column_labels
        ends = zip(graph.labels[entries.row], others[entries.col], strict=True)
        if graph.directed or graph.column_labels is not None:
            keys = [f"{source}>{target}" for source, target in ends]
        else:
            keys = ["-".join(map(str, sorted(pair))) for pair in ends]
        return dict(zip(keys, entries.data.tolist(), strict=True))

    return edges
