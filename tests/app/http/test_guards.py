import json
from urllib.parse import urljoin

import pytest

from app.http import limits
from app.server import check_address
from app.settings import Settings, load_settings
from gustcast.errors import InputError
from tests.builders import run_cli
from tests.calls import batch, case, observation, ok, refusal, results
from tests.servers import free_port

JSON = {"content-type": "application/json"}
KEYS = {scope: f"{scope}-0123456789abcdef" for scope in ("read", "write", "admin")}
SETTING = ",".join(f"{scope}:{key}" for scope, key in KEYS.items())


def test_each_scope_includes_those_below_it(open_api):
    api = open_api(api_keys=SETTING)

    def statuses(headers):
        return [
            api.get("/exceedance?threshold=25", headers=headers).status_code,
            api.post("/forecast", json=case(), headers=headers).status_code,
            api.post("/observations", json={"observations": []}, headers=headers).status_code,
            api.post("/models/reload", headers=headers).status_code,
        ]

    assert statuses({"X-API-Key": KEYS["read"]}) == [200, 403, 403, 403]
    assert statuses({"Authorization": f"Bearer {KEYS['write']}"}) == [200, 200, 200, 403]
    assert statuses({"Authorization": f"bearer {KEYS['admin']}"}) == [200] * 4
    for wrong in ("", KEYS["admin"][:-1], f"admin:{KEYS['admin']}", "é".encode()):
        assert statuses({"X-API-Key": wrong}) == [401] * 4


def test_only_probes_and_pages_are_open(open_api):
    api = open_api(api_keys=SETTING)
    paths = ok(api.get("/openapi.json"))["paths"]
    open_paths = {
        path for path in paths for verb in paths[path] if api.request(verb, path).status_code != 401
    }
    assert open_paths == {"/health/live", "/health/ready"}
    assert [api.head(path).status_code for path in open_paths] == [200, 200]
    assert api.get("/metrics").headers["www-authenticate"] == "Bearer"


def test_a_public_address_needs_keys_or_an_opt_out(monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: open(__file__))  # noqa: PTH123, SIM115
    with pytest.raises(InputError, match="GUSTCAST_API_KEYS"):
        check_address(Settings(host="0.0.0.0"))
    check_address(Settings(host="0.0.0.0", api_keys=SETTING))
    check_address(Settings(host="0.0.0.0", allow_unauthenticated=True))
    check_address(Settings(host="localhost"))


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ({"GUSTCAST_API_KEYS": "root:secret-0123456789"}, "Entry 1 of GUSTCAST_API_KEYS"),
        ({"GUSTCAST_API_KEYS": "read:secret"}, "16"),
        ({"GUSTCAST_WORKERS": "0"}, "GUSTCAST_WORKERS"),
        ({"GUSTCAST_MODELS": "nowhere"}, "gustcast train"),
        ({"GUSTCAST_DATABASE": "mysql://me:secret@localhost/x"}, "postgresql://"),
        ({"GUSTCAST_DATABASE": "postgresql://me:secret@localhost:port/x"}, "cannot be read"),
        ({"GUSTCAST_DATABASE": "sqlite://"}, "needs a file"),
        ({"GUSTCAST_DATABASE": "notes.txt"}, "not a database"),
    ],
)
def test_a_mistake_in_the_settings_is_one_message(small_models, tmp_path, monkeypatch, environment, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("logging.config.dictConfig", lambda _: None)
    (tmp_path / "notes.txt").write_text("Not a database, and to be left as it is.")
    for name, value in ({"GUSTCAST_MODELS": str(small_models)} | environment).items():
        monkeypatch.setenv(name, value)
    outcome = run_cli("serve", "--port", free_port())
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert words in outcome.err
    assert "secret" not in outcome.err


@pytest.mark.parametrize("path", ["/forecast", "/forecast/batch", "/observations", "/models/reload"])
@pytest.mark.parametrize(
    "content", [b"{", b"[]", b"\xff", b"[" * 100_000, b'{"a":' * 100_000, b"1" * 100_000]
)
def test_a_malformed_body_is_a_422(api, path, content):
    assert len(refusal(api.post(path, content=content, headers=JSON))) < 300


def test_nesting_is_limited_inside_a_batch_too(api):
    def nested(depth):
        return api.post("/forecast/batch", content=f'{{"cases": {"[" * depth}{"]" * depth}}}', headers=JSON)

    assert "error" in ok(nested(190))["results"][0]
    assert "recursion limit" in refusal(nested(210))


def test_a_form_from_another_site_cannot_post(api):
    reply = api.post("/forecast", content=json.dumps(case()), headers={"content-type": "text/plain"})
    assert "Content-Type: application/json" in refusal(reply)


def test_lists_are_limited(api):
    many = {"cases": [{}] * (limits.BATCH_CASES + 1)}
    assert "20000" in refusal(api.post("/forecast/batch", json=many))
    wide = {"cases": [{}] * 1001, "quantiles": [0.5] * 1000}
    assert "1,000,000" in refusal(api.post("/forecast/batch", json=wide))
    many = {"observations": [observation(1)] * (limits.OBSERVATIONS + 1)}
    assert "100000" in refusal(api.post("/observations", json=many))
    (reply,) = batch(api, [case(predictors={str(number): 0 for number in range(limits.PREDICTORS + 1)})])
    assert "2000" in reply["error"]["detail"]


def test_unknown_routes_are_problem_documents(api):
    assert "/docs" in refusal(api.get("/nothing"), 404)
    assert refusal(api.put("/forecast"), 405)


def test_an_unforeseen_fault_is_a_500_that_names_the_request(api, monkeypatch):
    monkeypatch.setattr("app.forecasts.posting.answer", lambda *_: 1 / 0)
    assert "run-7" in refusal(api.post("/forecast", json=case(), headers={"X-Request-ID": "run-7"}), 500)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/forecast", case()),
        ("/forecast/batch", {"cases": [case()]}),
        ("/observations", {"observations": [observation(40)]}),
        ("/models/reload", {}),
    ],
)
def test_a_post_with_a_query_is_refused_and_stores_nothing(api, path, body):
    assert refusal(api.post(f"{path}?units=kt", json=body)).startswith("units: This route takes no query")
    assert results(api, "/observations") == results(api, "/forecast", station="a") == []


