"""Where cases come from: the weather model, and its grid. A correction is right for one of each only."""

from collections.abc import Iterable, Sequence

from gustcast.errors import InputError, listing
from gustcast.values.limits import MAX_SOURCE_LENGTH


def check_source(name: str) -> str:
    """Raises InputError for a name that a request would be refused for."""
    if not 0 < len(name) <= MAX_SOURCE_LENGTH or "\0" in name:
        raise InputError(f"A source takes 1 to {MAX_SOURCE_LENGTH} characters, not {name[:60]!r}.")
    return name


def sources_differ(one: str | None, other: str | None) -> bool:
    """Whether both are named, and differ in more than capitals and surrounding spaces."""
    return one is not None and other is not None and one.strip().casefold() != other.strip().casefold()


def common_source(sources: Iterable[str | None]) -> str | None:
    """The one source among those that are named. Raises InputError if there are several."""
    named = list(dict.fromkeys(source for source in sources if source is not None))
    if any(sources_differ(named[0], source) for source in named):
        raise InputError(f"The cases are from several weather models: {listing(named)}. Use one at a time.")
    return named[0] if named else None


def extraction_warning(extractions: Sequence[str], *, trained: Sequence[str]) -> str | None:
    """If cases were taken from another grid, or at other points, than those that models were trained on."""
    others = [each for each in extractions if each not in trained]
    if not (others and trained):
        return None
    return (
        f"The cases were extracted as {others[0]!r}, but the models were trained on "
        f"{listing(map(repr, trained), limit=3)}. Their corrections may not hold. "
        "Use the same --points and grid, or train again."
    )
