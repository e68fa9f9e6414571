"""The guard that keeps a command from overwriting its own input."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from gustcast.errors import InputError


def check_outputs(outputs: Mapping[str, Path | None], *, inputs: Iterable[Path | None]) -> None:
    """Raise InputError if an output is a folder, one of the inputs, or the same file as another output.

    `outputs` maps each flag to its path. None stands for an option that was not given.
    """
    taken = {_real(path): f"the input {path}" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None:
            continue
        target = _real(path)
        if target.is_dir():
            raise InputError(f"{flag} {path} is a folder. Name a file to write.")
        if path.exists() and not path.is_file():
            continue  # A terminal or a pipe has no content to lose, and may be both input and output.
        for other, description in taken.items():
            # Hard links, and names that differ in case on some file systems, have different real paths.
            if target == other or (target.exists() and other.exists() and target.samefile(other)):
                raise InputError(f"{flag} {path} would overwrite {description}. Choose another name.")
        taken[target] = f"the output of {flag}"


def _real(path: Path) -> Path:
    """Follow links and `..` as the writers do. `Path.resolve` would raise on a loop of links."""
    return Path(os.path.realpath(path))
