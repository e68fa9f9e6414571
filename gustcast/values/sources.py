"""Where cases come from: the weather model, and its grid. A correction is right for one of each only."""

from collections.abc import Iterable, Sequence

from gustcast.errors import InputError, listing
from gustcast.values.limits import MAX_SOURCE_LENGTH


def check_source(name: str) -> str:
    """Return the name of a weather model, or raise InputError if a request could not hold it."""
    if not 0 < len(name) <= MAX_SOURCE_LENGTH or "\0" in name:
        raise InputError(f"A source takes 1 to {MAX_SOURCE_LENGTH} characters, not {name[:60]!r}.")
    return name


def sources_differ(one: str | None, other: str | None) -> bool:
    """Tell whether both are named, and differ in more than capitals and surrounding spaces."""
    return one is not None and other is not None and one.strip().casefold() != other.strip().casefold()


def common_source(sources: Iterable[str | None]) -> str | None:
    """Return the one source that is named, or None if none is. Raises InputError if there are several."""
    named = list(dict.fromkeys(source for source in sources if source is not None))
    if any(sources_differ(named[0], source) for source in named):
        raise InputError(f"The cases are from several weather models: {listing(named)}. Use one at a time.")
    return named[0] if named else None


def extraction_notice(extractions: Sequence[str], *, trained: Sequence[str]) -> str | None:
    """Return a message if cases came from another grid, or other points, than the training data did."""
    others = [each for each in extractions if each not in trained]
    if not (others and trained):
        return None
    return (
        f"The cases were extracted as {others[0]!r}, but the models were trained on "
        f"{listing(map(repr, trained), limit=3)}. Their corrections may not hold. "
        "Use the same --points and grid, or train again."
    )
