"""Errors that a user can act on. Each message names the cause and, where there is one, the cure."""

from collections.abc import Iterable
from itertools import islice


class GustcastError(Exception):
    """Base of all errors that are shown as one message, without a traceback."""


class InputError(GustcastError):
    """A file, option or value cannot be used as given."""


class RegistryError(GustcastError):
    """A models folder or a version in it is missing, damaged or too new."""


class NoModelError(GustcastError):
    """The method asked for has no model for this station or lead time."""


class MissingPredictorsError(InputError):
    """The method asked for needs predictors that the case does not have."""

    def __init__(self, method: str, predictors: Iterable[str]) -> None:
        self.predictors = tuple(predictors)
        super().__init__(
            f"{method} needs the predictors {', '.join(self.predictors)}. Supply them, or use method auto."
        )


class TooFewMembersError(InputError):
    """A case has fewer members than the model needs."""

    def __init__(self, needed: int, count: int) -> None:
        super().__init__(f"A forecast needs {needed} member{'s' if needed > 1 else ''}, and has {count}.")


def listing(items: Iterable[object], *, limit: int = 10) -> str:
    """Join the first `limit` items for a message, and say how many more there are."""
    remaining = iter(items)
    shown = ", ".join(str(item) for item in islice(remaining, limit))
    more = sum(1 for _ in remaining)
    return f"{shown} and {more} more" if more else shown or "none"
