"""Edge lists in batches of bounded size, for files and folders that are larger than memory."""

import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from splr_dist.errors import InputError
from splr_dist.formats.delimited.adjacency import find_margins
from splr_dist.formats.delimited.encoding import decode
from splr_dist.formats.delimited.header import Heading, find_heading, promised_rows
from splr_dist.formats.delimited.layout import find_layout, preamble
from splr_dist.formats.delimited.rows import records
from splr_dist.formats.detect import detect, is_zarr
from splr_dist.formats.errors import naming, parsing
from splr_dist.formats.neighbours import adjacency_list, may_be_metis
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.parquet import arrow_table, stored_claims
from splr_dist.formats.parts import aligned, joined, list_parts
from splr_dist.formats.source import is_archive, is_folder, is_leftover, locate, unpacked
from splr_dist.formats.tables.checks import check_apart
from splr_dist.formats.tables.edges import EdgeBatch, Plan, check_rows, count_notes, make_plan
from splr_dist.formats.tables.lists import as_pairs, find_marks, without_marks
from splr_dist.formats.tables.names import named_ends
from splr_dist.formats.tables.profile import SAMPLE_ROWS, profile
from splr_dist.formats.tables.table import Table

BATCH_BYTES = 2**24
# What a row of Parquet is taken to need in memory, for each column.
_CELL_BYTES = 16


class NotRowsError(InputError):
    """The content is not a table with one edge a row."""


@dataclass(frozen=True)
class EdgeStream:
    """The batches of an edge list. It can be gone through again; one pass completes `notes`."""

    source: str
    options: ReadOptions
    marks: dict[int, str]
    plan: Plan
    tables: Callable[[list[str]], Iterator[Table]]
    notes: list[str]

    @property
    def two_sided(self) -> bool:
        return self.plan.two_sided

    @property
    def repair(self) -> bool:
        """The argument for `number_nodes` that gives the labels of `read_graph`."""
        return self.plan.repair

    def __iter__(self) -> Iterator[EdgeBatch]:
        rows = lone = blanks = 0
        notes = list[str]()
        with naming(self.source):
            tables = self.tables(notes)
            # The default limit guards memory, of which a stream needs little.
            if self.options.max_unpacked_bytes != ReadOptions.max_unpacked_bytes:
                tables = _within_limit(tables, self.options)
            for table in tables:
                self.options.check_limit("max_edges", rows := rows + len(table))
                batch = self.plan.apply(without_marks(table, self.marks), self.options)
                lone += len(batch.lone_sources) + len(batch.lone_targets)
                blanks += batch.blank_weights
                yield batch
            check_rows(rows, table.claims, self.options)
        self.notes[:] = dict.fromkeys(self.notes + notes + count_notes(rows, lone, blanks))


def stream_edges(
    source: str | os.PathLike[str], options: ReadOptions, batch_bytes: int = BATCH_BYTES
) -> EdgeStream | None:
    """Open edge-list text (plain, gzip, bzip2 or xz), Parquet, or a folder of such parts.

    The columns are decided as `read_graph` decides them, on the same first rows. Gives None for
    whatever must be read whole: other formats, archives, UTF-16, matrices and adjacency lists.
    """
    notes, edges = list[str](), None
    with naming(source) as name:
        if options.member or options.variable or options.sheet or is_leftover(name):
            return None
        if options.format not in (None, "edges", "parquet"):
            return None
        folder, (filesystem, path) = is_folder(name), locate(name)
        # A pipe or a web server may not give the same bytes twice.
        once = name.startswith("http") if filesystem else not os.path.isfile(path)
        if is_zarr(name) if folder else once:
            return None
        parts = list_parts(name, options) if folder else [name]
        tables = partial(read_tables, parts, options, batch_bytes, folder)
        with suppress(NotRowsError), closing(tables(notes)) as batches:
            head = joined(_first_rows(batches))
            if head.claims.labels:
                return None
            marks = find_marks(head, options, notes)
            head = without_marks(head, marks)
            if as_pairs(head, columns := profile(head), options, []) is None:
                plan = make_plan(head, columns, options, notes)
                edges = EdgeStream(name, options, marks, plan, tables, notes)
    if edges is not None and edges.plan.apart:
        check_apart((batch.sources, batch.targets) for batch in edges)
    return edges


def read_parts(folder: str, options: ReadOptions, notes: list[str]) -> Table:
    """Read a folder of part files whole."""
    parts = list_parts(folder, options)
    return joined(_within_limit(read_tables(parts, options, BATCH_BYTES, True, notes), options))


def _within_limit(tables: Iterator[Table], options: ReadOptions) -> Iterator[Table]:
    size = 0
    for table in tables:
        size += sum(column.nbytes for column in table.columns)
        options.check_limit("max_unpacked_bytes", size)
        yield table


