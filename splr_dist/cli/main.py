"""The ``splr`` command: its subcommands and its exit statuses.

A subcommand's module imports the library inside its function, so that help appears at once.
"""

import atexit
import errno
import gc
import signal
import sys
from importlib import import_module
from types import FrameType
from typing import NoReturn

import click

from splr_dist import __version__
from splr_dist.errors import InputError, RunError

# Under each heading of the help, a command is the function of its own name in the module given.
COMMANDS = {
    "Denoise a graph": {
        "demo": "demo",
        "denoise": "denoise",
        "evaluate": "evaluate",
        "nightly": "nightly",
    },
    "Use a run": {"suggest": "ask", "explain": "ask", "score": "score", "export": "export"},
    "Stores and runs": {"ingest": "stores", "info": "stores", "verify": "stores"},
    "The estimator alone": {"solve": "solve", "scaling": "scaling"},
}
_MODULES = {name: module for group in COMMANDS.values() for name, module in group.items()}
_RESUMABLE = ("denoise", "solve", "nightly", "scaling")
_BAD_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


def _command(name: str) -> click.Command:
    return getattr(import_module(f"splr_dist.cli.{_MODULES[name]}"), name)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in _MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, names in COMMANDS.items():
            # Click's own list would cut a summary off where this one wraps it.
            rows = [(f"{name:<8}", (_command(name).help or "").split("\n")[0]) for name in names]
            with formatter.section(heading):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except InputError as error:
            _fail(2, str(error))
        except RunError as error:
            _fail(1, str(error))
        except MemoryError:
            _fail(1, "Out of memory; lower the rank, or use more workers.")
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            place = f": {error.filename}" if error.filename else ""
            _fail(2 if isinstance(error, _BAD_PATH) else 1, f"{error.strerror or error}{place}.")
        except KeyboardInterrupt as stop:
            number = stop.args[0] if stop.args else signal.SIGINT
            resumes = ctx.invoked_subcommand in _RESUMABLE
            _fail(128 + number, f"Interrupted{'; run the same command again to resume' * resumes}.")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="splr")
def splr() -> None:
    """Find the missing and the false edges of a large graph. Start with `splr demo`."""


def main() -> None:
    """Run the command line. SIGTERM cleans up as Ctrl-C does."""
    signal.signal(signal.SIGTERM, _interrupt)
    # Dask's imports make millions of objects, which the collector would walk again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    splr(prog_name="splr")


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt(number)


def _fail(status: int, message: str) -> NoReturn:
    click.echo(f"splr: {message}", err=True)
    sys.exit(status)
