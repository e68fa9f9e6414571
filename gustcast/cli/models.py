"""`gustcast models`"""

from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from gustcast.cli.options import ModelsOption
from gustcast.errors import RegistryError
from gustcast.registry import Registry
from gustcast.support.console import say, show
from gustcast.values.defaults import DEFAULT_MODELS

models = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_FolderOption = Annotated[Path | None, typer.Option("--models", help="The models folder.")]


@models.callback()
def choose_folder(context: typer.Context, folder: ModelsOption = DEFAULT_MODELS) -> None:
    """List, activate, verify or prune model versions."""
    context.obj = folder


@models.command("list")
def list_versions(context: typer.Context, folder: _FolderOption = None) -> None:
    """Show the versions, oldest first. A star marks the active one."""
    registry = Registry(folder or context.obj)
    if not registry.versions():
        say(f"{registry.folder} holds no trained models.")
        return
    table = Table("", box=None)
    table.add_column("version", no_wrap=True)
    table.add_column("methods", overflow="fold")
    table.add_column("data", overflow="fold")
    for name in registry.versions():
        table.add_row("*" if name == registry.active() else "", name, *_methods_and_data(registry, name))
    show(table)


@models.command()
def activate(context: typer.Context, version: str, folder: _FolderOption = None) -> None:
    """Verify a version and make it the active one. Running services follow."""
    Registry(folder or context.obj).activate(version)
    say(f"Version {version} is active.")


@models.command()
def verify(
    context: typer.Context,
    version: Annotated[str | None, typer.Argument(help="By default the active one.")] = None,
    folder: _FolderOption = None,
) -> None:
    """Check every file of a version against its checksum, and load it."""
    opened = Registry(folder or context.obj).open(version)
    opened.verify()
    say(f"Version {opened.name} is intact: {len(opened.manifest.files)} files.")


@models.command()
def prune(
    context: typer.Context,
    keep: Annotated[int, typer.Option(min=0, help="How many of the newest versions to keep.")] = 3,
    folder: _FolderOption = None,
) -> None:
    """Delete old versions. The active one is always kept."""
    deleted = Registry(folder or context.obj).prune(keep=keep)
    say(f"Deleted: {', '.join(deleted) or 'nothing'}.")


def _methods_and_data(registry: Registry, name: str) -> tuple[str, str]:
    try:
        manifest = registry.open(name).manifest
    except RegistryError as error:
        return "", str(error)
    data = manifest.latest_dataset
    cases = f"{data.cases:,} {'synthetic ' if data.synthetic else ''}cases"
    methods = ", ".join(manifest.methods)
    return methods, f"{cases}, {len(data.stations)} stations, {len(data.leads)} lead times"
