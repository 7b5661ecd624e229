"""Flags derived from the dataclasses that declare the options, and help that groups them."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

from splr_dist.formats.options import ReadOptions
from splr_dist.options import option_types
from splr_dist.runtime.options import ClusterOptions

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace an earlier result.")
out_flag = click.option("--out", required=True, metavar="RUN", help="The run folder or URL.")

_MAIN, _MORE = "Options", "Fine control"
_HEADINGS = {ClusterOptions: "Where it runs", ReadOptions: "Reading a file, if a guess is wrong"}


class _Flag(click.Option):
    def __init__(self, *args: Any, heading: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.heading = heading


class Grouped(click.Command):
    """A command whose help lists its flags under headings, the main ones first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {_MAIN: []}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (row := flag.get_help_record(ctx)):
                groups.setdefault(getattr(flag, "heading", _MAIN), []).append(row)
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=26)


def flags(options: type, main: Collection[str] | None = None) -> Callable[[F], F]:
    """Give a command one flag per field; it receives them as keywords.

    If ``main`` names the fields that matter most, help lists the others further down.
    """

    def decorate(command: F) -> F:
        kinds = option_types(options)
        for field in reversed(dataclasses.fields(options)):
            name, kind = field.name.replace("_", "-"), kinds[field.name]
            choices = field.metadata["choices"]
            negatable = kind is bool and field.default is not False
            heading = _MAIN if main is None or field.name in main else _MORE
            command = click.option(
                f"--{name}/--no-{name}" if negatable else f"--{name}",
                field.name,
                cls=_Flag,
                heading=_HEADINGS.get(options, heading),
                type=click.Choice(choices) if choices else kind,
                is_flag=kind is bool or None,
                default=field.default,
                show_default=field.default is not None and field.default is not False,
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
