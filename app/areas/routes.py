"""The areas, and the chance of a gust anywhere in them."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Response

from app.areas.replies import area_list, area_reply, as_csv, as_geojson
from app.areas.schemas import AreaList, AreaQuery, AreaReply, AreasQuery
from app.exceedance.formats import OTHER_FORMATS
from app.exceedance.size import check_window_size
from app.http.errors import HttpError
from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from gustcast.errors import listing
from gustcast.operations.exceedance.areas import area_chances, area_members, fitted_spatial_dependence
from gustcast.store import Connection

router = api_router("warnings")

_GEOJSON = "application/geo+json"


@router.get(
    "/areas", response_model=AreaList, responses={200: {"content": {_GEOJSON: OTHER_FORMATS[_GEOJSON]}}}
)
async def list_areas(query: Annotated[AreasQuery, Query()], service: ServiceDependency) -> Response:
    """The areas of `serve --areas`, each with its stations."""

    def respond(connection: Connection) -> Response:
        reply = area_list(area_members(connection, service.forecaster.version.manifest, service.areas))
        if query.format == "geojson":
            return json_response(as_geojson(reply, service.areas), media_type=_GEOJSON)
        return json_response(reply)

    return await service.storage.read(respond)


@router.get(
    "/exceedance/area", response_model=AreaReply, responses={200: {"content": OTHER_FORMATS}, 404: {}}
)
async def area_exceedance(query: Annotated[AreaQuery, Query()], service: ServiceDependency) -> Response:
    """In each area, the chance of a gust at or above the threshold between `from` and `to`.

    It is the chance at one or more of the area's stations, and not at every point in it.
    """
    areas, forecaster = service.areas, service.forecaster
    if not areas.by_id:
        raise HttpError(404, "This service has no areas. Start it with --areas FILE.")
    if unknown := [area for area in query.area if area not in areas.by_id]:
        raise HttpError.invalid(
            "area", f"There is no area {listing(map(repr, unknown))}. GET /areas lists them"
        )
    query = await service.station_ids.with_canonical_ids(query)
    question = query.question(service)

    def respond(connection: Connection) -> Response:
        members = area_members(
            connection, forecaster.version.manifest, areas, wanted=query.area, among=query.station
        )
        if members.stations:
            check_window_size(connection, replace(question.selection, stations=members.stations))
        chances = area_chances(connection, forecaster, question, members, min_stations=query.min_stations)
        reply = area_reply(
            chances, members, query, fitted_spatial_dependence(forecaster.version.manifest, query.method)
        )
        if query.format == "csv":
            headers = {"Content-Disposition": 'attachment; filename="areas.csv"'}
            return Response(as_csv(reply, query), media_type="text/csv", headers=headers)
        if query.format == "geojson":
            return json_response(as_geojson(reply, areas, query), media_type=_GEOJSON)
        return json_response(reply)

    return await service.storage.read_long(respond)
