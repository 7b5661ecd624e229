"""Results on standard output; progress on standard error, as plain lines without a terminal."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from splr_dist.errors import EstimateWarning
from splr_dist.events import Event, Iteration, Listener, Note


def show(facts: dict[str, Any], as_json: bool) -> None:
    """Print one JSON object, or a line for each fact that is a single value or a note."""
    if as_json:
        click.echo(json.dumps(facts, allow_nan=False))
        return
    for key, value in facts.items():
        if key in ("notes", "warnings"):
            for text in value:
                click.echo(f"{key[:-1]:<16}{_printable(text)}")
        elif key == "shape":
            click.echo(f"{key:<16}{' x '.join(map(str, value))}")
        elif key != "crc32" and not isinstance(value, dict | list | tuple | None):
            text = f"{value:.6g}" if isinstance(value, float) else str(value)
            click.echo(f"{key:<15} {_printable(text)}")


def describe(event: Event) -> str:
    """Put an event in words."""
    if isinstance(event, Iteration):
        distance = "" if event.distance is None else f", distance {event.distance:.3g}"
        return f"Iteration {event.iteration}: rank {event.rank}{distance}, {event.seconds:.1f} s"
    return _printable(event.text if isinstance(event, Note) else event.name)


@contextmanager
def progress() -> Iterator[Listener]:
    """Give a listener that shows events. The library's warnings become plain lines meanwhile."""
    with ExitStack() as stack:
        live = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

            text = TextColumn("{task.description}", markup=False)
            columns = SpinnerColumn(), TimeElapsedColumn(), text
            live = Progress(*columns, console=Console(stderr=True), transient=True)
            task = stack.enter_context(live).add_task("Starting")

        def listen(event: Event) -> None:
            if live is None or isinstance(event, Note):
                print(describe(event), file=sys.stderr, flush=True)
            else:
                live.update(task, description=describe(event))

        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", EstimateWarning)
        warnings.showwarning = lambda message, *_, **__: listen(Note(f"Warning: {message}"))
        yield listen


def _printable(text: str) -> str:
    """Keep a label's control characters away from the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
