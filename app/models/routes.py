"""What is being served, and switching to another version."""

from app.http.routing import ServiceDependency, api_router
from app.models import schemas
from app.models.schemas import ReloadRequest
from app.models.versions import describe_version, switch_version

router = api_router("models")

_ACTIVE_VERSION = ReloadRequest()


@router.get("/models")
def describe_models(service: ServiceDependency) -> schemas.Models:
    """The model version being served, and the inputs that each of its methods needs."""
    return describe_version(service.models)


@router.post(
    "/models/reload", responses={404: {}, 409: {}}, openapi_extra={"requestBody": {"required": False}}
)
def reload_models(service: ServiceDependency, body: ReloadRequest = _ACTIVE_VERSION) -> schemas.Models:
    """Verify a version and switch to it. Every worker and replica on the same models folder follows."""
    return switch_version(service.models, body.version)
