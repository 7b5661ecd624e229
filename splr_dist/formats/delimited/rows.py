"""Split delimited text into cells.

`records` defines the grammar and names the line of any fault. `read_columns` hands regular
text to Arrow's parser, and takes its answer only where the two must agree.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from splr_dist.errors import InputError
from splr_dist.formats.delimited.encoding import line_number
from splr_dist.formats.errors import shown
from splr_dist.formats.numerals import is_number

_BATCH_CELLS = 500_000


@dataclass(frozen=True)
class Record:
    """The cells of one row, and the byte offsets of its ends."""

    cells: list[str]
    start: int
    end: int


@dataclass(frozen=True)
class Body:
    """The rows of `data` from byte `start` on. A space as separator is any run of blanks.

    `comment` is the pattern that starts a comment line, and `trailing` lets rows end in remarks.
    """

    data: bytes
    start: int
    separator: str
    comment: bytes = rb"[#%]"
    trailing: bool = False
    lines_above: int = 0

    def line(self, offset: int) -> str:
        return f"line {self.lines_above + line_number(self.data, offset)}"

    def place(self, row: int) -> str:
        """Name the line of a row, for a message."""
        return self.line(next(islice(records(self), row, None)).start)


@cache
def _cell_pattern(separator: str) -> re.Pattern[bytes]:
    mark = re.escape(separator.encode())
    pad, gap = (b" " if separator == "\t" else rb"[ \t]"), mark
    if separator == " ":
        mark, gap = rb" \t", rb"[ \t]+"
    end = rb"(?:%b*(?:\n|\Z)|%b*?(%b))" % (pad, pad, gap)
    return re.compile(rb'%b*+(?:"((?:[^"]|"")*+)"%b|([^%b\n]*+)%b)' % (pad, end, mark, end))


def _quoted_cells(body: Body, start: int) -> tuple[list[str], int]:
    cells: list[str] = []
    position, more = start, True
    while more:
        found = _cell_pattern(body.separator).match(body.data, position)
        assert found is not None  # The unquoted branch matches anywhere.
        quoted, after_quoted, bare, after_bare = found.groups()
        if quoted is None and bare.startswith(b'"') and bare.count(b'"') == 1:
            raise InputError(f"{body.line(start)} opens a quote that never ends.")
        cells.append(
            (bare.strip(b" \t") if quoted is None else quoted.replace(b'""', b'"')).decode()
        )
        position, more = found.end(), bool(after_quoted or after_bare)
    return cells, position


def records(body: Body) -> Iterator[Record]:
    """Yield the rows that are neither blank nor comments. Unquoted cells are trimmed."""
    data, start = body.data, body.start
    comment = re.compile(rb"[ \t]*" + body.comment)
    cells: list[str]
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        line = data[start:end]
        if comment.match(line):
            cells = []
        elif b'"' in line:
            cells, end = _quoted_cells(body, start)
        elif body.separator == " ":
            cells = [
                cell for cell in line.decode().rstrip("\n").replace("\t", " ").split(" ") if cell
            ]
        else:
            cells = [cell.strip(" \t\n") for cell in line.decode().split(body.separator)]
        if any(cells):
            yield Record(cells, start, end)
        start = end


def read_columns(body: Body, width: int, pad: bool = False) -> list[pa.ChunkedArray]:
    """Give `width` columns of text. With `pad`, a row may leave out its last cells."""
    columns = _parse_with_arrow(body, width)
    if columns is None and b'"' not in body.data:
        columns = _parse_with_arrow(_tidied(body), width)
    return columns or _parse_by_row(body, width, pad)


def count_comments(body: Body) -> int:
    """Count the comment lines among the rows."""
    if all(body.data.find(mark, body.start) < 0 for mark in (b"#", b"%")):
        return 0
    return len(re.compile(rb"(?m)^[ \t]*" + body.comment).findall(body.data, body.start))


def _tidied(body: Body) -> Body:
    """Take comments, blank lines and spare blanks out of text that has no quotes."""
    text = b"\n" + body.data[body.start :] + b"\n"
    if body.separator == " ":
        text = text.replace(b"\t", b" ")
        while b"  " in text:
            text = text.replace(b"  ", b" ")
        text = text.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    blank = rb"[ \t%b]+" % re.escape(body.separator.encode())
    skipped = rb"\n(?:%b|[ \t]*%b[^\n]*)(?=\n)" % (blank, body.comment)
    return replace(body, data=re.sub(skipped, b"", text), start=0)


def _parse_with_arrow(body: Body, width: int) -> list[pa.ChunkedArray] | None:
    data, start, separator = body.data, body.start, body.separator
    quoted = data.find(b'"', start) >= 0
    blanks = {blank for blank in " \t" if data.find(blank.encode(), start) >= 0}
    if separator == " " and blanks == {"\t"}:
        separator = "\t"
    padded = bool(blanks - {separator})
    first = next(records(body), None)
    if (
        first is None
        or count_comments(body)
        or (padded and body.separator == " " and "\t" in blanks)
    ):
        return None
    if b"\r" in data or data.startswith(b"\xef\xbb\xbf", first.start):
        return None
    if quoted and not _quotes_are_regular(data, start, separator):
        return None
    line = data[first.start : first.end]
    names = [
        str(i) for i in range(len(first.cells) if quoted else line.count(separator.encode()) + 1)
    ]
    try:
        columns = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(first.start)),
            csv.ReadOptions(
                column_names=names, block_size=min(2**30, max(2**22, 1000 * len(line)))
            ),
            csv.ParseOptions(delimiter=separator, quote_char='"' if quoted else False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        ).columns
    except pa.ArrowInvalid:
        return None
    if padded or quoted:
        trimmed = [pc.ascii_trim(column, " \t") for column in columns]
        # Arrow does not tell which cells were quoted, and those must keep their blanks.
        if quoted and not all(map(pa.ChunkedArray.equals, trimmed, columns)):
            return None
        columns = trimmed
    if len(columns) < width or any(pc.max(pc.binary_length(c)).as_py() for c in columns[width:]):
        return None
    # An empty cell may be a doubled blank, or part of a row of bare separators.
    gaps = (pc.min(pc.binary_length(column)).as_py() == 0 for column in columns[:width])
    if body.separator == " ":
        return None if any(gaps) else columns[:width]
    return _without_empty_rows(columns[:width]) if all(gaps) else columns[:width]


def _quotes_are_regular(data: bytes, start: int, separator: str) -> bool:
    """Whether every quote belongs to a whole quoted cell on one line."""
    mark = re.escape(separator.encode())
    pattern = rb'(?:[^"]*+(?<![^%b\n])"(?:[^"\n]++|"")*+"(?![^%b\n]))*+[^"]*+' % (mark, mark)
    return bool(re.compile(pattern).fullmatch(data, start))


def _without_empty_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    filled = pc.not_equal(pc.binary_join_element_wise(*columns, ""), "")
    return [column.filter(filled) for column in columns]


def _parse_by_row(body: Body, width: int, pad: bool) -> list[pa.ChunkedArray]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    rows = (_fitted(body, record, width, pad) for record in records(body))
    while batch := list(islice(rows, 1 + _BATCH_CELLS // width)):
        for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(column, pa.string()) for column in chunks]


def _fitted(body: Body, record: Record, width: int, pad: bool) -> list[str]:
    cells = record.cells
    if len(cells) == width:
        return cells
    ended = body.data[record.end - 1 : record.end] == b"\n"
    if len(cells) > width:
        # One number after another is a weight, a neighbour or the decimals after a comma.
        remarks = body.trailing and not all(map(is_number, cells[width - 1 : width + 1]))
        fits = remarks or not any(cells[width:])
    else:
        # Between blanks, only a blank at the end shows that the cells left out are the last.
        last = body.separator != " " or body.data[record.end - 2 : record.end] == b" \n"
        fits = pad and ended and last and len(cells) > 1
    if not fits:
        line = body.data[record.start : record.end].decode().strip()
        cause = (
            "check its quotes and the --separator, or give --format adjlist for lists of neighbours"
            if ended
            else "the file may be cut short"
        )
        raise InputError(
            f"{body.line(record.start)} ({shown(line)}) has {len(cells)} "
            f"column{'s' * (len(cells) != 1)} where the table has {width}; {cause}."
        )
    return (cells + [""] * width)[:width]
