"""Observations that were posted but not stored, and the updated answers that they could have changed."""

from collections import defaultdict
from collections.abc import Iterable

from gustcast.store import Connection
from gustcast.store.failed_writes import FailedWrite, lost_observations
from gustcast.store.records import LATEST
from gustcast.store.spans import Span
from gustcast.updating import RECENT
from gustcast.values.notices import FAILED_WRITES, Notice
from gustcast.values.times import iso


class LostObservations:
    """The losses that matter to forecasts within `spans`, of which each station has at most one."""

    def __init__(self, connection: Connection, spans: Iterable[Span], *, as_of: int | None) -> None:
        known_until = LATEST if as_of is None else as_of
        widened = (Span(station, first - RECENT, min(last, known_until)) for station, first, last in spans)
        self._by_station: defaultdict[str, list[FailedWrite]] = defaultdict(list)
        for each in lost_observations(connection, widened):
            self._by_station[each.station].append(each)

    @property
    def stations(self) -> set[str]:
        return set(self._by_station)

    def notices(self, station: str, first: int, last: int) -> list[Notice]:
        """Name the strongest gust that was lost between these valid times, or recently enough before them."""
        lost = [
            each for each in self._by_station.get(station, ()) if first - RECENT <= each.valid_time <= last
        ]
        if not lost:
            return []
        strongest = max(lost, key=lambda each: each.value or 0)
        message = (
            f"An observation of {strongest.value:.3g} m/s for {iso(strongest.valid_time)} was not stored, "
            "and this answer lacks it. Post it again."
        )
        return [Notice(FAILED_WRITES, message)]
