"""What every route of the API has in common: strict queries, limited bodies and the shared service."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, get_origin, get_type_hints

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from app.http.bodies import JsonRequest
from app.http.errors import HttpError
from app.http.fields import Input
from app.runtime.service import Service


def api_router(tag: str) -> APIRouter:
    """Return a router whose routes take their query parameters as one model, in the argument `query`."""
    return APIRouter(tags=[tag], route_class=_StrictRoute)


class _StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        query_model = get_type_hints(self.endpoint).get("query")

        async def handle_strictly(request: Request) -> Response:
            if query_model:
                _refuse_repeats(request, query_model)
            else:
                _refuse_query(request)
            if self.body_field:
                request = JsonRequest(request.scope, request.receive)
                await request.load()
            return await handle(request)

        return handle_strictly


def _refuse_query(request: Request) -> None:
    """FastAPI would ignore `?units=kt`, and the speeds would be taken for m/s."""
    for name in request.query_params:
        hint = ". Put options in the JSON body" if request.method == "POST" else ""
        raise HttpError.invalid(name, f"This route takes no query parameters{hint}")


def _refuse_repeats(request: Request, query_model: type[Input]) -> None:
    """FastAPI would silently keep the last of several values."""
    for name, field in query_model.model_fields.items():
        parameter = field.alias or name
        if get_origin(field.annotation) is not list and len(set(request.query_params.getlist(parameter))) > 1:
            raise HttpError.invalid(parameter, "This route takes one value. Send a request for each")


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDependency = Annotated[Service, Depends(_service)]
