"""The stations."""

from fastapi import Response

from app.http.responses import json_response
from app.http.routing import ServiceDependency, api_router
from app.stations.schemas import Stations
from gustcast.operations.select import current_runs
from gustcast.operations.stations import known_stations
from gustcast.store import Connection
from gustcast.values.times import iso

router = api_router("warnings")


@router.get("/stations", response_model=Stations)
async def list_stations(service: ServiceDependency) -> Response:
    """Every station that was trained on or has had a forecast, with its name, place and newest run."""
    stale_before = service.stale_before()

    def respond(connection: Connection) -> Response:
        # The current run stands for the newest, so that a misdated case cannot make a dead feed look alive.
        runs = current_runs(connection)
        rows = []
        for name, station in known_stations(connection, service.forecaster.version.manifest).items():
            run = runs.get(name)
            newest, stale = (iso(run.init_time), run.init_time < stale_before) if run else (None, None)
            rows.append({"station": name, **station._asdict(), "newest_run": newest, "stale": stale})
        return json_response({"results": rows})

    return await service.storage.read(respond)
