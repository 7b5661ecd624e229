"""The one place that decides what a table's columns are: by contents, with names as evidence."""

import math
import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, listed, shown
from splr_dist.formats.numerals import is_integer
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.names import are_two_kinds, means, named_ends, plain
from splr_dist.formats.tables.profile import ENOUGH_ROWS, Column, Overlap, doubts, overlap
from splr_dist.formats.tables.table import Table

Pair = tuple[int, int]

_MOST_CANDIDATES = 24
# Evidence is in nats. A reading that nobody would expect must lead by this much.
_LEAD = 2.5
_NAME_THE_ENDS = "give --source-column and --target-column"


@dataclass(frozen=True)
class Reading:
    """A source and a target column, and the evidence for them."""

    ends: Pair
    overlap: Overlap
    named: bool = False
    evidence: float = 0

    @property
    def linked(self) -> bool:
        """Whether the ends draw on one set of values, beyond what small numbers do by chance."""
        return self.overlap.telling or self.overlap.share * (1 + self.overlap.simple) >= 0.4


def find_ends(table: Table, columns: list[Column], options: ReadOptions) -> Reading:
    """Weigh every pair of columns. Take the expected one if it leads, or a clear winner."""
    source = chosen(table, options.source_column, "--source-column")
    target = chosen(table, options.target_column, "--target-column")
    if source is not None and source == target:
        raise InputError("--source-column and --target-column name the same column.")
    weight = chosen(table, options.weight_column, "--weight-column")
    named = [pair for pair in named_ends(table.names or []) if _fit_their_names(columns, pair)]
    named = [(0, 1)] if table.claims.ends_first else named
    free = [i for i, column in enumerate(columns) if column.cells or i < 2 == len(columns)]
    # The usual places of the ends: the first columns that nothing plainly rules out.
    free.sort(key=lambda i: (i == weight, max(doubts(columns[i]).values(), default=0) > 5))
    pairs = [*named, *((min(p), max(p)) for p in combinations(free[:_MOST_CANDIDATES], 2))]
    pairs = [pair for pair in dict.fromkeys(pairs) if pair in named or pair[::-1] not in named]
    if source is not None and target is not None:
        pairs = [(source, target)]
    elif (given := target if source is None else source) is not None:
        others = dict.fromkeys(sum(pair) - given for pair in pairs if given in pair)
        pairs = [(other, given) if source is None else (given, other) for other in others]
    if not pairs:
        raise InputError(f"the table has no two columns of labels; {_NAME_THE_ENDS}.")
    overlaps = [overlap(columns[a], columns[b]) for a, b in pairs]
    # A few rows of small numbers prove little, unless the expected reading is itself suspect.
    first, second = (columns[end] for end in pairs[0])
    suspect = not overlaps[0].share or (first.counts and second.variety < 1)
    sure = 1 if suspect and len(table) > 4 else min(len(table) / ENOUGH_ROWS, 1) ** 2
    readings = [
        Reading(
            pair,
            common,
            pair in named,
            _evidence(columns, pair, common, pair in named, sure, options)
            + (pair == pairs[0]) * (4.5 - 3 * sure),
        )
        for pair, common in zip(pairs, overlaps, strict=True)
    ]
    # A column that never repeats, beside one that it has little in common with, is no rival.
    readings[1:] = [
        r
        for r in readings[1:]
        if r.linked
        or r.named
        or all(columns[end].variety < 1 for end in r.ends)
        or set(doubts(first) | doubts(second)) - {"row ids"}
    ]
    best, *rest = sorted(readings, key=lambda reading: -reading.evidence)
    if best is readings[0] or table.claims.ends_first:
        return readings[0]
    clear = best.evidence - rest[0].evidence >= _LEAD and len(table) > 4
    repeating = all(columns[end].variety < 1 for end in best.ends)
    graph_like = best.overlap.simple > 5 or (best.overlap.share > 0.8 and len(table) >= ENOUGH_ROWS)
    if clear and (best.named or best.overlap.telling or (repeating and graph_like)):
        return best
    if not best.linked:
        _refuse_nodes(table, columns, readings[0])
    raise InputError(_either(table, columns, [best, rest[0] if not clear else readings[0]]))


def _fit_their_names(columns: list[Column], pair: Pair) -> bool:
    """From and to, or start and end, also bound a span of time."""
    if plain(columns[pair[0]].name) == "source" or len(columns) == 2:
        return True
    spans = (
        ("dates", "years", "times", "values")
        if plain(columns[pair[0]].name) in ("from", "start")
        else ("dates",)
    )
    return not all(columns[end].holds in spans for end in pair)


