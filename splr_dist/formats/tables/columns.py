"""The one place that decides what a table's columns are: by contents, with names as evidence."""

import math
from itertools import combinations

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.errors import listed, shown
from splr_dist.formats.numerals import is_integer
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.checks import NAME_THE_ENDS, refuse_nodes
from splr_dist.formats.tables.names import are_two_kinds, means, named_ends, plain
from splr_dist.formats.tables.profile import ENOUGH_ROWS, Column, Reading, doubts, read_as_ends
from splr_dist.formats.tables.table import Table

Pair = tuple[int, int]

_MOST_CANDIDATES = 24
# Evidence is in nats. A reading that nobody would expect must lead by this much.
_LEAD = 2.5


def find_ends(table: Table, columns: list[Column], options: ReadOptions) -> Reading:
    """Weigh every pair of columns. Take the expected one if it leads, or else a clear winner."""
    expected, *rivals = _readings(table, columns, options)
    first, second = (columns[end] for end in expected.ends)
    doubted = (doubts(first) | doubts(second)).keys()
    if doubted <= {"row ids"}:
        # In a star or a tree one end never repeats, and pairs with a weight no better.
        rivals = [r for r in rivals if r.linked or r.named or _repeats(columns, r)]
    # A few rows of small numbers prove little, unless the expected reading is itself suspect.
    suspect = not expected.share or (first.counts and second.variety < 1)
    sure = 1 if suspect and len(table) > 4 else min(len(table) / ENOUGH_ROWS, 1) ** 2
    evidence = {r: _evidence(columns, r, sure, options) for r in (expected, *rivals)}
    evidence[expected] += 4.5 - 3 * sure
    best, *rest = sorted(evidence, key=lambda reading: -evidence[reading])
    if best is expected or table.claims.ends_first:
        return expected
    clear = evidence[best] - evidence[rest[0]] >= _LEAD and len(table) > 4
    graph_like = best.is_simple or (best.share > 0.8 and len(table) >= ENOUGH_ROWS)
    if (
        len(table) >= 100
        and not expected.linked
        and (doubted or min(len(first.values), len(second.values)) <= 10)
    ):
        graph_like = graph_like or (best.linked and best.simplicity > 1)
    if clear and (best.named or best.share_words or (graph_like and _repeats(columns, best))):
        return best
    if not best.linked:
        refuse_nodes(table, columns, expected)
    raise InputError(_either(table, columns, [best.ends, (expected if clear else rest[0]).ends]))


def _readings(table: Table, columns: list[Column], options: ReadOptions) -> list[Reading]:
    """Give the pairs that the flags allow, starting with the one that users would expect."""
    source = chosen(table, options.source_column, "--source-column")
    target = chosen(table, options.target_column, "--target-column")
    weight = chosen(table, options.weight_column, "--weight-column")
    if source is not None and source == target:
        raise InputError("--source-column and --target-column name the same column.")
    named = [pair for pair in named_ends(table.names or []) if not _is_span(columns, pair)]
    named = [(0, 1)] if table.claims.ends_first else named
    # Failing names, the ends are expected in the first columns that nothing plainly rules out.
    free = [i for i, column in enumerate(columns) if column.cells or len(columns) == 2]
    free.sort(key=lambda i: (i == weight, max(doubts(columns[i]).values(), default=0) > 5))
    others = [(min(pair), max(pair)) for pair in combinations(free[:_MOST_CANDIDATES], 2)]
    pairs = named + [pair for pair in others if pair not in named and pair[::-1] not in named]
    if source is not None and target is not None:
        pairs = [(source, target)]
    elif source is not None:
        pairs = [(source, sum(pair) - source) for pair in pairs if source in pair]
    elif target is not None:
        pairs = [(sum(pair) - target, target) for pair in pairs if target in pair]
    if not pairs:
        raise InputError(f"the table has no two columns of labels; {NAME_THE_ENDS}.")
    return [read_as_ends(columns, pair, pair in named) for pair in pairs]


def _is_span(columns: list[Column], pair: Pair) -> bool:
    """From and to, or start and end, also bound a span of time."""
    timed = all(columns[end].holds in ("dates", "years", "times", "values") for end in pair)
    return timed and len(columns) > 3 and plain(columns[pair[0]].name) in ("from", "start")


def _repeats(columns: list[Column], reading: Reading) -> bool:
    return all(len(c.values) > 1 and c.variety < 1 for c in (columns[end] for end in reading.ends))


def _evidence(columns: list[Column], reading: Reading, sure: float, options: ReadOptions) -> float:
    """Add up what speaks for and against a pair. `sure` discounts what a few rows cannot show."""
    a, b = (columns[end] for end in reading.ends)
    # More than a handful of values, and no more self-loops or repeats than a graph has.
    values = max(1, min(len(a.values), len(b.values), 30))
    evidence = sure * (1.5 * math.log(values) + min(reading.simplicity, 6))
    if reading.share_words and not options.bipartite:
        evidence += 4 * math.log(10 * max(reading.share, 0.4))
    elif not options.bipartite:
        evidence += 4 * math.log(10 * max(reading.share, 0.1)) * sure
        evidence -= 3 * ((a.holds == "words") != (b.holds == "words"))
    if reading.named:
        evidence += {"source": 60, "start": 3}.get(plain(a.name), 20)
    elif are_two_kinds(a.name, b.name):
        evidence += 20
    elif means(a.name, "node") and means(b.name, "node"):
        evidence += 3
    return evidence - sum((doubts(a) | doubts(b)).values())


