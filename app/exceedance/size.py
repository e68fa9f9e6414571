"""The limit on the forecasts that one answer joins."""

from app.http import limits
from app.http.errors import HttpError
from gustcast.store import Connection, Selection
from gustcast.store.reads import has_more_station_times


def check_window_size(connection: Connection, selection: Selection) -> None:
    """A window without a start holds only the current runs, which bounds it."""
    most = limits.WINDOW_FORECASTS
    if selection.start is not None and has_more_station_times(connection, selection, most):
        raise HttpError.invalid(
            "from", f"The window holds over {most:,} forecasts. Shorten it, or name stations"
        )