def _evidence(
    columns: list[Column],
    pair: Pair,
    common: Overlap,
    named: bool,
    sure: float,
    options: ReadOptions,
) -> float:
    """Add up what speaks for and against a pair. `sure` discounts what a few rows cannot show."""
    a, b = (columns[end] for end in pair)
    evidence = sure * (1.5 * math.log(max(1, min(len(a.values), len(b.values), 30))))
    evidence += sure * min(common.simple, 6)
    if not options.bipartite:
        share = max(common.share, 0.4 if common.telling else 0.1)
        evidence += 4 * math.log(10 * share) * (1 if common.telling else sure)
        evidence -= 3 * ((a.holds == "words") != (b.holds == "words") and not common.telling)
    evidence -= sum((doubts(a) | doubts(b)).values())
    if named:
        evidence += {"source": 60, "start": 3}.get(plain(a.name), 20)
    elif are_two_kinds(a.name, b.name):
        evidence += 20
    elif means(a.name, "node") and means(b.name, "node"):
        evidence += 3
    return evidence


def is_two_sided(
    table: Table, columns: list[Column], reading: Reading, options: ReadOptions
) -> bool:
    """Check the graph that a reading gives, and tell whether its ends are two sets of nodes."""
    a, b = (columns[end] for end in reading.ends)
    if options.bipartite is not None or options.directed or table.claims.kind:
        return bool(options.bipartite)
    if reading.named or reading.linked:
        return are_two_kinds(a.name, b.name)
    if options.source_column is None and options.target_column is None:
        _refuse_other_tables(table, columns, reading)
    if are_two_kinds(a.name, b.name):
        return True
    # Ids that were never named are often numbered so that the two sides do not collide.
    repeating = (
        max(a.variety, b.variety) <= (0.5 if reading.overlap.share else 0.75)
        and min(len(a.values), len(b.values)) > 1
    )
    if (
        not repeating
        or len(table) < ENOUGH_ROWS
        or not (table.names or "words" in (a.holds, b.holds))
    ):
        return False
    if reading.overlap.share and len(a.codes) == len(table):
        raise InputError(
            f"{table.title(reading.ends[0])} and {table.title(reading.ends[1])} share few values "
            f"({_first_rows(table)}); give --bipartite if they are two kinds of node, and "
            "--no-bipartite if they are one."
        )
    return not reading.overlap.share


def _refuse_other_tables(table: Table, columns: list[Column], reading: Reading) -> None:
    """Refuse ends that share no values, where something else explains the table."""
    a, b = (columns[end] for end in reading.ends)
    if reading.overlap.share and not table.names:
        return
    if not are_two_kinds(a.name, b.name) or len(table) >= ENOUGH_ROWS:
        _refuse_nodes(table, columns, reading)
    for end in reading.ends:
        if columns[end].holds in ("dates", "values"):
            raise InputError(
                f"{table.title(end)} looks like {columns[end].holds}, not labels; "
                f"{_NAME_THE_ENDS}, or --attributes if the table describes nodes."
            )
    if a.cells and all(re.fullmatch(r"[(\[][^)\]]*", cell) for cell in a.cells):
        raise InputError(
            f"{shown(a.cells[0])} looks like part of a tuple; write one edge a line with nothing "
            f"around it, or {_NAME_THE_ENDS}."
        )
    words = sum(
        column.holds == "words" and not doubts(column).get("properties") for column in columns
    )
    if words > 2 and reading.overlap.simple < 5 and not are_two_kinds(a.name, b.name):
        raise InputError(
            f"more than two columns may hold labels ({_first_rows(table)}); {_NAME_THE_ENDS}, "
            "or the --separator if labels contain spaces."
        )


def _refuse_nodes(table: Table, columns: list[Column], reading: Reading) -> None:
    """A table of nodes has a key that never repeats, beside columns that hold other things."""
    for key, column in enumerate(columns):
        if column.variety < 1 or column.holds not in ("words", "numbers") or not column.name:
            continue
        others = [columns[end] for end in reading.ends if end != key]
        if key in reading.ends:
            repeats = len(others[0].values) > 1 and others[0].variety < 1
            keyed = repeats and (table.names or (len(table) >= ENOUGH_ROWS and key == 0))
        else:
            keyed = key == 0 and reading.overlap.simple < 5 and len(table) > 2
        keyed = keyed or (plain(column.name) in ("id", "name") and (key == 0 or len(others) == 1))
        if keyed and (len(others) == 1 or reading.overlap.simple < 5):
            raise NotAGraphError(
                f"this is a table of nodes: {table.title(key)} never repeats, and no two "
                f"columns hold the same labels ({_first_rows(table)}); pass it as --attributes "
                f"beside the graph, or {_NAME_THE_ENDS} if it does list edges."
            )


