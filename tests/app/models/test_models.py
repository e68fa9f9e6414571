import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import httpx
import joblib
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gustcast.registry import Registry
from tests.calls import case, codes, forecast, ok, refusal
from tests.servers import serving, wait_until


@pytest.fixture
def registry(small_models, tmp_path):
    """The active version `old`, and an equal one, `new`."""
    original, copy = Registry(small_models).open().folder, Registry(tmp_path / "models")
    for name in ("old", "new"):
        shutil.copytree(original, copy.versions_folder / name)
    copy.activate("old")
    return copy


def model_file(registry, version, method):
    opened = registry.open(version)
    (model,) = [each for each in opened.manifest.methods[method].models if each.lead_time == 12]
    return opened.folder / model.path


def rewrite_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    content = json.dumps(manifest).encode()
    (folder / "manifest.json").write_bytes(content)
    (folder / "manifest.sha256").write_text(hashlib.sha256(content).hexdigest())


def truncate(registry):
    model_file(registry, "new", "drn").write_bytes(b"")


def from_the_future(registry):
    rewrite_manifest(registry.versions_folder / "new", lambda manifest: manifest.update(format_version=99))


def name_a_function(registry):
    file, folder = model_file(registry, "new", "emos"), registry.versions_folder / "new"
    joblib.dump({"coefficients": len}, file)
    checksum = hashlib.sha256(file.read_bytes()).hexdigest()
    path = file.relative_to(folder).as_posix()
    rewrite_manifest(folder, lambda manifest: manifest["files"][path].update(sha256=checksum))


def test_models_says_what_each_method_needs(api):
    reply = ok(api.get("/models"))
    methods = {each["method"]: each for each in reply["methods"]}
    assert reply["synthetic"] is True
    assert (methods["emos"]["predictors"], methods["drn"]["predictors"]) == ([], ["heat_mean"])
    assert (methods["emos"]["stations"], methods["emos"]["lead_times"]) == (["a", "b", "c"], [6, 12])
    assert [name for name in methods if methods[name]["any_station"]] == ["raw", "emos_pooled", "blend"]


def test_models_load_on_first_use_into_a_bounded_cache(open_api):
    api = open_api(cache_mb=1.5)
    assert ok(api.get("/models"))["cache"]["models"] == 0
    for lead_time in (6, 12, 6):
        forecast(api, method="drn", lead_time=lead_time)
        cache = ok(api.get("/models"))["cache"]
        assert cache["models"] == 1
        assert cache["used_bytes"] <= cache["max_bytes"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(truncate, "checksum"), (from_the_future, "format 99"), (name_a_function, "plain data")],
)
def test_a_bad_version_is_refused_by_name_while_the_old_one_serves(registry, open_api, spoil, words):
    api = open_api(models=registry.folder)
    spoil(registry)
    detail = refusal(api.post("/models/reload", json={"version": "new"}), 409)
    assert "version new" in detail
    assert words in detail
    assert registry.active() == "old"

    registry.point_to("new")
    assert words in wait_until(lambda: ok(api.get("/models"))["refused"])["reason"]
    assert words in refusal(api.post("/models/reload"), 409)
    assert forecast(api)["model_version"] == "old"
    registry.point_to("old")
    wait_until(lambda: ok(api.get("/models"))["refused"] is None)


def test_only_a_listed_version_can_be_activated(registry, open_api):
    api = open_api(models=registry.folder)
    assert "old, new" in refusal(api.post("/models/reload", json={"version": "../versions/new"}), 404)


def test_a_file_found_damaged_on_first_use_is_a_503_that_auto_falls_back_from(registry, open_api):
    truncate(registry)
    registry.point_to("new")
    api = open_api(models=registry.folder)
    assert "checksum" in refusal(api.post("/forecast", json=case(method="drn")), 503)
    assert codes(forecast(api)) == ["fallback"]


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples if sample.name == name)
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_every_worker_follows_a_switch_under_load_and_metrics_count_them_all(registry, sqlite):
    done = Event()

    def keep_posting():
        replies = []
        with httpx.Client(base_url=server.url, timeout=60, headers={"Connection": "close"}) as http:
            while not done.is_set():
                replies.append(forecast(http, method="drn"))
        return replies

    def all_serve(version):
        wait_until(lambda: metric(server, "gustcast_model_workers", version=version) == 2)
        assert metric(server, "gustcast_model_workers") == 2
        assert forecast(server.http, method="emos")["model_version"] == version

    with serving(registry.folder, sqlite, "--workers", 2) as server, ThreadPoolExecutor(4) as threads:
        all_serve("old")
        clients = [threads.submit(keep_posting) for _ in range(4)]
        try:
            wait_until(lambda: metric(server, "gustcast_forecasts_total", method="drn") > 20)
            ok(server.http.post("/models/reload", json={"version": "new"}))
            all_serve("new")
            registry.activate("old")
            all_serve("old")
        finally:
            done.set()
        replies = [reply for client in clients for reply in client.result()]
        assert {reply["model_version"] for reply in replies} == {"old", "new"}
        assert not any(reply["warnings"] for reply in replies)
        assert metric(server, "gustcast_forecasts_total", method="drn") == len(replies)
        requests = {"method": "POST", "route": "/forecast", "status": "200"}
        wait_until(lambda: metric(server, "gustcast_requests_total", **requests) == len(replies) + 3)
