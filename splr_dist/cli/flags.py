"""Flags derived from the dataclasses that declare the options."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import click

from splr_dist.options import option_types

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace what we wrote there.")
out_flag = click.option("--out", required=True, metavar="RUN", help="The run folder or URL.")


def flags(options: type) -> Callable[[F], F]:
    """Give a command one flag per field; it receives them as keywords."""

    def decorate(command: F) -> F:
        kinds = option_types(options)
        for field in reversed(dataclasses.fields(options)):
            name, kind = field.name.replace("_", "-"), kinds[field.name]
            choices = field.metadata["choices"]
            negatable = kind is bool and field.default is not False
            command = click.option(
                f"--{name}/--no-{name}" if negatable else f"--{name}",
                field.name,
                type=click.Choice(choices) if choices else kind,
                is_flag=kind is bool or None,
                default=field.default,
                show_default=field.default not in (None, False),
                help=field.metadata["help"],
            )(command)
        return command

    return decorate


def given(options: type, values: dict[str, Any]) -> dict[str, Any]:
    """Pick out the flags of one dataclass."""
    return {name: values[name] for name in option_types(options)}


def build(options: type[T], values: dict[str, Any]) -> T:
    """Build one dataclass from its flags."""
    return options(**given(options, values))
