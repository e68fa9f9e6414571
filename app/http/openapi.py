"""Completing the OpenAPI document with what FastAPI cannot see: errors, keys and the bodies' parts."""

from typing import Any

from app.http.errors import MEDIA_TYPE
from app.http.keys import Access, required_access
from app.http.replies import ProblemDocument

_SCHEMAS = "#/components/schemas/"
_ERRORS = {
    "401": "The API key is missing or unknown.",
    "403": "The API key lacks the scope, or a page from another origin sent the request.",
    "404": "There is no such model, or no such stored run.",
    "409": "The model version was refused.",
    "413": "The body is too large.",
    "422": "The request is not valid.",
    "503": "The database or a model file is not available.",
}
_URL_TOO_LONG = {
    "description": "The URL is over 64 KiB, and the HTTP server refused it.",
    "content": {"text/plain": {"schema": {"type": "string"}}},
}


def complete(document: dict[str, Any]) -> None:
    components = document["components"]
    schemas = components["schemas"]
    for replaced in ("HTTPValidationError", "ValidationError"):
        schemas.pop(replaced, None)
    _register(schemas, ProblemDocument.model_json_schema(ref_template=_SCHEMAS + "{model}"))
    components["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "apiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    }
    error = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + ProblemDocument.__name__}}}
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                if "properties" in content["schema"]:  # A large body's, which the route gave in full.
                    content["schema"] = _register(schemas, content["schema"])
            access = required_access(verb.upper(), path)
            if access != Access.OPEN:
                # The empty entry stands for a service without keys.
                operation["security"] = [{"bearer": []}, {"apiKey": []}, {}]
                operation["x-scope"] = access.name.lower()
            if "parameters" in operation:
                operation["responses"]["400"] = _URL_TOO_LONG
            for status in _failures(path, operation, access):
                operation["responses"][status] = {"description": _ERRORS[status], "content": error}


def _failures(path: str, operation: dict[str, Any], access: Access) -> list[str]:
    possible = {
        "401": access >= Access.READ,
        "403": access > Access.READ,
        "404": "404" in operation["responses"],
        "409": "409" in operation["responses"],
        "413": "requestBody" in operation,
        "422": not path.startswith(("/health/", "/metrics")),
        "503": not path.startswith(("/health/live", "/metrics", "/models")),
    }
    return [status for status in _ERRORS if possible[status]]


def _register(schemas: dict[str, Any], schema: dict[str, Any]) -> dict[str, str]:
    """Move a schema and its parts among the named ones, and return a reference to it."""
    schemas.update(schema.get("$defs", {}))
    schemas[schema["title"]] = {key: value for key, value in schema.items() if key != "$defs"}
    return {"$ref": _SCHEMAS + schema["title"]}
