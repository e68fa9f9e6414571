"""Finding the command, and turning a user's mistake into one message."""

import io
import sys
from collections.abc import Sequence

import typer

from gustcast import __version__
from gustcast.cli.table import COMMANDS, load
from gustcast.errors import GustcastError
from gustcast.support.console import show_error, showing_logs

_EXTRAS = {
    "train": (
        *("torch", "onnx", "sklearn", "numba", "threadpoolctl", "matplotlib", "jinja2"),
        *("rdata", "xarray", "netCDF4", "python_calamine"),
    ),
    "grids": ("eccodes", "pyproj", "zarr"),
    "postgres": ("psycopg",),
    "cluster": ("dask", "distributed"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command line, by default this process's. Always ends in SystemExit."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # The terminal's encoding may lack a letter of a name.
    try:
        if words and words[0] in COMMANDS:
            with showing_logs():
                _command(words[0])(words[1:], prog_name=f"gustcast {words[0]}")
        else:
            _overview()(words, prog_name="gustcast")
    except GustcastError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except ModuleNotFoundError as error:
        extra = next((extra for extra, modules in _EXTRAS.items() if error.name in modules), None)
        if extra is None:
            raise
        message = f"This needs {error.name}. Install gustcast with its [{extra}] extra."
    show_error(message)
    sys.exit(1)


def _command(name: str) -> typer.Typer:
    target = load(COMMANDS[name][0])
    if isinstance(target, typer.Typer):
        return target
    command = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    command.command(cls=getattr(target, "command_class", None))(target)
    return command


def _overview() -> typer.Typer:
    """Build the top-level help, which lists the commands without importing them."""
    overview = typer.Typer(add_completion=False, no_args_is_help=True)

    @overview.callback(invoke_without_command=True)
    def gustcast(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
        """Calibrated wind gust probabilities from raw ensemble forecasts."""
        if version:
            print(__version__)

    for name, (_, summary) in COMMANDS.items():
        overview.command(name, help=summary)(lambda: None)
    return overview
