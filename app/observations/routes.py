"""Observed gusts."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.exceedance.table import STATION_TIME
from app.http.bodies import documented, json_reply, parse_body
from app.http.fields import check_speed
from app.http.paging import paginate, read_cursor
from app.observations.schemas import ObservationPage, ObservationQuery, ObservationsReply, ObservationsRequest
from app.runtime.service import ServiceDependency
from app.runtime.storage import Write
from gustcast.store import Selection, StoredObservation
from gustcast.store.reads import observation_history
from gustcast.times import iso
from gustcast.units import METRES_PER_SECOND

router = APIRouter(tags=["observations"])


@router.post("/observations", openapi_extra=documented(ObservationsRequest))
async def add_observations(request: Request, service: ServiceDependency) -> ObservationsReply:
    """Store observations, all or none, and score every matching forecast. A corrected value rescores."""
    rows = await service.in_bulk(request, _parse)
    scored = await service.storage.write(Write(observations=rows))
    service.metrics.observations.inc(len(rows))
    return ObservationsReply(stored=len(rows), scored=scored)


@router.get("/observations", response_model=ObservationPage)
async def list_observations(
    query: Annotated[ObservationQuery, Query()], service: ServiceDependency
) -> Response:
    """Stored observations, by station and valid time."""
    selection = Selection(stations=query.station or None, start=query.start, end=query.end)
    after = read_cursor(query.cursor, STATION_TIME)
    rows = await service.storage.read(
        lambda connection: observation_history(connection, selection, after=after, limit=query.limit + 1)
    )
    page, cursor = paginate(rows, query.limit, lambda row: row.station_time)
    factor = METRES_PER_SECOND[query.units]
    results = [{"station": name, "valid_time": iso(time), "value": x / factor} for name, time, x in page]
    return json_reply({"units": query.units, "results": results, "next": cursor})


def _parse(content: bytes) -> list[StoredObservation]:
    """Of two values for one station and time, the later is the correction."""
    body = parse_body(ObservationsRequest, content)
    values = {}
    for at, each in enumerate(body.observations):
        check_speed(f"observations[{at}].value", each.value, body.units)
        values[each.station, each.valid_time] = each.value * METRES_PER_SECOND[body.units]
    return [StoredObservation(*key, value) for key, value in values.items()]
