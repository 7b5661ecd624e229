"""What people call the columns of an edge list. Names are evidence; `columns.py` weighs it."""

import re
from collections.abc import Sequence
from itertools import combinations, permutations

_PERSON = "user|customer|person|author|actor|student|member|employee"
_THING = (
    f"{_PERSON}|node|vertex|id|name|label|protein|gene|character|item|page|friend|interactor"
    "|account|entity|word|paper|airport|station|city|country|symbol"
)
_SOURCE = "source|src|from|sender|origin|start|ego|citing|follower|caller|von|quelle|origen"
_TARGET = (
    "target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter|cited|followee|followed"
    "|callee|sink|nach|ziel|destino|cible"
)
_ROLES = {
    "source": rf"({_THING})*({_SOURCE})({_THING})*",
    "target": rf"({_THING})*({_TARGET})({_THING})*",
    "node": rf"({_THING}|friends|neighbou?rs?|partner|contact|colleague|parent|child|manager)+",
    "person": rf"({_PERSON})(id|name)?|(full)?name",
    "group": r"(item|movie|product|book|song|artist|paper|event|group|course|club|team|film"
    r"|forum|community|company|organi[sz]ation|place|venue)(id|name)?",
    "choice": r"(friend|neighbou?r|nomination|choice|contact|alter)(id|name)?\d+",
    "weight": r"(edge|link|tie)?(weights?|gewicht|poids|peso)",
    "amount": r"w|wt|n|val|(?!.*id$).*weight.*|(num|number|nb)(of)?[a-z]+s|.*(value|count|score"
    r"|strength|rating|frequency|freq|amount|similarity|probability|confidence|correlation"
    r"|intensity|capacity|volume)s?|cost|sign|distance|length|flow|wert|valor|valeur",
    "truth": r"label|y|(is|has)?(edge|link|linked|connected)|exists",
    "time": r"t|ts|year|month|day|when|since|epoch|(created|updated)(at|on)?"
    r"|.*(time|timestamp|date)(s|ms|utc)?",
    "type": r"(edge)?type|direction|directed",
    "index": r"|.*id|index|idx|key|row|no|nr|unnamed\d+|level0",
}
_NUMBERED = re.compile(
    rf"((?:official|{_THING})+|(?:[nvx]|col|column|field|var)(?=\d))([012abuvijxy])((?:{_THING})*)"
)


def plain(name: str) -> str:
    """Drop case, punctuation and a unit in brackets. Long names are never column names."""
    return re.sub(r"\(.*\)|[\W_]", "", name.casefold()) if len(name) < 60 else "?"


def means(name: str, *roles: str) -> bool:
    """Whether a name means any of source, target, weight, amount, time and so on."""
    return any(re.fullmatch(_ROLES[role], plain(name)) for role in roles)


def having_role(names: Sequence[str], *roles: str) -> list[int]:
    return [i for i, name in enumerate(names) if means(name, *roles)]


def named_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """Give the pairs called source and target, node1 and node2 or the like, the plainest first."""
    words = [plain(name) for name in names[:100]]

    def rank(i: int) -> tuple[bool, bool]:
        return words[i] not in ("source", "target"), words[i] in ("start", "end")

    sides = (sorted(having_role(words, role), key=rank) for role in ("source", "target"))
    stems = {i: m.group(1, 3) for i, word in enumerate(words) if (m := _NUMBERED.fullmatch(word))}
    numbered = [
        (a, b) if words[a] <= words[b] else (b, a)
        for a, b in combinations(stems, 2)
        if stems[a] == stems[b] and list(stems.values()).count(stems[a]) == 2
    ]
    return [*zip(*sides, strict=False), *numbered]


def are_two_kinds(source: str, target: str) -> bool:
    """Whether the names are of different things, such as user and item."""
    return any(means(a, "person") and means(b, "group") for a, b in permutations((source, target)))
