"""From JSON to checked request models. Every mistake is a 422 error."""

import codecs
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from app.http.errors import HttpError

Schema = TypeVar("Schema", bound=BaseModel)


def parse_json(content: bytes) -> Any:
    try:
        return from_json(content.removeprefix(codecs.BOM_UTF8), cache_strings="keys")
    except ValueError as error:
        raise HttpError.invalid("body", f"Invalid JSON: {error}") from None


def validate(schema: type[Schema], fields: Any) -> Schema:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise HttpError.from_validation(error.errors(include_url=False, include_input=False)) from None


def parse_body(schema: type[Schema], content: bytes) -> Schema:
    # In two steps, because `model_validate_json` would hold a large body in memory twice.
    return validate(schema, parse_json(content))
