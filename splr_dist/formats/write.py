"""Write a graph in the format of the destination's extension, and tables as CSV."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from splr_dist.errors import InputError
from splr_dist.formats.cells import escape, quote
from splr_dist.formats.convert import as_graph
from splr_dist.formats.outgoing import GraphStream
from splr_dist.formats.source import is_url, locate
from splr_dist.formats.writers import WRITERS
from splr_dist.graph import Graph

if TYPE_CHECKING:
    import pandas as pd

_TABLE_ROWS = 100_000


def check_destination(destination: str | os.PathLike[str]) -> None:
    """Refuse a destination that `write_graph` cannot write, before any work is done."""
    name = os.fspath(destination)
    if _extension(name) not in WRITERS:
        raise InputError(f"Cannot tell the format of {name}; end it in {', '.join(WRITERS)}.")
    if not is_url(name) and os.path.isdir(os.path.expanduser(name)):
        raise InputError(f"{name} is a folder; give the name of a file to write.")


def write_graph(graph: Graph, destination: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write a graph to a path or URL, whole or not at all, replacing any file there.

    Parameters
    ----------
    graph : Graph
        Undirected, directed or two-sided. Only GraphML holds its attributes.
    destination : path or fsspec URL
        Ends in .csv, .tsv, .txt, .edges, .mtx, .npz, .mat, .graphml or .parquet.

    Returns
    -------
    tuple of str
        What the format could not hold; empty when the file has the same nodes and edges.
    """
    check_destination(destination)
    return write_stream(GraphStream.of(as_graph(graph)), os.fspath(destination))


def write_stream(graph: GraphStream, name: str) -> tuple[str, ...]:
    """Do the same for a graph that is not held, to a destination that has been checked."""
    try:
        with _whole_file(name) as file:
            return tuple(WRITERS[_extension(name)](graph, file))
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(
            f"Cannot write {name}: {getattr(error, 'strerror', 0) or error}."
        ) from error


def write_table(frame: "pd.DataFrame", file: IO[str], header: bool = True) -> None:
    """Write a table as CSV, without its index, to a text file opened with ``newline=""``.

    Text that a spreadsheet would evaluate gets a leading apostrophe, which the readers remove.
    """
    if header:
        file.write(",".join(quote(escape(str(name))) for name in frame.columns) + "\n")
    for start in range(0, len(frame), _TABLE_ROWS):
        part = frame.iloc[start : start + _TABLE_ROWS]
        columns = [_cells(column) for _, column in part.items()]
        file.write("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)))


def _cells(column: "pd.Series") -> list[str]:
    # NumPy prints a float32 with its own few digits, where Python would widen it first.
    floats = column.dtype.kind == "f"
    cells = list(map(str, column.to_numpy() if floats else column.tolist()))
    if column.dtype.kind not in "biuf":
        cells = [quote(escape(cell)) for cell in cells]
    return ["" if absent else cell for cell, absent in zip(cells, column.isna(), strict=True)]


def _extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()


@contextmanager
def _whole_file(name: str) -> Iterator[Any]:
    """Open a binary file that takes its name only once it is complete."""
    filesystem, path = locate(name)
    if filesystem is None:
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        return
    # Some writers seek, which object stores cannot; these publish an upload only on commit.
    with tempfile.TemporaryFile() as file:
        yield file
        file.seek(0)
        remote = filesystem.open(path, "wb", autocommit=False)
        try:
            with remote:
                shutil.copyfileobj(file, remote, 2**23)
            remote.commit()
        except BaseException:
            with suppress(OSError):
                remote.discard()
            raise
