"""API keys, and what each may do."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from enum import IntEnum

from app.http.errors import HttpError
from gustcast.errors import InputError

_ENTRY = re.compile(r"(read|write|admin):([!-~]{16,})")
_OPEN_PATHS = frozenset({"/", "/docs", "/openapi.json", "/favicon.ico", "/health/live", "/health/ready"})


class Access(IntEnum):
    """Each scope includes those before it."""

    OPEN = 0
    READ = 1
    WRITE = 2
    ADMIN = 3


def required_access(method: str, path: str) -> Access:
    """Return the scope that a request needs. One rule decides, so that no new route is left open."""
    if method in ("GET", "HEAD"):
        return Access.OPEN if path in _OPEN_PATHS or path.startswith("/static/") else Access.READ
    return Access.WRITE if path in ("/forecast", "/forecast/batch", "/observations") else Access.ADMIN


class Keys:
    def __init__(self, setting: str) -> None:
        """`setting` is SCOPE:KEY entries, separated by commas or white space."""
        self._digests: list[tuple[bytes, Access]] = []
        for number, entry in enumerate(setting.replace(",", " ").split(), start=1):
            if not (match := _ENTRY.fullmatch(entry)):
                raise InputError(
                    f"Entry {number} of GUSTCAST_API_KEYS is not SCOPE:KEY, with the scope read, write or "
                    "admin and a key of at least 16 ASCII characters."
                )
            self._digests.append((hashlib.sha256(match[2].encode()).digest(), Access[match[1].upper()]))

    def __bool__(self) -> bool:
        return bool(self._digests)

    def check(self, headers: Mapping[str, str], needed: Access) -> None:
        """Raises a 401 or 403 error unless the headers hold a key with the needed scope."""
        if needed == Access.OPEN:
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        key = headers.get("x-api-key", token.strip() if scheme.lower() == "bearer" else "")
        # Digests are of one length and all are compared, so the time taken says nothing about any key.
        digest = hashlib.sha256(key.encode()).digest()
        granted = max(access * hmac.compare_digest(digest, known) for known, access in self._digests)
        if not granted:
            detail = "This needs a valid API key. Send it as `Authorization: Bearer KEY` or `X-API-Key: KEY`."
            raise HttpError(401, detail, headers={"WWW-Authenticate": "Bearer"})
        if granted < needed:
            raise HttpError(403, f"This needs a key with the scope {needed.name.lower()}.")
