"""Checking and storing posted observations."""

from app.http.fields import check_speed
from app.http.replies import Reply
from app.observations.schemas import ObservationsRequest
from app.runtime.service import Service
from gustcast.operations.ingest import Post
from gustcast.store import StoredObservation
from gustcast.values.times import iso
from gustcast.values.units import METRES_PER_SECOND


def observation_rows(body: ObservationsRequest) -> list[StoredObservation]:
    """Return the observations in m/s. Of two for one station and time, the later is a correction."""
    rows = {}
    for at, each in enumerate(body.observations):
        check_speed(f"observations[{at}].value", each.value, body.units)
        speed = each.value * METRES_PER_SECOND[body.units]
        row = StoredObservation(each.station, each.valid_time, speed, confirmed=body.confirmed)
        rows[row.station_time] = row
    return list(rows.values())


async def store_observations(service: Service, rows: list[StoredObservation]) -> Reply:
    if ids := await service.station_ids.canonical_ids({row.station for row in rows}):
        rows = [row._replace(station=ids.get(row.station, row.station)) for row in rows]
    saved = (await service.storage.ingest(Post(observations=rows))).observations
    service.metrics.observations.inc(len(rows))
    reply: Reply = {"stored": len(rows), "scored": saved.scored}
    if saved.notices:
        reply["warnings"] = [
            {"code": notice.code, "message": notice.message, "station": station, "valid_time": iso(time)}
            for (station, time), notice in saved.notices
        ]
    return reply
