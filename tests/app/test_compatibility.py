"""What earlier releases stored still opens, and what they offered is still there."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import create_engine

from gustcast.registry import Registry
from tests.calls import batch, observation, observe, ok, results, withdraw
from tests.surface import surface

PROSE = {"message", "description", "summary", "title", "version", "examples"}


@pytest.fixture(
    params=sorted(Path(__file__).parents[1].glob("fixtures/format-*")), ids=lambda path: path.name
)
def frozen(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "frozen"))


def load(frozen, name):
    return json.loads((frozen / f"{name}.json").read_text())


def losses(old, new, *, ordered, at=""):
    """Where `new` lacks or changes something of `old`. It may add fields, and items unless `ordered`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{at}/{key} is gone"
            elif key == "minItems" and new[key] <= value:
                continue  # Asking for fewer items refuses no request that was accepted.
            elif not (key in PROSE and isinstance(value, str)):
                yield from losses(value, new[key], ordered=ordered, at=f"{at}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and ordered and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, ordered=ordered, at=f"{at}/{position}")
    elif isinstance(old, list) and isinstance(new, list) and not ordered:
        for item in old:
            if all(any(losses(item, candidate, ordered=ordered)) for candidate in new):
                yield f"{at} lacks {item}"
    # Networks compute in single precision, and processors differ in its last digits.
    elif new != (pytest.approx(old, rel=1e-4, abs=1e-6) if isinstance(old, float) else old):
        yield f"{at} was {old} and is {new}"


def test_the_comparison_notices_losses_and_allows_additions():
    old = {"a": [1.0, {"b": 2}], "title": "x"}
    assert not [*losses(old, {"a": [{"b": 2, "c": 3}, 5, 1.0], "title": "y", "z": 0}, ordered=False)]
    assert [*losses(old, {"a": [1.0, {}], "title": "x"}, ordered=False)] == ["/a lacks {'b': 2}"]
    assert [*losses(old, {"a": [1.01, {"b": 2}], "title": "x"}, ordered=True)] == ["/a/0 was 1.0 and is 1.01"]
    assert not [*losses({"minItems": 2}, {"minItems": 1}, ordered=False)]
    assert [*losses({"minItems": 2}, {"minItems": 3}, ordered=False)] == ["/minItems was 2 and is 3"]


def test_stored_models_give_the_same_forecasts(frozen, open_api):
    Registry(frozen / "models").open().verify()
    api, replies = open_api(models=frozen / "models"), load(frozen, "replies")
    now = {
        name: batch(api, replies["cases"], method=name, quantiles=[0.1, 0.9]) for name in replies["forecasts"]
    }
    assert all("error" not in reply for answers in now.values() for reply in answers)
    assert [*losses(replies["forecasts"], now, ordered=True)] == []


def test_a_stored_database_gives_the_same_replies_and_takes_more(frozen, open_api, database):
    if database.startswith("sqlite"):
        with closing(sqlite3.connect(database.removeprefix("sqlite:///"))) as connection:
            connection.executescript((frozen / "sqlite.sql").read_text())
    else:
        engine = create_engine(database)
        with engine.begin() as connection:
            connection.connection.cursor().execute((frozen / "postgres.sql").read_text())
        engine.dispose()
    api, reads = open_api(models=frozen / "models", database=database), load(frozen, "replies")["reads"]
    assert [*losses(reads, {path: ok(api.get(path)) for path in reads}, ordered=True)] == []
    assert results(api, "/evaluations")[0]["methods"]["emos"]["crps"] == 0.5
    assert observe(api, observation(11))["scored"] == 1

    stations = [row["station"] for row in results(api, "/stations") if row["newest_run"]]
    stored = [row for station in stations for row in results(api, "/forecast", station=station)]
    cases = {(row["station"], row["init_time"], row["valid_time"]) for row in stored}
    starts = {row["init_time"] for row in stored}
    assert sum(withdraw(api, "/forecast", init_time=start) for start in starts) == len(cases) > 0
    assert results(api, "/exceedance", threshold=9) == results(api, "/verification") == []


def test_nothing_leaves_the_http_contract_and_no_request_needs_more(frozen, api):
    old, new = load(frozen, "openapi"), ok(api.get("/openapi.json"))
    assert [*losses(old, new, ordered=False)] == []
    assert demands(new, old["paths"]) == demands(old, old["paths"])


def demands(document, paths):
    """The required parameters and request fields of the given routes."""

    def required(schema, at):
        if isinstance(schema, list):
            return {name for item in schema for name in required(item, at)}
        if not isinstance(schema, dict):
            return set()
        if "$ref" in schema:
            return required(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], at)
        own = [schema.get("name")] if schema.get("required") is True else schema.get("required") or []
        return {f"{at} {name}" for name in own} | required(list(schema.values()), at)

    return {
        name
        for path, operations in paths.items()
        for verb in operations
        for part in ("parameters", "requestBody")
        for name in required(document["paths"][path][verb].get(part), f"{verb} {path}")
    }


def test_no_flag_setting_or_python_name_is_removed(frozen):
    assert [*losses(load(frozen, "surface"), surface(), ordered=False)] == []
