"""Keeping other sites' pages from changing a service that has no keys."""

import ipaddress
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

from app.http.errors import HttpError


def check_origin(headers: Mapping[str, str], trusted: Collection[str]) -> None:
    """Raises a 403 error if a browser sent the request for a page that is not the service's own.

    Programs other than browsers send no `Origin`, and pass.
    """
    origin = headers.get("origin", "").lower()
    if origin and origin not in trusted and not _is_own(origin, headers.get("host", "").lower()):
        raise HttpError(
            403,
            "Without API keys, a page from another origin may not change anything. "
            "Set GUSTCAST_API_KEYS, or list the page's origin in GUSTCAST_TRUSTED_ORIGINS.",
        )


def _is_own(origin: str, host: str) -> bool:
    """Matching `Host` is not enough: a site can point its own domain at this machine (DNS rebinding).

    So the host must also be one that no site can own: an IP address, or a name without a domain.
    """
    try:
        page = urlsplit(origin)
        if page.netloc != host or not page.hostname:
            return False
        if "." in page.hostname and not page.hostname.endswith(".localhost"):
            ipaddress.ip_address(page.hostname)
    except ValueError:
        return False
    return True
