"""What each column holds, and how much two columns look like the ends of a graph."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.formats.numerals import MISSING, is_date, is_integer, is_number
from splr_dist.formats.tables.names import means
from splr_dist.formats.tables.table import Table

SAMPLE_ROWS = 100_000
ENOUGH_ROWS = 20
_SPELLED_ROWS = 1000
# Unix times from 1973 to 2096, in seconds down to nanoseconds.
_TIMES = [(1e8 * unit, 4e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_UNIX = re.compile(r"[0-9]{9,19}(\.[0-9]*)?|[0-9]\.[0-9]{5,}[eE]\+?[0-9]+")
_UNLIKELY = {"dates": 15.0, "values": 15.0, "times": 5.0, "years": 4.0}
_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*(e-\d+)?")


@dataclass(frozen=True)
class Column:
    """The first rows of a column.

    Attributes
    ----------
    codes : ndarray of int
        One number for each value in the table, and -1 for a blank.
    values : ndarray of int
        The distinct codes.
    cells : list of str
        The first filled cells.
    holds : str
        "nothing", "dates", "times", "years", "values", "numbers" or "words".
    """

    name: str
    codes: np.ndarray
    values: np.ndarray
    cells: list[str]
    holds: str

    @property
    def variety(self) -> float:
        """Distinct values for each filled cell: 1 if nothing repeats."""
        return len(self.values) / max(int(np.count_nonzero(self.codes >= 0)), 1)

    @property
    def counts(self) -> bool:
        """Whether the column numbers the rows, in any order and with a few gaps."""
        if self.variety < 1 or self.holds != "numbers" or not all(map(is_integer, self.cells)):
            return False
        numbers = [int(cell) for cell in self.cells]
        return max(numbers) - min(numbers) < 1.2 * len(self.codes)


@dataclass(frozen=True)
class Reading:
    """Two columns taken as the source and the target.

    Attributes
    ----------
    named : bool
        Whether their names, or the format, say that they are the ends.
    share : float
        The values that both hold, as a share of those that either holds.
    share_words : bool
        Whether they share words. Small numbers coincide by chance, and words do not.
    simplicity : float
        The log-likelihood ratio for fewer self-loops and repeated pairs than chance gives.
    """

    ends: tuple[int, int]
    named: bool
    share: float = 0
    share_words: bool = False
    simplicity: float = 0

    @property
    def is_simple(self) -> bool:
        return self.simplicity > 5

    @property
    def linked(self) -> bool:
        """Whether the ends draw on one set of values, beyond what small numbers do by chance."""
        return self.share_words or self.share >= (0.15 if self.simplicity > 1 else 0.4)


def profile(table: Table) -> list[Column]:
    """Describe each column by a bounded number of its first rows."""
    rows = min(len(table), SAMPLE_ROWS, max(_SPELLED_ROWS, 20 * SAMPLE_ROWS // len(table.columns)))
    parts = [part for c in table.columns for part in pc.cast(c[:rows], pa.string()).chunks]
    encoded = pc.dictionary_encode(pa.concat_arrays(parts).fill_null(""))
    # 7.0 is how a column with blanks spells 7.
    words = pc.replace_substring_regex(encoded.dictionary, r"^(-?\d+)\.0+$", r"\1")
    blank = pc.is_in(words, pa.array(MISSING | {"nan"})).to_numpy(zero_copy_only=False)
    code = np.where(blank, -1, pc.index_in(words, words).to_numpy())
    columns = []
    for i, codes in enumerate(code[encoded.indices.to_numpy()].reshape(-1, rows)):
        filled = codes[codes >= 0]
        cells = words.take(filled[:_SPELLED_ROWS]).to_pylist()
        columns.append(
            Column(table.name(i), codes, np.flatnonzero(np.bincount(filled)), cells, _holds(cells))
        )
    return columns


def read_as_ends(columns: list[Column], ends: tuple[int, int], named: bool) -> Reading:
    first, second = (columns[end] for end in ends)
    both = (first.codes >= 0) & (second.codes >= 0)
    a, b = first.codes[both], second.codes[both]
    if (a == b).all():
        return Reading(ends, named)
    size = max(a.max(), b.max()) + 1
    outs, ins = (np.bincount(end[a != b], minlength=size) for end in (a, b))
    shared = np.count_nonzero(outs * ins)
    share = float(shared / np.count_nonzero(outs + ins))
    rows, sources, targets = len(a), np.bincount(a, minlength=size), np.bincount(b, minlength=size)
    loops = _shortfall(int((a == b).sum()), int(sources @ targets) / rows)
    # Were the columns independent, two rows would agree in both by the product of the chances.
    expected = _couples(sources) * _couples(targets) / max(math.comb(rows, 2), 1)
    times = np.unique(a.astype(np.int64) * size + b, return_counts=True)[1]
    worded = share > 0 and "words" in (first.holds, second.holds)
    return Reading(ends, named, share, worded, loops + _shortfall(_couples(times), expected))


def doubts(column: Column) -> dict[str, float]:
    """Give the reasons why a column is not an end, each with its weight in nats."""
    found = {column.holds: _UNLIKELY.get(column.holds, 0.0)}
    if column.variety == 1:
        named = column.counts and means(column.name, "index")
        found["row ids"] = 7 if named else min(len(column.codes) / 4, 5)
    # A name counts only where the contents bear it out: an account is no count.
    roles = ("type",) if column.holds == "words" else ("weight", "amount", "time", "type")
    if means(column.name, *roles) and not means(column.name, "node", "source", "target"):
        found["properties"] = 8
    return {reason: weight for reason, weight in found.items() if weight}


def _couples(counts: np.ndarray) -> int:
    """Count the ways to pick two rows with the same value."""
    return int(counts @ (counts - 1)) // 2


def _shortfall(seen: float, expected: float) -> float:
    """Compare Poisson counts. More than a quarter of the expected number is no evidence."""
    if 4 * seen >= expected:
        return 0
    return expected - seen - seen * math.log(expected / max(seen, 1))


def _holds(cells: list[str]) -> str:
    # Logs write an unknown time as 0.
    known = [cell for cell in cells if cell != "0"]
    if not cells:
        return "nothing"
    if 2 * len(known) > len(cells):
        if all(map(is_date, known)):
            return "times" if known[0].isdigit() else "dates"
        if all(_UNIX.fullmatch(c) and any(a <= float(c) < b for a, b in _TIMES) for c in known):
            return "times"
        if all(re.fullmatch(r"(19|20)\d\d", cell) for cell in known):
            return "years"
    words = sum(not is_number(cell) for cell in cells)
    if words == len(cells) or words > max(1, len(cells) // 10):
        return "words"
    return "values" if sum(bool(_FRACTION.fullmatch(c)) for c in cells) > 1 else "numbers"