def _first_rows(tables: Iterator[Table]) -> Iterator[Table]:
    rows = 0
    for table in tables:
        yield table
        if (rows := rows + len(table)) > min(SAMPLE_ROWS, 20 * SAMPLE_ROWS // len(table.columns)):
            return


def read_tables(
    parts: list[str], options: ReadOptions, batch_bytes: int, folder: bool, notes: list[str]
) -> Generator[Table, None, None]:
    """Yield the rows of all parts, in tables that have the first part's columns."""
    first, text = None, _TextParts(options, batch_bytes, notes, folder)
    notes += [f"Joined {len(parts):,} part files."] * folder
    for part in parts:
        with unpacked(part) as file:
            start = file.read(512)
            file.seek(0)
            if is_archive(start):
                raise NotRowsError("a part is an archive; unpack it first.")
            tables = (
                _parquet(file, batch_bytes) if start[:4] == b"PAR1" else text.tables(file, part)
            )
            for table in filter(len, tables):
                first = first or replace(table, columns=[column[:1] for column in table.columns])
                yield aligned(table, first, part) if folder else table
    if first is None:
        raise NotRowsError("the table is empty: it has no edges.")


def _parquet(file: IO[bytes], batch_bytes: int) -> Iterator[Table]:
    with parsing("Parquet file"):
        stored, done = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False), 0
        rows = max(1, batch_bytes // (_CELL_BYTES * stored.metadata.num_columns))
        claims = stored_claims(stored)
        for batch in stored.iter_batches(rows):
            batch.validate(full=True)
            table = arrow_table(pa.Table.from_batches([batch]), claims)
            yield replace(table, place=partial(_row_after, done))
            done += len(batch)


def _row_after(done: int, row: int) -> str:
    return f"row {done + row + 1}"


@dataclass
class _TextParts:
    """Reads text as its first rows were laid out."""

    options: ReadOptions
    batch_bytes: int
    notes: list[str]
    folder: bool
    heading: Heading | None = None
    top: list[str] | None = None

    def tables(self, file: IO[bytes], name: str) -> Iterator[Table]:
        lines, heading = 0, self.heading
        for piece in self._pieces(file):
            if heading is None:
                heading = self._find_heading(piece, name)
            else:
                data = decode(piece, self.options, self.notes, lines)
                body = replace(heading.body, data=data, start=0, lines_above=lines)
                heading = replace(heading, body=body)
                heading = heading if lines else self._below_header(heading)
            if heading is not None:
                yield heading.read(self.options, self.notes)
                lines += heading.body.data.count(b"\n")

    def _pieces(self, file: IO[bytes]) -> Iterator[bytes]:
        """Cut at ends of lines, outside quotes. The first piece holds enough to see the layout."""
        rest = b""
        while block := file.read(
            self.batch_bytes if self.heading else max(self.batch_bytes, 2**18)
        ):
            rest += block
            if b"\0" in rest[:400] and self.heading is None:
                raise NotRowsError("a part is binary, or in UTF-16.")
            end = rest.rfind(b"\n") + 1 or rest.rfind(b"\r", 0, -1) + 1
            end = _outside_quotes(rest, end)
            if end:
                yield rest[:end]
                rest = rest[end:]
            else:
                self.options.check_limit("max_line_bytes", len(rest))
        if rest:
            yield rest

    def _find_heading(self, piece: bytes, name: str) -> Heading | None:
        options, notes = self.options, self.notes
        kind, data = detect(piece, name.removesuffix(".gz"), options, notes)
        if kind != "table" or (not self.folder and may_be_metis(data, options)):
            raise NotRowsError(f"the parts must be tables of edges, and not {kind}.")
        if preamble(data)[1] == len(data):
            if self.folder:
                return None
            raise NotRowsError("the file starts with a long comment.")
        layout = find_layout(data, options, notes)
        if self.folder and len(layout.sample) == 1 and layout.names:
            return None
        if not self.folder and options.header is None and promised_rows(layout) is not None:
            raise NotRowsError("only a count of all rows tells if the first is a line of counts.")
        rewritten = layout.body.data is not data
        if rewritten or find_margins(layout, options) or adjacency_list(layout, options, []):
            raise NotRowsError("the parts must have one edge a row, with no dictionaries.")
        self.heading, self.top = find_heading(layout, options, notes), layout.sample[0].cells
        return self.heading

    def _below_header(self, heading: Heading) -> Heading:
        """Each part may repeat the header, and may have its columns in another order."""
        row = next(records(heading.body), None)
        if row is None or not heading.names:
            return heading
        below = replace(heading, body=replace(heading.body, start=row.end))
        if row.cells == self.top:
            return below
        named = named_ends(row.cells) and not re.search(r"\d", "".join(row.cells))
        if named or sorted(row.cells) == sorted(heading.names):
            return replace(below, names=row.cells, width=len(row.cells))
        return heading


def _outside_quotes(text: bytes, end: int) -> int:
    """Move a cut back to the start of a quoted cell that runs over it, if one is near."""
    if text.find(b'"', 0, end) < 0 or text.count(b'"', 0, end) % 2 == 0:
        return end
    cut = end
    while cut > max(0, end - 2**16):
        start = text.rfind(b"\n", 0, cut - 1) + 1
        if text.count(b'"', start, cut) % 2:
            return start
        cut = start
    # A quote inside a bare cell, as in 5'11", has no partner.
    return end
