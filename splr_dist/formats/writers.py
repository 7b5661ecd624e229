"""One writer for each format. Each returns notes on what its format could not hold.

Labels and direction go where other programs ignore them: comments, extra arrays, metadata.
"""

import json
import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.canonical import labels_from_text
from splr_dist.formats.cells import escape, is_formula, quote
from splr_dist.formats.outgoing import GraphStream

# The readers look for these names.
MARK = "splr-dist"
LABEL_ARRAYS = ("splr_labels", "splr_column_labels")

_LABELS_A_LINE = 20
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _is_sorted(labels: np.ndarray) -> bool:
    return bool((labels[1:] > labels[:-1]).all())


def _write_labels(graph: GraphStream, file: IO[bytes], comment: str) -> None:
    for key, side in zip(("labels", "column_labels"), graph.sides, strict=False):
        for start in range(0, len(side), _LABELS_A_LINE):
            part = json.dumps(side[start : start + _LABELS_A_LINE].tolist())
            file.write(f"{comment} {MARK} {key}: {part}\n".encode())


def _write_lines(file: IO[bytes], columns: list[Any], separator: str) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = [cell if isinstance(cell, str) else pc.cast(cell, pa.string()) for cell in columns]
    lines = pc.binary_join_element_wise(*cells, separator)
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(whole, "\n")[0].as_buffer())
        file.write(b"\n")


def _write_rows(
    graph: GraphStream, file: IO[bytes], separator: str, guard: bool, *more: str
) -> None:
    import pyarrow as pa

    sides = [[str(label) for label in side.tolist()] for side in graph.sides]
    if any("\0" in label for side in sides for label in side):
        raise InputError("A text file cannot hold the NUL characters in the labels; write .npz.")
    # A label that looks escaped would be unescaped on reading, unless it is escaped too.
    guard = guard or any(x[:1] == "'" and is_formula(x) for side in sides for x in side)
    names = [pa.array([quote(escape(x) if guard else x) for x in side]) for side in sides]
    weighted = graph.census.weighted
    for rows, cols, weights in graph.edges():
        ends = [names[0].take(rows), names[-1].take(cols)]
        _write_lines(file, [*ends, *([weights] if weighted else []), *more], separator)


def _write_edge_list(graph: GraphStream, file: IO[bytes]) -> list[str]:
    weights = "weighted" if graph.census.weighted else "unweighted"
    file.write(f"# {MARK} edges: {graph.kind} {weights} {graph.listed}\n".encode())
    if graph.isolated or any(s.dtype == object or not _is_sorted(s) for s in graph.sides):
        _write_labels(graph, file, "#")
    _write_rows(graph, file, "\t", False)
    return []


def _write_delimited(graph: GraphStream, file: IO[bytes], separator: str) -> list[str]:
    """Write a plain table, with no comments, since spreadsheets would show them as rows."""
    sides = [[str(label) for label in side.tolist()] for side in graph.sides]
    if any("" in side for side in sides):
        raise InputError("A table of edges cannot hold an empty label; write .txt or .npz.")
    kind = [] if graph.kind == "undirected" else [graph.kind.title()]
    header = ["source", "target"] + ["weight"] * graph.census.weighted + ["type"] * len(kind)
    file.write((separator.join(header) + "\n").encode())
    _write_rows(graph, file, separator, True, *kind)
    notes = []
    if isolated := graph.isolated:
        notes.append(f"A table of edges leaves out {isolated:,} isolated nodes; .txt keeps them.")
    if not all(_is_sorted(labels_from_text(side)) for side in sides):
        notes.append("A table of edges does not keep the order of the nodes; .txt does.")
    if any(len({unicodedata.normalize("NFC", x) for x in side}) < len(side) for side in sides):
        notes.append("Some labels differ only in Unicode spelling; reading merges them.")
    return notes


def _write_market(graph: GraphStream, file: IO[bytes]) -> list[str]:
    weighted, symmetric = graph.census.weighted, graph.kind == "undirected"
    form = f"{'real' if weighted else 'pattern'} {'symmetric' if symmetric else 'general'}"
    file.write(f"%%MatrixMarket matrix coordinate {form}\n".encode())
    if _needs_labels(graph):
        _write_labels(graph, file, "%")
    file.write("{} {} {}\n".format(*graph.shape, graph.listed).encode())
    for rows, cols, weights in graph.edges():
        # The format asks for the lower triangle.
        ends = [cols + 1, rows + 1] if symmetric else [rows + 1, cols + 1]
        _write_lines(file, ends + [weights] * weighted, " ")
    return []


def _needs_labels(graph: GraphStream) -> bool:
    plain = np.array_equal(graph.labels, np.arange(len(graph.labels)))
    return graph.column_labels is not None or not plain


def _label_arrays(graph: GraphStream) -> dict[str, np.ndarray]:
    return dict(zip(LABEL_ARRAYS, graph.sides, strict=False)) if _needs_labels(graph) else {}


