"""Work out how a text table is laid out, from its first lines: separator, title and header."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from splr_dist.errors import InputError
from splr_dist.formats.delimited.encoding import line_number
from splr_dist.formats.delimited.rows import Body, Record, records
from splr_dist.formats.errors import shown
from splr_dist.formats.numerals import is_integer, is_number
from splr_dist.formats.options import SEPARATORS, ReadOptions
from splr_dist.formats.tables.names import having_role, named_ends
from splr_dist.formats.writers import MARK

_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2**17
_TITLE_ROWS = 20
_MARKS = r'[\s,;|"]+'
_TAGGED_TARGET = re.compile(
    r'(?m)^(?![#%]\s)(?:[^\n\t,;|#]+[\t,;|] ?|#?[^\s#,;|]+[\t,;| ])"?#[^\s#]'
)
_SERIAL = re.compile(r"\d+|(?<=[_ a-z])[A-Z]$|(?<=[_ ])[a-z]$")
_NETWORKX_ROW = re.compile(rb"[^\n{]+[ \t,]\{(?:'[^\n]*)?\}[ \t]*(?:\n|\Z)")
_ATTRIBUTES = re.compile(rb"\{(?:[^\n]*?'weight': (?:np\.\w+\()?([^,)}\n]+))?[^\n]*\}[ \t]*$", re.M)


@dataclass(frozen=True)
class Layout:
    """A text table.

    Attributes
    ----------
    body : Body
        The text from the first row below the title, which may be a header.
    sample : list of Record
        The first rows of `body`.
    width : int
        The number of columns in the rows of data.
    names : list of str, or None
        The first row, if it names a source and a target column.
    comments : list of str
        The comment lines above the table.
    """

    body: Body
    sample: list[Record]
    width: int
    names: list[str] | None
    comments: list[str]

    def below_header(self) -> Body:
        return replace(self.body, start=self.sample[0].end)


class _Fit(NamedTuple):
    """The evidence for a separator, strongest first."""

    named: bool  # Some row names a source and a target.
    clean: bool  # No quote is left in a cell.
    agreement: float  # The share of rows with the usual number of cells.
    linked: bool  # The first two columns share a label.


def preamble(data: bytes, start: int = 0, comment: bytes = rb"[#%]") -> tuple[list[str], int]:
    """Give the comment lines from `start` on, and the offset of what follows them."""
    found = re.compile(rb"(?:[ \t]*+(?:%b[^\n]*+)?(?:\n|\Z))*+" % comment).match(data, start)
    assert found is not None
    lines = found[0].decode().split("\n")
    return [line.strip() for line in lines if line.strip()], found.end()


def find_layout(data: bytes, options: ReadOptions, notes: list[str]) -> Layout:
    """Find the table in decoded text."""
    start, separator = 0, options.separator
    for _ in range(min(options.skip_lines or 0, len(data))):
        start = data.find(b"\n", start) + 1 or len(data)
    if hint := re.compile(rb'"?sep=([\t -!#-~])"?[,;\t]*\n').match(data, start):
        start, separator = hint.end(), separator or hint[1].decode()
    if fence := re.compile(rb"```\w*\n").match(data, start):
        start, data = fence.end(), data.rstrip().removesuffix(b"```")
    comment = _comment_mark(data[start : start + _SAMPLE_BYTES], options)
    comments, first = preamble(data, start, comment)
    # A first row that begins with empty tab-separated cells keeps them.
    start = max(start, data.rfind(b"\n", 0, first) + 1) if first < len(data) else first
    if any(line.startswith(f"# {MARK} edges:") for line in comments):
        # Nothing is guessed about a list that `write_graph` wrote, unless it was saved anew.
        if data.find(b"\t", start) > 0:
            separator, options = separator or "\t", replace(options, header=False, skip_lines=0)
    elif _NETWORKX_ROW.match(data, start):
        data = data[:start] + _ATTRIBUTES.sub(lambda found: found[1] or b"1", data[start:])
        notes.append("Took the weights from networkx attribute dictionaries, and 1 where absent.")
    body = Body(data, start, separator or " ", comment)
    if separator is None:
        body = replace(body, separator=_find_separator(body))
    sample = list(_sample(body))
    if not sample:
        raise InputError("the file is empty, apart from comments and blank lines.")
    width = _width(sample)
    title, names = _find_header(body, sample, width, options)
    if title is None:
        title = 0 if options.skip_lines is not None else _count_title_rows(body, sample, width)
    if options.header is None and options.skip_lines is None and not names:
        _check_lone_row(data, sample[title:])
    if title:
        text = data[sample[0].start : sample[0].end].decode().strip()
        notes.append(
            f"Skipped the lines above line {line_number(data, sample[title].start)}, from "
            f"{shown(text)} on, as a title (--skip-lines overrides this)."
        )
        comments += preamble(data, sample[title - 1].end, comment)[0]
    sample = sample[title:]
    if len(sample) > 1 and (title or names):
        width = _width(sample[1:])
    body = replace(body, start=sample[0].start)
    return Layout(body, sample, width, names, comments)


def _comment_mark(head: bytes, options: ReadOptions) -> bytes:
    """Where labels start with #, as hashtags do, it takes a blank after it to start a comment."""
    if options.comments is not None:
        return rb"[#%]" if options.comments else rb"(?!)"
    text = head.decode(errors="ignore")
    rows = text[plain.start() :] if (plain := re.search(r"(?m)^[ \t]*[^\s#%]", text)) else text
    first, _, below = rows.partition("\n")
    marked = re.findall(r"(?m)^#([^\s#,;|]+)[\t,;|]\S", below)
    headed = named_ends(re.split(_MARKS, first)) or 2 * len(marked) > below.count("\n")
    # Below a header, a row that is commented out names a node that other rows name too.
    strangers = set(marked) - set(re.split(_MARKS, rows)) if headed else set()
    tagged = _TAGGED_TARGET.search(rows) or 2 * len(strangers) > len(set(marked))
    return rb"(?:%|#(?![^\s#]))" if tagged else rb"[#%]"


