"""The chance of a gust at or above a threshold."""

from typing import Annotated

from fastapi import Query, Request, Response

from app.exceedance.formats import OTHER_FORMATS, ExceedanceTable, as_csv, as_geojson, as_json
from app.exceedance.replies import hourly_row, trajectories_reply, window_reply
from app.exceedance.schemas import (
    ExceedancePage,
    ExceedanceQuery,
    Trajectories,
    TrajectoryQuery,
    WindowQuery,
    WindowReply,
)
from app.exceedance.size import check_window_size
from app.http.errors import HttpError
from app.http.paging import STATION_TIME_CURSOR, paginate, read_cursor
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from gustcast.operations.exceedance.hours import hourly_chances
from gustcast.operations.exceedance.trajectories import trajectories
from gustcast.operations.exceedance.windows import window_chances
from gustcast.operations.stations import known_stations
from gustcast.store import Connection, Selection
from gustcast.values.times import iso

router = api_router("warnings")


@router.get("/exceedance", response_model=ExceedancePage, responses={200: {"content": OTHER_FORMATS}})
async def list_exceedance(
    query: Annotated[ExceedanceQuery, Query()], request: Request, service: ServiceDependency
) -> Response:
    """P(gust >= threshold) at each station, for every valid time from the start of its current run onward.

    Each comes from the freshest run that covers it and, of several stored methods, from the best ranked.
    """
    query = await service.station_ids.with_canonical_ids(query)
    after = read_cursor(query.cursor, STATION_TIME_CURSOR)
    question, forecaster = query.question(service), service.forecaster

    def respond(connection: Connection) -> Response:
        chances = hourly_chances(connection, forecaster, question, after=after, limit=query.limit + 1)
        page, cursor = paginate(chances.rows, query.limit, lambda row: row.forecast.station_time)
        results = [hourly_row(row, query) for row in page]
        table = ExceedanceTable(results, chances, cursor)
        if query.format == "csv":
            headers = {"Content-Disposition": 'attachment; filename="exceedance.csv"'}
            response = Response(as_csv(table, query), media_type="text/csv", headers=headers)
        elif query.format == "geojson":
            stations = known_stations(connection, forecaster.version.manifest)
            response = json_response(as_geojson(table, query, stations), media_type="application/geo+json")
        else:
            response = json_response(as_json(table, query))
        # CSV has no other place for these.
        response.headers["Gustcast-Missing-Stations"] = str(len(chances.missing_stations))
        response.headers["Gustcast-Incomplete-Stations"] = str(len(chances.incomplete_stations))
        response.headers["Gustcast-Stale-Stations"] = str(len(chances.stale_stations))
        if cursor:
            following = request.url.include_query_params(cursor=cursor).query
            response.headers["Link"] = f'<?{following}>; rel="next"'
        return response

    return await service.storage.read(respond)


@router.get("/exceedance/window", response_model=WindowReply)
async def window_exceedance(query: Annotated[WindowQuery, Query()], service: ServiceDependency) -> Response:
    """At each station, the chance of at least one gust at or above the threshold between `from` and `to`.

    Each hour comes from the freshest run that covers it. Without `from`, the hours are those of /exceedance.
    """
    query = await service.station_ids.with_canonical_ids(query)
    question = query.question(service)

    def respond(connection: Connection) -> Response:
        check_window_size(connection, question.selection)
        return json_response(window_reply(window_chances(connection, service.forecaster, question), query))

    return await service.storage.read_long(respond)


@router.get("/trajectories", response_model=Trajectories, responses={404: {}})
async def member_trajectories(
    query: Annotated[TrajectoryQuery, Query()], service: ServiceDependency
) -> Response:
    """The calibrated members of one run at a station, in the raw members' order at each hour.

    They are smoother than real gusts, so take the chance of a gust in a window from /exceedance/window.
    """
    query = await service.station_ids.with_canonical_ids(query)
    selection = Selection(stations=[query.station], method=query.method, init_time=query.init_time)

    def respond(connection: Connection) -> Response:
        if run := trajectories(
            connection, service.forecaster, selection, stale_before=service.stale_before()
        ):
            return json_response(trajectories_reply(run, query.units))
        method = f" by {query.method}" if query.method else ""
        when = "" if query.init_time is None else f" from the run of {iso(query.init_time)}"
        cause = f"Station {query.station!r} has no stored forecast{method}{when}"
        raise HttpError(404, f"{cause}. GET /forecast lists what it has.")

    return await service.storage.read(respond)
