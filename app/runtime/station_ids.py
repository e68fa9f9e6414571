"""Giving a station one id, however a request spells it, so that its forecasts and observations meet."""

from typing import TypeVar

from pydantic import BaseModel

from app.runtime.active_models import ActiveModels
from app.runtime.storage import Storage
from gustcast.store import DatabaseDownError
from gustcast.store.reads import station_ids
from gustcast.values.stations import KnownStations

Query = TypeVar("Query", bound=BaseModel)


class StationIds:
    """An id that the models or the database hold is never changed. Any other may mean one of theirs."""

    def __init__(self, models: ActiveModels, storage: Storage) -> None:
        self._models, self._storage = models, storage
        self._stored: set[str] = set()

    async def canonical_ids(self, stations: set[str], *, despite_outage: bool = False) -> dict[str, str]:
        """Return the known id of each of these stations that is spelt in another way.

        If the database is down, raise DatabaseDownError, or with `despite_outage` use the ids last read.
        """
        trained = self._models.forecaster.stations.ids
        if stations - trained <= self._stored:
            return {}
        try:
            self._stored = await self._storage.read(station_ids)
        except DatabaseDownError:
            if not despite_outage:
                raise
        return KnownStations(trained | self._stored).canonical_ids(stations)

    async def with_canonical_ids(self, query: Query) -> Query:
        """Return the query with the known spelling of its `station`, which is one id or a list of them."""
        asked = vars(query)["station"]
        stations = [asked] if isinstance(asked, str) else asked
        ids = await self.canonical_ids(set(stations))
        known = [ids.get(station, station) for station in stations]
        return query.model_copy(update={"station": known[0] if isinstance(asked, str) else known})
