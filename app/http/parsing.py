"""From JSON to checked request models. Every fault is a 422 Problem."""

import codecs
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from app.http.problems import Problem

Schema = TypeVar("Schema", bound=BaseModel)


def parse_json(content: bytes) -> Any:
    try:
        return from_json(content.removeprefix(codecs.BOM_UTF8), cache_strings="keys")
    except ValueError as error:
        raise Problem.invalid("body", f"Invalid JSON: {error}") from None


def validate(schema: type[Schema], fields: Any) -> Schema:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise Problem.from_validation(error.errors(include_url=False, include_input=False)) from None


def parse_body(schema: type[Schema], content: bytes) -> Schema:
    # In two steps, because `model_validate_json` would hold a large body in memory twice.
    return validate(schema, parse_json(content))
