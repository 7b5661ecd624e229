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

# Each command is the function of its own name in the module given here.
COMMANDS = {
    "demo": "demo",
    "denoise": "denoise",
    "evaluate": "evaluate",
    "solve": "solve",
    "score": "score",
    "export": "export",
    "ingest": "stores",
    "info": "stores",
    "verify": "stores",
    "nightly": "nightly",
    "scaling": "scaling",
}
_RESUMABLE = ("denoise", "solve", "nightly", "scaling")
_BAD_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"splr_dist.cli.{COMMANDS[cmd_name]}"), cmd_name)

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
    """Denoise large graphs with a sparse and low-rank estimator."""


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