def _write_npz(graph: GraphStream, file: IO[bytes]) -> list[str]:
    import zipfile

    entries, real = graph.census.entries, next(graph.blocks())[1].dtype
    index = np.dtype(np.int32 if max(entries, *graph.shape) < 2**31 else np.int64)
    arrays: dict[str, Any] = {"indptr": graph.census.indptr.astype(index), "shape": graph.shape}
    arrays |= {"format": b"csr", "_is_array": True}
    for name, side in _label_arrays(graph).items():
        # Text goes as one JSON string: NumPy pads every string to the longest, or pickles.
        arrays[name] = json.dumps(side.tolist()).encode() if side.dtype == object else side
    # The layout of scipy.sparse.save_npz, whose compression level takes minutes on large graphs.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, dtype in (("data", real), ("indices", index)):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": dtype.str, "fortran_order": False, "shape": (entries,)}
                np.lib.format.write_array_header_1_0(member, header)
                for _, block in graph.blocks():
                    member.write(getattr(block, name).astype(dtype).tobytes())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return []


def _write_matlab(graph: GraphStream, file: IO[bytes]) -> list[str]:
    from scipy.io import savemat

    if 12 * graph.census.entries >= 2**31:
        raise InputError("The matrix is beyond the 2 GB that a .mat file holds; write .npz.")
    matrix = graph.matrix().astype(np.float64)
    savemat(file, {"A": matrix, **_label_arrays(graph)}, do_compression=True, oned_as="column")
    return []


def _write_graphml(graph: GraphStream, file: IO[bytes]) -> list[str]:
    """Stream the XML; networkx would first hold several hundred bytes for each edge."""
    from xml.sax.saxutils import escape as escape_xml
    from xml.sax.saxutils import quoteattr

    sides = [[str(label) for label in side.tolist()] for side in graph.sides]
    if any(_NOT_XML.search(label) for side in sides for label in side):
        raise InputError("GraphML cannot hold the control characters in the labels; write .npz.")
    two_sided, weighted = len(sides) == 2, graph.census.weighted
    keys = [("weight", "edge", "double")] * weighted
    keys += [("bipartite", "node", "int")] * two_sided
    file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    for key, owner, kind in keys:
        line = f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n'
        file.write(line.encode())
    columns = [] if graph.attributes is None else [column for _, column in graph.attributes.items()]
    columns = [column for column in columns if not (two_sided and column.name == "bipartite")]
    for number, column in enumerate(columns):
        name, kind = (
            quoteattr(_xml_text(column.name)),
            "double" if column.dtype.kind == "f" else "string",
        )
        file.write(
            f'<key id="a{number}" for="node" attr.name={name} attr.type="{kind}"/>\n'.encode()
        )
    file.write(f'<graph edgedefault="{"" if graph.directed else "un"}directed">\n'.encode())
    ids = []
    for number, side in enumerate(sides):
        # The two sides may use the same labels, and ids must differ.
        ids.append([quoteattr(f"{'rc'[number]}:{x}" if two_sided else x) for x in side])
        about = [f'<data key="bipartite">{number}</data>' * two_sided] * len(side)
        for place, column in enumerate(columns if number == 0 else []):
            for row, value in column.set_axis(range(len(side))).dropna().items():
                about[row] += f'<data key="a{place}">{escape_xml(_xml_text(value))}</data>'
        nodes = zip(ids[-1], about, strict=True)
        file.writelines(f"<node id={node}>{data}</node>\n".encode() for node, data in nodes)
    for block in graph.edges():
        for row, col, weight in zip(*(part.tolist() for part in block), strict=True):
            data = f'<data key="weight">{weight!r}</data>' if weighted else ""
            file.write(f"<edge source={ids[0][row]} target={ids[-1][col]}>{data}</edge>\n".encode())
    file.write(b"</graph>\n</graphml>\n")
    return []


def _xml_text(value: object) -> str:
    return _NOT_XML.sub("\ufffd", str(value))


def _write_parquet(graph: GraphStream, file: IO[bytes]) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    names = [pa.array(side) for side in graph.sides]
    fields = [("source", names[0].type), ("target", names[-1].type), ("weight", pa.float64())]
    about = {"kind": graph.kind, "labels": [side.tolist() for side in graph.sides]}
    schema = pa.schema(fields)
    with pq.ParquetWriter(file, schema) as writer:
        for rows, cols, weights in graph.edges():
            writer.write_table(
                pa.table([names[0].take(rows), names[-1].take(cols), weights], schema=schema)
            )
        writer.add_key_value_metadata({MARK: json.dumps(about)})
    return []


WRITERS: dict[str, Callable[[GraphStream, IO[bytes]], list[str]]] = {
    ".txt": _write_edge_list,
    ".edges": _write_edge_list,
    ".tsv": partial(_write_delimited, separator="\t"),
    ".csv": partial(_write_delimited, separator=","),
    ".mtx": _write_market,
    ".npz": _write_npz,
    ".mat": _write_matlab,
    ".graphml": _write_graphml,
    ".parquet": _write_parquet,
}
