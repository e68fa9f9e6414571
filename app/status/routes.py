"""The state of the feeds and of the forecasts' calibration."""

from app.http.routing import ServiceDependency, api_router
from app.status.checks import current_problems
from app.status.schemas import Status

router = api_router("operations")


@router.get("/status")
async def status(service: ServiceDependency) -> Status:
    """Failed writes, drift of the forecasts, overdue and short runs, silent stations and suspect input."""
    return Status.model_validate({"problems": await current_problems(service)}, from_attributes=True)
