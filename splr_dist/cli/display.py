"""Results on standard output; progress on standard error, as plain lines without a terminal."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from time import monotonic
from typing import Any

import click

from splr_dist.errors import EstimateWarning
from splr_dist.events import Event, Iteration, Listener, Note, Stage

# A log gets a line about a stage's progress only after this long without any.
QUIET_SECONDS = 10
# Takes what is going on, the fraction done, and the time left in words.
_Draw = Callable[[str, float | None, str], None]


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
    """Give a listener that shows events. Warnings, and word of compiling, become notes too."""
    with ExitStack() as stack:
        draw = stack.enter_context(_bar()) if sys.stderr.isatty() else None
        listen = _Listener(draw)
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", EstimateWarning)
        warnings.showwarning = lambda message, *_, **__: listen(Note(f"Warning: {message}"))
        kernels, handler = logging.getLogger("splr_dist.kernels"), _Once(listen)
        stack.callback(kernels.setLevel, kernels.level)
        stack.callback(kernels.removeHandler, handler)
        kernels.setLevel(logging.INFO)
        kernels.addHandler(handler)
        yield listen


class _Listener:
    """Keeps the pace of each stage. Without a bar to draw, it prints lines."""

    def __init__(self, draw: _Draw | None) -> None:
        self.draw, self.printed = draw, monotonic()
        self.began: dict[str, tuple[float, float]] = {}
        self.fraction: float | None = None
        self.left = ""

    def __call__(self, event: Event) -> None:
        now, text = monotonic(), describe(event)
        if isinstance(event, Stage):
            self.fraction, self.left = event.fraction, self._time_left(event, now)
        if self.draw is not None and not isinstance(event, Note):
            self.draw(text, self.fraction, self.left)
            return
        if isinstance(event, Stage) and event.fraction is not None:
            if now - self.printed < QUIET_SECONDS:
                return
            text = f"{text}: {event.fraction:.0%} {self.left}".rstrip()
        self.printed = now
        print(text, file=sys.stderr, flush=True)

    def _time_left(self, stage: Stage, now: float) -> str:
        fraction = stage.fraction or 0.0
        if stage.fraction is None or stage.name not in self.began:
            self.began[stage.name] = now, fraction
        since, start = self.began[stage.name]
        if not start < fraction < 1:
            return ""
        seconds = (now - since) * (1 - fraction) / (fraction - start)
        return f"({timedelta(seconds=max(round(seconds), 1))} left)"


@contextmanager
def _bar() -> Iterator[_Draw]:
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TimeElapsedColumn(),
        rich.BarColumn(24),
        rich.TaskProgressColumn(),
        rich.TextColumn("{task.description}", markup=False),
    )
    # Results may be on their way to a file, so standard output is left alone.
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False) as live:
        live.add_task("Starting", total=None)
        (task,) = live.tasks

        def draw(text: str, fraction: float | None, left: str) -> None:
            task.total = None if fraction is None else 1
            task.completed, task.description = fraction or 0, f"{text} {left}"

        yield draw


class _Once(logging.Handler):
    """Shows each message as a note, the first time that it is logged."""

    def __init__(self, listener: Listener) -> None:
        super().__init__()
        self.listener = listener
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.seen:
            self.seen.add(text)
            self.listener(Note(text))


def _printable(text: str) -> str:
    """Keep a label's control characters away from the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