def _either(table: Table, columns: list[Column], pairs: list[Pair]) -> str:
    ends = sorted({*pairs[0], *pairs[1]})
    causes = (f"{table.title(i)} may hold {why} or" for i in ends for why in doubts(columns[i]))
    flags = " or ".join(f"--source-column {a + 1} --target-column {b + 1}" for a, b in pairs)
    return (
        f"{next(causes, 'more than two columns may hold')} labels ({table.preview()}); "
        f"give {flags}, or pass the table as --attributes if it describes nodes."
    )


def find_weight(
    table: Table, columns: list[Column], ends: Pair, options: ReadOptions, notes: list[str]
) -> int | None:
    """Give the position of the weights, if the table has any."""
    others = [i for i, column in enumerate(columns) if i not in ends and column.cells]
    weight = chosen(table, options.weight_column, "--weight-column")
    if weight in ends:
        raise InputError("--weight-column names the source or the target column.")
    if weight is None and options.weighted is not False:
        weight = _guess_weight(table, columns, ends, others, options)
    if weight is not None:
        notes.append(f"Took the weights from {table.title(weight)} (--no-weighted drops them).")
    for column in [i for i in others if i != weight and not means(table.name(i), "type")][:10]:
        what = ", which holds times" * (columns[column].holds in ("dates", "times", "years"))
        notes.append(f"Ignored {table.title(column)}{what} (--weight-column picks the weights).")
    return weight


def _guess_weight(
    table: Table, columns: list[Column], ends: Pair, others: list[int], options: ReadOptions
) -> int | None:
    numeric = [i for i in others if columns[i].holds not in ("words", "dates")]
    binary = [
        i
        for i in numeric
        if {c.lower() for c in columns[i].cells} in ({"0", "1"}, {"true", "false"})
    ]
    for role, among in (("weight", others), ("amount", numeric), ("truth", binary)):
        found = [i for i in among if means(table.name(i), role)]
        if len(found) > 1:
            names = listed([table.name(i) for i in found])
            raise InputError(
                f"any of {names} may be the weights; give --weight-column or --no-weighted."
            )
        if found:
            return found[0]
    claim = table.claims.weights
    if claim == "dynamic" and not options.weighted:
        raise InputError(
            "this KONECT file lists additions and removals; --weighted --merge sum gives the "
            "final graph, and --no-weighted every edge that ever existed."
        )
    nameless = [i for i in numeric if not table.name(i) and i > max(ends)]
    numeric = [
        i for i in numeric if i in nameless or not means(table.name(i), "time", "index", "type")
    ]
    if options.weighted or claim == "weighted":
        return next(iter(numeric), None)
    if claim == "unweighted":
        return None
    likely = [
        i
        for i in (nameless if named_ends(table.names or []) else numeric)
        if _may_weigh(columns[i], i > max(ends))
    ]
    clear = [i for i in likely if not _may_be_other(columns[i])]
    if likely and not clear and not table.names:
        raise InputError(
            f"{table.title(likely[0])} may hold ids, weights or times; "
            f"give --weight-column {likely[0] + 1} or --no-weighted."
        )
    return next(iter(clear), None)


def _may_weigh(column: Column, after_ends: bool) -> bool:
    """Rule out times, row ids, and codes or a clock in front of the ends."""
    from_zero = "0" in column.cells
    if column.counts and len(column.codes) >= (5 if from_zero else ENOUGH_ROWS):
        return False
    if after_ends or column.holds != "numbers":
        return column.holds != "times"
    advancing = column.cells == sorted(column.cells, key=lambda cell: (len(cell), cell))
    return column.variety < 1 and not from_zero and not advancing


def _may_be_other(column: Column) -> bool:
    """Whether whole numbers may be years, a clock, or ids: amounts repeat, or have a long tail."""
    if len(column.cells) < ENOUGH_ROWS or not all(map(is_integer, column.cells)):
        return False
    values = np.array(column.cells, dtype=float)
    advancing = (np.diff(values) >= 0).all() and len(set(column.cells)) > len(values) / 10 + 8
    even = column.variety > 0.98 and values.max() < 4 * np.median(values) > 100 * len(values)
    return column.holds == "years" or bool(advancing or even)


def chosen(table: Table, choice: str | None, flag: str) -> int | None:
    """Give the position of the column that a flag names."""
    if choice is None:
        return None
    names = table.names or []
    for spelling in (names, [name.casefold() for name in names]):
        for wanted in (choice, choice.casefold()):
            if wanted in spelling:
                return spelling.index(wanted)
    if is_integer(choice) and 1 <= int(choice) <= len(table.columns):
        return int(choice) - 1
    known = f"{listed(names)}, or " if names else ""
    raise InputError(
        f"{flag} is {shown(choice)}; the columns are {known}1 to {len(table.columns)}."
    )
