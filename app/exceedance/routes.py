"""The chance of a gust at or above a threshold."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from app.exceedance.formats import as_csv, as_geojson, as_json
from app.exceedance.schemas import (
    ExceedancePage,
    ExceedanceQuery,
    Trajectories,
    TrajectoryQuery,
    WindowQuery,
    WindowReply,
)
from app.exceedance.table import ExceedanceTable, exceedance_table
from app.exceedance.trajectories import trajectories
from app.exceedance.window import window_table
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router

router = api_router("warnings")

_OTHER_FORMATS: dict[str, Any] = {
    "text/csv": {"schema": {"type": "string"}},
    "application/geo+json": {"schema": {"type": "object", "required": ["type", "features"]}},
}


@router.get("/exceedance", response_model=ExceedancePage, responses={200: {"content": _OTHER_FORMATS}})
async def list_exceedance(
    query: Annotated[ExceedanceQuery, Query()], request: Request, service: ServiceDependency
) -> Response:
    """P(gust >= threshold) at each station, for every valid time from the start of its current run onward.

    Each comes from the freshest run that covers it and, of several stored methods, from the best ranked.
    """
    query = await service.station_ids.respelt(query)

    def respond(connection: Connection) -> Response:
        table = exceedance_table(connection, service.forecaster, query, stale_before=service.stale_before())
        response = _formatted(table, query)
        # CSV has no other place for these.
        response.headers["Gustcast-Missing-Stations"] = str(len(table.missing_stations))
        response.headers["Gustcast-Stale-Stations"] = str(len(table.stale_stations))
        if table.next:
            following = request.url.include_query_params(cursor=table.next).query
            response.headers["Link"] = f'<?{following}>; rel="next"'
        return response

    return await service.storage.read(respond)


@router.get("/exceedance/window", response_model=WindowReply)
async def window_exceedance(query: Annotated[WindowQuery, Query()], service: ServiceDependency) -> Response:
    """At each station, the chance of at least one gust at or above the threshold between `from` and `to`.

    Each hour comes from the freshest run that covers it. Without `from`, the hours are those of /exceedance.
    """
    query = await service.station_ids.respelt(query)

    def respond(connection: Connection) -> Response:
        table = window_table(connection, service.forecaster, query, stale_before=service.stale_before())
        return json_response(table)

    return await service.storage.read_long(respond)


@router.get("/trajectories", response_model=Trajectories, responses={404: {}})
async def member_trajectories(
    query: Annotated[TrajectoryQuery, Query()], service: ServiceDependency
) -> Response:
    """The calibrated members of one run at a station, in the raw members' order at each hour.

    They are smoother than real gusts, so take the chance of a gust in a window from /exceedance/window.
    """
    query = await service.station_ids.respelt(query)

    def respond(connection: Connection) -> Response:
        run = trajectories(connection, service.forecaster, query, stale_before=service.stale_before())
        return json_response(run)

    return await service.storage.read(respond)


def _formatted(table: ExceedanceTable, query: ExceedanceQuery) -> Response:
    if query.format == "csv":
        headers = {"Content-Disposition": 'attachment; filename="exceedance.csv"'}
        return Response(as_csv(table, query), media_type="text/csv", headers=headers)
    if query.format == "geojson":
        return json_response(as_geojson(table, query), media_type="application/geo+json")
    return json_response(as_json(table, query))