def describe(separator: str) -> str:
    """Name a separator as the --separator flag does."""
    return next((name for name, mark in SEPARATORS.items() if mark == separator), repr(separator))


def _sample(body: Body) -> Iterator[Record]:
    for count, record in enumerate(islice(records(body), _SAMPLE_ROWS)):
        yield record
        if count > 8 and record.end - body.start > _SAMPLE_BYTES:
            return


def _lower_half(sample: list[Record]) -> list[list[str]]:
    """The rows that are least likely to be a title or a header."""
    return [record.cells for record in sample[len(sample) // 2 :]]


def _filled(cells: list[str]) -> int:
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)


def _width(sample: list[Record]) -> int:
    """The usual number of cells, less the columns at the end that are empty throughout."""
    counts = Counter(len(cells) for cells in _lower_half(sample))
    overall = Counter(len(record.cells) for record in sample)
    usual = max(counts, key=lambda width: (counts[width], overall[width], width))
    return max(_filled(record.cells) for record in sample if len(record.cells) == usual)


def _find_separator(body: Body) -> str:
    samples: dict[str, list[Record]] = {}
    for separator in "\t;,| ":
        samples[separator] = []
        # Under the wrong separator a quote may seem never to end.
        with suppress(InputError):
            samples[separator].extend(_sample(replace(body, separator=separator)))
    scores = {}
    for separator, sample in samples.items():
        rows = _lower_half(sample)
        if 2 * sum(_filled(cells) > 1 for cells in rows) >= max(len(rows), 1):
            width, agreeing = Counter(map(len, rows[::-1])).most_common(1)[0]
            top = (record.cells for record in sample[:_TITLE_ROWS])
            named = any(len(cells) == width and named_ends(cells) for cells in top)
            clean = not any(cell[:1] == '"' for cells in rows for cell in cells)
            ends = [record.cells for record in sample if len(record.cells) > 1]
            linked = not {cells[0] for cells in ends}.isdisjoint(cells[1] for cells in ends)
            scores[separator] = _Fit(
                named, clean, agreeing / len(rows), linked or separator == "\t"
            )
    blank = scores.pop(" ", None)
    if not scores:
        return " "
    best = max(scores, key=lambda separator: scores[separator])
    if blank is None or scores[best].named:
        return best
    if not scores[best].clean and blank.clean:
        return " "
    spaced, marked = _lower_half(samples[" "]), _lower_half(samples[best])
    if blank.agreement < 1 or spaced == marked or best in ";|":
        return best
    numeric = all(is_number(cell) for cells in spaced for cell in cells[2:])
    if best == ",":
        # `a b 0,5` has a decimal comma; `a, b` and `Ann Lee,Bob` do not.
        whole = len(spaced[0]) > 2 and not any("," in "".join(cells[:2]) for cells in spaced)
        return " " if whole and numeric else best
    if any(len(record.cells) == 1 for record in samples[best][1:]) and scores[best].agreement < 1:
        return " "
    if any("" in cells for cells in marked) and scores[best].agreement == 1:
        return best
    if numeric and all(is_integer(cell) for cells in spaced for cell in cells[:2]):
        return (
            " "
            if any(" " in cell for cells in marked for cell in cells[:2])
            or scores[best].agreement < 1
            else best
        )
    if (
        numeric
        and all(len(cells) == 2 and " " not in cells[0] for cells in marked)
        and len(samples[best]) > 1
    ):
        raise InputError(
            f"{shown(marked[0][1])} may be one label, or a label and a weight; "
            "give --separator tab or --separator space."
        )
    return best


def _find_header(
    body: Body, sample: list[Record], width: int, options: ReadOptions
) -> tuple[int | None, list[str] | None]:
    """Find a row near the top that names a source and a target, whatever its separator."""
    if options.header is False:
        return None, None
    for number, record in enumerate(sample[: _TITLE_ROWS if options.skip_lines is None else 1]):
        line = body.data[record.start : record.end].decode()
        loose = [cell.strip('"') for cell in re.split(r"[\s,;|]+", line.strip())[:100]]
        for names in (record.cells[: _filled(record.cells)], loose):
            ends = next(iter(named_ends(names)), None) if len(names) < 100 else None
            if ends is None or any(map(is_number, names)):
                continue
            if names is loose and len(names) != width:
                continue
            if len(names) > width and body.separator == " " and len(sample) > number + 1:
                continue
            others = [r.cells for r in sample if r.cells != record.cells]
            cells = [names[end] for end in ends]
            usual = number == 0 and [cell.lower() for cell in cells] == ["source", "target"]
            if usual or having_role(names, "weight") or not _are_labels(cells, others[number:]):
                return number, names
    return None, None


def _are_labels(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the cells recur below, as they are or with other numbers (node1, node2, node7)."""
    if not rows:
        return all(_SERIAL.search(cell) for cell in cells)
    shapes = {_SERIAL.sub("0", cell) for cell in cells}
    return any(_SERIAL.sub("0", cell) in shapes for row in rows for cell in row[:100])


def _check_lone_row(data: bytes, sample: list[Record]) -> None:
    """Two words that stand apart from the rows below may be a title as well as an edge."""
    if (
        len(sample) < 3
        or len(first := sample[0].cells) != 2
        or len(having_role(first, "node", "group")) == 2
    ):
        return
    apart = [data[record.end : record.end + 1] == b"\n" for record in sample[:2]]
    labels = {cell for record in sample[1:] for cell in record.cells}
    worded = first[0][:1].isalpha() and not all(map(is_number, labels))
    if apart == [True, False] and worded and labels.isdisjoint(first):
        line = line_number(data, sample[0].start)
        raise InputError(
            f"line {line} may be a title or an edge; give --skip-lines {line} or --no-header."
        )


def _count_title_rows(body: Body, sample: list[Record], width: int) -> int:
    """Count the rows at the top that have another shape than the table, and none of its labels."""
    for number, record in enumerate(sample[: min(_TITLE_ROWS, len(sample) - 1)]):
        cells = record.cells[: _filled(record.cells)]
        below = sample[number + 1 :]
        labels = {cell for other in below for cell in other.cells[:2]}
        numeric = all(is_number(cell) for other in below for cell in other.cells[:2])
        words = [cell for cell in cells if cell]
        if all(map(is_number, words)) or (not numeric and labels.intersection(words)):
            return number
        # R leaves the corner out of a header, so that row is one cell short.
        fits = len(cells) == width or (len(cells) == width - 1 > 1 and len(below[0].cells) == width)
        apart = body.data[record.end : record.end + 1] == b"\n" and numeric
        if (fits and not apart) or (numeric and all(map(is_number, cells[:2]))):
            return number
    return 0