def _first_rows(table: Table) -> str:
    rows = zip(*(column[:3].to_pylist() for column in table.columns[:12]), strict=True)
    return "it begins " + ", ".join(shown(" ".join(map(str, row))) for row in rows)


def _either(table: Table, columns: list[Column], readings: list[Reading]) -> str:
    flags = (f"--source-column {r.ends[0] + 1} --target-column {r.ends[1] + 1}" for r in readings)
    odd = [
        (i, why)
        for i in sorted({*readings[0].ends, *readings[1].ends})
        for why in doubts(columns[i])
    ]
    cause = f"{table.title(odd[0][0])} may hold {odd[0][1]} or labels" if odd else ""
    keyed = ", or pass it as --attributes if it describes nodes" * (columns[0].variety == 1)
    return (
        f"{cause or 'more than two columns may hold labels'} ({_first_rows(table)}); "
        f"give {' or '.join(flags)}{keyed}."
    )


def lists_neighbours(table: Table, columns: list[Column]) -> list[int]:
    """Find a column that names each node once, followed by several that name other nodes."""
    choices = [i for i, column in enumerate(columns) if means(column.name, "choice")]
    if named_ends([c.name for i, c in enumerate(columns) if i not in choices]):
        return []
    for key, head in enumerate(columns[:_MOST_CANDIDATES]):
        if head.variety < 1 or head.holds not in ("words", "numbers") or not head.name:
            continue
        worded = head.holds == "words"
        lists = [
            i
            for i, column in enumerate(columns[key + 1 :], key + 1)
            if column.cells
            and np.isin(column.values, head.values).mean() >= 0.5
            and (
                worded
                or i in choices
                or (column.variety > 0.3 and not doubts(column).get("properties"))
            )
        ]
        if len(lists) < 2 or len(table) < (3 if worded or choices else 10):
            continue
        cells = np.sort([columns[i].codes for i in (key, *lists)], axis=0)
        repeats = ((cells[1:] == cells[:-1]) & (cells[1:] >= 0)).any(axis=0).mean()
        named = np.isin(head.values, np.concatenate([columns[i].values for i in lists])).mean()
        if worded or (
            named > 0.6 and (choices or (len(lists) > 2 and named > 0.8 and not repeats))
        ):
            return [key, *sorted({*lists, *choices} - {key})]
        if (
            named > 0.75
            and not repeats
            and all(columns[i].variety < 1 for i in lists)
            and not means(head.name, "index")
        ):
            raise InputError(
                f"{table.title(key)} may number the rows or name nodes ({_first_rows(table)}); "
                f"{_NAME_THE_ENDS}, or --format adjlist if a row lists a node's neighbours."
            )
    return []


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
        if _may_weigh(columns, i, ends)
    ]
    for column in sorted(
        likely, key=lambda i: columns[i].variety == 1 and columns[i].holds != "values"
    ):
        if not _may_be_time(columns, column, ends):
            return column
        if not table.names:
            raise InputError(
                f"{table.title(column)} may hold weights or times; "
                f"give --weight-column {column + 1} or --no-weighted."
            )
    return None


def _may_weigh(columns: list[Column], i: int, ends: Pair) -> bool:
    """Rule out times, row ids, and whole numbers in front of the ends, which are often codes."""
    column = columns[i]
    if column.holds == "times" or (
        column.counts and len(column.codes) >= (5 if "0" in column.cells else ENOUGH_ROWS)
    ):
        return False
    return (
        i > max(ends)
        or column.holds == "values"
        or (column.variety < 1 and "0" not in column.cells)
    )


def _may_be_time(columns: list[Column], i: int, ends: Pair) -> bool:
    """Whether a column holds years, or a clock that only advances, from 0 or while pairs recur."""
    cells = columns[i].cells
    if len(cells) < ENOUGH_ROWS or not all(map(is_integer, cells)):
        return False
    rows = np.array([columns[j].codes[: len(cells)] for j in (*ends, i)])
    recurring = np.unique(rows, axis=1).size // 3 > np.unique(rows[:2], axis=1).size // 2
    advancing = sorted(cells, key=int) == cells and len(set(cells)) >= ENOUGH_ROWS / 2
    return columns[i].holds == "years" or (advancing and (recurring or cells[0] == "0"))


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
