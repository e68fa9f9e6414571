"""One immutable version of the trained models."""

import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from gustcast.errors import RegistryError
from gustcast.registry.cache import ModelCache
from gustcast.registry.manifest import FORMAT_VERSION, Manifest
from gustcast.registry.model import Model

MANIFEST = "manifest.json"
MANIFEST_CHECKSUM = "manifest.sha256"

_SESSION_BYTES = 2**20
"""What an ONNX Runtime session takes beyond its weights, rounded up."""


class Version:
    """Opening reads the manifest only. Each model file is checked against it when it is first used."""

    def __init__(self, folder: Path, *, cache: ModelCache | None = None) -> None:
        self.folder = folder
        self.name = folder.name
        self.cache = ModelCache() if cache is None else cache
        self.manifest = self._read_manifest()

    def model(self, path: str) -> Model:
        """Return the model in one of the manifest's files. Raises RegistryError if it is damaged."""
        info = self.manifest.files[path]
        size = 2 * info.size + _SESSION_BYTES if path.endswith(".onnx") else info.size
        return self.cache.get(info.sha256, size, lambda: self._load(path))

    def read(self, path: str) -> bytes:
        """Return a file's content, once its checksum has been verified."""
        content = self._read_unchecked(path)
        if hashlib.sha256(content).hexdigest() != self.manifest.files[path].sha256:
            raise self._damaged(f"{path} does not match its checksum")
        return content

    def verify(self) -> None:
        """Check and load every file. Raises RegistryError, naming the first that is damaged."""
        for path in self.manifest.files:
            self._load(path)

    def _load(self, path: str) -> Model:
        content = self.read(path)
        try:
            return Model.from_bytes(content, path.rpartition(".")[2])
        except Exception as error:  # Pickle and ONNX Runtime raise all manner of types on bad bytes.
            raise self._damaged(f"{path} was refused: {error}") from error

    def _read_manifest(self) -> Manifest:
        content = self._read_unchecked(MANIFEST)
        try:
            fields = json.loads(content)
            if fields["format_version"] > FORMAT_VERSION:
                raise RegistryError(
                    f"Model version {self.name} has format {fields['format_version']}, and this gustcast "
                    f"reads up to format {FORMAT_VERSION}. Upgrade gustcast, or activate another version."
                )
            manifest = Manifest.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damaged(f"{MANIFEST}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from error
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(f"{MANIFEST} is not a gustcast manifest") from error
        if self._read_unchecked(MANIFEST_CHECKSUM).strip() != hashlib.sha256(content).hexdigest().encode():
            raise self._damaged(f"{MANIFEST} does not match its checksum")
        return manifest

    def _read_unchecked(self, path: str) -> bytes:
        try:
            return (self.folder / path).read_bytes()
        except OSError as error:
            raise self._damaged(f"{path} cannot be read ({error.strerror})") from error

    def _damaged(self, cause: str) -> RegistryError:
        return RegistryError(
            f"Model version {self.name} is damaged: {cause}. Restore it, or activate another version."
        )
