"""What people call the columns of an edge list."""

import re
from collections.abc import Sequence

_THING = (
    "node|vertex|id|name|label|user|person|protein|gene|author|actor|character|item|page|member"
    "|student|friend|interactor|account|entity|word|paper|airport|station|city|country|symbol"
)
_SOURCE = "source|src|from|sender|origin|start|ego|citing|follower|von|quelle|origen"
_TARGET = (
    "target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter|cited|followee|followed"
    "|sink|nach|ziel|destino|cible"
)
_ROLES = {
    "source": rf"({_THING})*({_SOURCE})({_THING})*",
    "target": rf"({_THING})*({_TARGET})({_THING})*",
    "weight": r"(edge|link|tie)?(weights?|gewicht|poids|peso)",
    "amount": r"w|wt|n|val|(?!.*id$).*weight.*|(num|number|nb)(of)?[a-z]+s|.*(value|count|score"
    r"|strength|rating|frequency|freq|amount|similarity|probability|confidence|correlation"
    r"|intensity|capacity|volume)s?|cost|sign|distance|length|flow|wert|valor|valeur",
    "time": r"t|ts|year|month|day|when|since|epoch|(created|updated)(at|on)?"
    r"|.*(time|timestamp|date)(s|ms|utc)?",
    "type": r"(edge)?type|direction|directed",
    "index": r"|id|edgeid|index|idx|key|row|no|unnamed0",
}
_NUMBERED = re.compile(
    rf"((?:official|{_THING})+|(?:[nvx]|col|column|field|var)(?=\d))([012abuvijxy])((?:{_THING})*)"
)
_PLAIN = re.compile(rf"({_THING}|friends|neighbou?r|partner|contact|colleague|parent|child)+")
_PEOPLE = re.compile(r"(user|customer|person|author|actor|student|member)(id|name)?")
_GOODS = re.compile(r"(item|movie|product|book|song|artist|paper|event|group|course)(id|name)?")


def _plain(name: str) -> str:
    """Drop case, punctuation and a unit in brackets. Long names are never column names."""
    return re.sub(r"\(.*\)|[\W_]", "", name.casefold()) if len(name) < 60 else "?"


def having_role(names: Sequence[str], role: str) -> list[int]:
    """Give the positions of the names that mean source, target, weight, amount, time..."""
    return [i for i, name in enumerate(names) if re.fullmatch(_ROLES[role], _plain(name))]


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the columns called source and target, from and to, node1 and node2, or the like."""
    sources, targets = having_role(names, "source"), having_role(names, "target")
    if sources and targets:
        # Of `start,end,source,target` or `source_name,source,...`, the plainest are the ends.
        def rank(i: int) -> tuple[bool, bool, int]:
            name = _plain(names[i])
            return name not in ("source", "target"), name in ("start", "end"), i

        return min(sources, key=rank), min(targets, key=rank)
    stems: dict[tuple[str, str], list[int]] = {}
    for i, name in enumerate(names):
        if found := _NUMBERED.fullmatch(_plain(name)):
            stems.setdefault((found[1], found[3]), []).append(i)
    for pair in stems.values():
        if len(pair) == 2:
            first, second = sorted(pair, key=lambda i: _plain(names[i]))
            return first, second
    return None


def sound_like_columns(names: Sequence[str]) -> bool:
    """Whether the first two cells are words such as person and friend, rather than labels."""
    plain = all(_PLAIN.fullmatch(_plain(name)) for name in names[:2])
    return len(names) > 1 and (plain or are_two_kinds(*names[:2]))


def describe_nodes(names: Sequence[str]) -> bool:
    """Whether the names are those of a table of nodes, such as Gephi's Id and Label."""
    return [_plain(name) for name in names[:2]] in (["id", "label"], ["id", "name"])


def are_two_kinds(source: str, target: str) -> bool:
    """Whether the names are of different things, such as user and item."""
    return bool(_PEOPLE.fullmatch(_plain(source)) and _GOODS.fullmatch(_plain(target)))
