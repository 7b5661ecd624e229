"""Options are dataclass fields, declared once; flags and TOML keys derive from them.

Modules that declare options import nothing heavy, because ``splr --help`` loads them.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, get_args, get_type_hints

from splr_dist.errors import InputError

T = TypeVar("T")

_ACCEPTED: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
}


def option(default: Any, help: str, choices: Sequence[str] = ()) -> Any:
    """Declare a field of type bool, int, float or str, or one of them ``| None``."""
    return dataclasses.field(default=default, metadata={"help": help, "choices": tuple(choices)})


def option_types(options: type) -> dict[str, type]:
    """Give each option's type, without its ``| None``."""
    hints = get_type_hints(options)
    return {name: (get_args(hint) or (hint,))[0] for name, hint in hints.items()}


def check_types(options: Any) -> None:
    """Check the type and choices of every field, and turn NumPy scalars into Python's."""
    kinds = option_types(type(options))
    for field in dataclasses.fields(options):
        name, value, kind = field.name, getattr(options, field.name), kinds[field.name]
        if value is None and field.default is None:
            continue
        accepted, wanted = _ACCEPTED[kind]
        if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        value = kind(value)
        if kind is float and not math.isfinite(value):
            raise InputError(f"{name} must be finite, not {value}.")
        if (choices := field.metadata["choices"]) and value not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        object.__setattr__(options, name, value)


def check_keys(given: Mapping[str, Any], known: Sequence[str], what: str = "option") -> None:
    """Refuse an unknown key, and suggest the nearest known one."""
    for key in given:
        if key not in known:
            near = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}."
            raise InputError(f"Unknown {what} {key!r}; {hint}")


def from_mapping(options: type[T], given: Mapping[str, Any]) -> T:
    """Build options from keywords or a TOML table."""
    check_keys(given, list(option_types(options)))
    return options(**given)