def test_no_route_but_the_probes_and_metrics_ignores_a_query(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    lenient = {
        path
        for path in paths
        for verb in paths[path]
        if "unheard_of" not in api.request(verb, f"{path}?unheard_of=1").text
    }
    assert lenient == {"/health/live", "/health/ready", "/metrics"}


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("rebound.example:8000", "http://rebound.example:8000", 403),
        ("127.0.0.1.example:8000", "http://127.0.0.1.example:8000", 403),
        ("127.0.0.1:8000", "https://other.example", 403),
        ("localhost:8000", "http://localhost:3000", 403),
        ("localhost:8000", "null", 403),
        ("localhost:8000", "http://[", 403),
        ("gustcast.example", None, 200),
        ("localhost:8000", "http://localhost:8000", 200),
        ("127.0.0.1:8000", "http://127.0.0.1:8000", 200),
        ("[::1]:8000", "http://[::1]:8000", 200),
        ("127.0.0.1:8000", "https://trusted.example", 200),
    ],
)
def test_without_keys_only_the_services_own_pages_may_change_it(open_api, host, origin, status):
    api = open_api(trusted_origins="https://Trusted.example/, https://second.example")
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    assert api.post("/forecast", json=case(), headers=headers).status_code == status
    assert api.post("/models/reload", headers=headers).status_code == status
    assert len(results(api, "/forecast", station="a")) == (status == 200)
    assert api.get("/models", headers=headers).status_code == 200


def test_a_key_is_enough_from_any_origin(open_api):
    headers = {"X-API-Key": KEYS["write"], "Origin": "https://other.example"}
    ok(open_api(api_keys=SETTING).post("/forecast", json=case(), headers=headers))


@pytest.mark.parametrize(
    "path", ["/docs/", "/exceedance/window/?threshold=25&station=a%26b", "/health/live/"]
)
def test_a_redirect_keeps_a_proxys_scheme_and_sub_path(api, path):
    outside = "https://proxy.example/weather/gusts"
    reply = api.get(path, follow_redirects=False)
    route, mark, query = path.partition("?")
    assert reply.status_code == 307
    assert urljoin(outside + path, reply.headers["location"]) == outside + route.rstrip("/") + mark + query


def test_the_port_variable_of_a_kubernetes_service_is_ignored(api, sqlite, monkeypatch):
    monkeypatch.setenv("GUSTCAST_PORT", "tcp://10.0.0.11:80")
    assert (load_settings().port, load_settings(port=81).port) == (8000, 81)
    assert run_cli("prune", "--database", sqlite, "--keep-days", 1).code == 0
