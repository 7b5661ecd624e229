"""Decide which columns of a table hold the sources, the targets and the weights."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, listed, shown
from splr_dist.formats.names import describe_nodes, having_role, named_ends
from splr_dist.formats.numerals import MISSING, is_integer, is_number
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.table import Table

# Unix times from 1973 to 2096, in seconds down to nanoseconds.
_TIMES = [(1e8 * unit, 4e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?")
_ENOUGH_ROWS = 20
_NAME_THE_ENDS = "give --source-column and --target-column"


def find_ends(table: Table, options: ReadOptions) -> tuple[int, int]:
    """Give the positions of the source and target columns, which have no empty cell."""
    source = _chosen(table, options.source_column, "--source-column")
    target = _chosen(table, options.target_column, "--target-column")
    if source is None or target is None:
        guess = (named_ends(table.names) if table.names else None) or _unnamed_ends(table, options)
        source = next(end for end in guess if end != target) if source is None else source
        target = next(end for end in guess[::-1] if end != source) if target is None else target
    if source == target:
        raise InputError("--source-column and --target-column name the same column.")
    for role, column in (("source", table.columns[source]), ("target", table.columns[target])):
        empty = pc.is_null(column, nan_is_null=True)
        if pa.types.is_string(column.type) and not table.claims.labels:
            empty = pc.or_kleene(empty, pc.equal(pc.binary_length(column), 0))
        if pc.any(empty).as_py():
            raise InputError(f"{table.place(pc.index(empty, True).as_py())} has no {role}.")
    return source, target


def find_weight(
    table: Table, ends: tuple[int, int], options: ReadOptions, notes: list[str]
) -> int | None:
    """Give the position of the weights, if the table has any."""
    others = [i for i in range(len(table.columns)) if i not in ends and any(table.sample(i))]
    weight = _chosen(table, options.weight_column, "--weight-column")
    if weight in ends:
        raise InputError("--weight-column names the source or the target column.")
    if weight is None and options.weighted is not False:
        weight = _guess_weight(table, ends, others, options)
    if weight is not None:
        notes.append(f"Took the weights from {table.title(weight)} (--no-weighted drops them).")
    kinds = having_role(table.names or [], "type")
    for column in [i for i in others if i != weight and i not in kinds][:10]:
        what = ", which holds times" if _is_time(table.sample(column)) else ""
        notes.append(f"Ignored {table.title(column)}{what} (--weight-column picks the weights).")
    return weight


def _chosen(table: Table, choice: str | None, flag: str) -> int | None:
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


def _unnamed_ends(table: Table, options: ReadOptions) -> tuple[int, int]:
    free = [i for i in range(min(len(table.columns), 100)) if any(table.sample(i))]
    if table.names:
        if describe_nodes(table.names):
            raise NotAGraphError(f"this is a table of nodes; if it lists edges, {_NAME_THE_ENDS}.")
        roles = ("weight", "time", "type")
        taken = {i for role in roles for i in having_role(table.names, role)}
        free = [i for i in free if i not in taken]
        if len(free) > 2 and free[0] in having_role(table.names, "index"):
            first = table.sample(free[0])
            free = (
                free[1:]
                if len(set(first)) == len(first) and _could_pair(table, *free[1:3])
                else free
            )
    if len(free) < 2:
        raise InputError(f"the table has no two columns of labels; {_NAME_THE_ENDS}.")
    first, second = table.sample(free[0]), table.sample(free[1])
    fractions = sum(bool(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell)) for cell in second)
    if fractions > 1 and all(map(is_number, second)) and set(first).isdisjoint(second):
        raise InputError(f"{table.title(free[1])} looks like values, not labels; {_NAME_THE_ENDS}.")
    framed = all(re.fullmatch(r"[(\[][^)\]]*|.*:", cell) for cell in first)
    if framed and set(first).isdisjoint(second):
        raise InputError(
            f"{shown(first[0])} looks like part of a tuple or an adjacency list; write one edge "
            f"a line with nothing around it, or {_NAME_THE_ENDS}."
        )
    if len(free) > 2 and options.weight_column is None and table.claims.kind is None:
        third = table.sample(free[2])
        if (
            _is_time(first)
            and not _is_time(second)
            and not _is_time(third)
            and first == sorted(first)
        ):
            raise InputError(f"{table.title(free[0])} may hold times or labels; {_NAME_THE_ENDS}.")
        labels = {*first, *second}
        worded = not (any(map(is_number, third)) or _is_time(third) or set(third) <= MISSING)
        shifted = _could_pair(table, *free[1:3]) and not _could_pair(table, *free[:2])
        unsure = (worded and (labels & set(third) or not _could_pair(table, *free[:2]))) or (
            shifted and table.names is not None and len(free) > 3
        )
        if unsure and (options.weighted is not False or labels & set(third)):
            raise InputError(
                f"the table has more than two columns that may hold labels; {_NAME_THE_ENDS}, "
                "or the --separator if labels contain spaces."
            )
    return free[0], free[1]


def _could_pair(table: Table, source: int, target: int) -> bool:
    """Whether two columns share a label, or both hold nothing but whole numbers."""
    first, second = table.sample(source), table.sample(target)
    return not set(first).isdisjoint(second) or all(map(is_integer, first + second))


def _guess_weight(
    table: Table, ends: tuple[int, int], others: list[int], options: ReadOptions
) -> int | None:
    numeric = [i for i in others if any(map(is_number, table.sample(i)))]
    if table.names:
        for role, among in (("weight", others), ("amount", numeric)):
            found = [i for i in having_role(table.names, role) if i in among]
            if len(found) > 1:
                names = listed([table.names[i] for i in found])
                raise InputError(
                    f"any of {names} may be the weights; give --weight-column or --no-weighted."
                )
            if found:
                return found[0]
        taken = having_role(table.names, "time") + having_role(table.names, "index")
        numeric = [i for i in numeric if i not in taken or (i > max(ends) and not table.names[i])]
        if named_ends(table.names) and not options.weighted:
            numeric = [i for i in numeric if not table.names[i]]
    claim = table.claims.weights
    if claim == "dynamic" and not options.weighted:
        raise InputError(
            "this KONECT file lists additions and removals; --weighted --merge sum gives the "
            "final graph, and --no-weighted every edge that ever existed."
        )
    if options.weighted or claim == "weighted":
        return next(iter(numeric), None)
    numeric = [i for i in numeric if not _is_time(table.sample(i))]
    if claim == "unweighted" or not numeric:
        return None
    if _may_be_time(table, ends, numeric[0]):
        raise InputError(
            f"{table.title(numeric[0])} may hold weights or times; "
            f"give --weight-column {numeric[0] + 1} or --no-weighted."
        )
    return numeric[0]


def _is_time(cells: list[str]) -> bool:
    def is_time(cell: str) -> bool:
        written_out = re.fullmatch(r"[0-9]{9,19}(\.[0-9]*)?|[0-9]\.[0-9]{5,}[eE]\+?[0-9]+", cell)
        if written_out and any(early <= float(cell) < late for early, late in _TIMES):
            return True
        return bool(_DATE.fullmatch(cell)) and not re.fullmatch(r"\d+(\.\d{3})+", cell)

    # Logs write an unknown time as 0.
    known = [cell for cell in cells if cell not in MISSING and cell != "0"]
    return 2 * len(known) > len(cells) and all(map(is_time, known))


def _may_be_time(table: Table, ends: tuple[int, int], column: int) -> bool:
    """Whether a column holds years, or a clock that only advances while pairs recur."""
    cells = table.sample(column)
    if len(cells) < _ENOUGH_ROWS or not all(is_integer(cell) for cell in cells):
        return False
    values = np.array(cells, dtype=float)
    if values.min() >= 1900 and values.max() <= 2100:
        return True
    pairs = list(zip(table.sample(ends[0]), table.sample(ends[1]), strict=True))
    recurring = len(set(zip(pairs, cells, strict=True))) > len(set(pairs))
    return recurring and bool((np.diff(values) >= 0).all()) and len(set(cells)) >= _ENOUGH_ROWS / 2
