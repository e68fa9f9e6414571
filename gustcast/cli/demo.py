"""`gustcast demo`"""

import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.table import STEPS, load
from gustcast.errors import InputError
from gustcast.support.console import say


def demo(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    folder: Annotated[
        Path | None,
        typer.Option(
            help="Keep the demo's models and database in a new folder inside this one.",
            show_default="a temporary folder",
        ),
    ] = None,
) -> None:
    """Train on synthetic data, load a week of verified forecasts and a coming storm, and serve them."""
    _check_address(host, port)
    with _own_folder(folder) as home:
        say(f"All data in this demo are synthetic. Its models and database are in {home}.")
        models = home / "models"
        cases = load(STEPS["prepare_demo"])(models=models)
        address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        say(f"Storing forecasts. Then open {address}/ or run: curl '{address}/exceedance?threshold=25'")
        serve, database, areas = load(STEPS["serve_demo"]), str(home / "demo.db"), home / "areas.geojson"
        serve(models=models, database=database, areas=areas, cases=cases, host=host, port=port)


def _check_address(host: str, port: int) -> None:
    """Raise InputError if the port is in use, so that the user learns of it before the training."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}:{port}: {cause}. Give another --port or --host."
        ) from error


@contextmanager
def _own_folder(parent: Path | None) -> Iterator[Path]:
    """Make a new folder, so that nothing of the user's is overwritten and two demos do not meet."""
    if parent is not None:
        parent.mkdir(parents=True, exist_ok=True)
        yield Path(tempfile.mkdtemp(prefix="gustcast-demo-", dir=parent)).resolve()
        return
    # By default SIGTERM ends the process on the spot, which would leave the folder behind.
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        with tempfile.TemporaryDirectory(prefix="gustcast-demo-", ignore_cleanup_errors=True) as name:
            yield Path(name)
    finally:
        signal.signal(signal.SIGTERM, previous)
