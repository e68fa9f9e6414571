"""Checking and storing posted observations."""

from app.http.fields import check_speed
from app.observations.schemas import ObservationsReply, ObservationsRequest
from app.runtime.service import Service
from app.runtime.storage import Write
from gustcast.store import StoredObservation
from gustcast.units import METRES_PER_SECOND


def observation_rows(body: ObservationsRequest) -> list[StoredObservation]:
    """In m/s. Of two values for one station and time, the later is a correction and wins."""
    rows = {}
    for at, each in enumerate(body.observations):
        check_speed(f"observations[{at}].value", each.value, body.units)
        speed = each.value * METRES_PER_SECOND[body.units]
        rows[each.station, each.valid_time] = StoredObservation(each.station, each.valid_time, speed)
    return list(rows.values())


async def store_observations(service: Service, rows: list[StoredObservation]) -> ObservationsReply:
    if spelling := await service.station_ids.respellings({row.station for row in rows}):
        rows = [row._replace(station=spelling.get(row.station, row.station)) for row in rows]
    scored = await service.storage.write(Write(observations=rows))
    service.metrics.observations.inc(len(rows))
    return ObservationsReply(stored=len(rows), scored=scored)
