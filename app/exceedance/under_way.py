"""What an updated window says about the observations behind it."""

from collections.abc import Sequence

from sqlalchemy import Connection

from app.forecasts.updating import Evidence
from app.http.replies import Reply
from gustcast.store import StoredForecast
from gustcast.store.past_errors import first_exceedance
from gustcast.store.records import EARLIEST
from gustcast.store.spans import Span
from gustcast.values import notices
from gustcast.values.times import iso


def with_evidence(
    connection: Connection, row: Reply, first: StoredForecast, evidence: Sequence[Evidence], threshold: float
) -> Reply:
    """A window that is under way still gives the chance of its forecasts, so warn if the gust has come.

    `first` is the window's first forecast, and `evidence` has an entry for each. `threshold` is in m/s.
    """
    last = max(evidence, key=lambda each: EARLIEST if each.report_time is None else each.report_time)
    warnings = list(row["warnings"])
    if last.observed_until is not None and last.observed_until >= first.valid_time:
        observed = Span(first.station, first.valid_time, last.observed_until)
        if (time := first_exceedance(connection, observed, threshold)) is not None:
            message = f"Such a gust was observed for {iso(time)}. The probability is that of the forecasts."
            warnings.append({"code": notices.ALREADY_EXCEEDED, "message": message})
    return row | last.fields() | {"warnings": warnings}
