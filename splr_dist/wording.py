"""Numbers and lists in words, the same on a page, in a terminal and in a notebook."""

from collections.abc import Sequence


def percent(share: float) -> str:
    """Write a share without rounding it to none or to all.

    >>> [percent(share) for share in (0, 0.00031, 0.025, 0.724, 0.999, 1)]
    ['0%', '0.031%', '2.5%', '72%', 'over 99%', '100%']
    """
    if 0.995 <= share < 1:
        return "over 99%"
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def counted(count: float, noun: str) -> str:
    """Write a number of things.

    >>> counted(1, "edge"), counted(1200, "edge")
    ('1 edge', '1,200 edges')
    """
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def listed(names: Sequence[object], most: int) -> str:
    """Write the first few of some names.

    >>> listed("ab", 3), listed("abcde", 3)
    ('a, b', 'a, b, c and 2 more')
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest
