"""The first release, as the baseline of a benchmark."""

import io
import subprocess
import zipfile
from pathlib import Path

RELEASE = "0d4e5da"


def unpack_release(scratch: Path) -> Path:
    """A folder with the release's source, from git. `python -m gustcast` in that folder runs the release."""
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    folder = scratch / RELEASE
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder
