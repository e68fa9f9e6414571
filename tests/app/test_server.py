import json
import socket
from contextlib import ExitStack

import psutil
import pytest

from tests.builders import run_cli
from tests.calls import batch, case, forecast, refusal, results
from tests.servers import Server, serving, wait_until

KEY = "secret-0123456789"


@pytest.fixture(scope="module")
def server(small_models, tmp_path_factory):
    database = tmp_path_factory.mktemp("server") / "gustcast.db"
    with serving(small_models, database, env={"GUSTCAST_API_KEYS": f"write:{KEY}"}) as running:
        running.http.headers["X-API-Key"] = KEY
        yield running


def start_post(server, path, *headers):
    link = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    lines = (
        f"POST {path} HTTP/1.1",
        "Host: test",
        f"X-API-Key: {KEY}",
        "Content-Type: application/json",
        *headers,
    )
    link.sendall("\r\n".join([*lines, "", ""]).encode())
    return link


def test_a_large_body_is_refused_before_it_has_all_arrived(server):
    with start_post(server, "/forecast/batch", f"Content-Length: {2**26 + 1}") as link:
        assert link.recv(100).startswith(b"HTTP/1.1 413")
    with start_post(server, "/forecast", "Transfer-Encoding: chunked") as link:
        link.sendall(b"10000\r\n%b\r\n" % (b" " * 2**16) * 17)
        assert link.recv(100).startswith(b"HTTP/1.1 413")
    assert "1 MiB" in refusal(server.http.post("/forecast", content=iter([b" " * 2**20] * 5)), 413)


def test_unfinished_large_bodies_take_little_memory_and_hold_up_nobody(server):
    process, padding = psutil.Process(server.process.pid), b" " * 2**24
    body = json.dumps({"cases": [case()], "store": False}).encode()
    expected = batch(server.http, [case()], store=False)
    before = process.memory_info().rss
    headers = f"Content-Length: {len(padding) + len(body)}", "Connection: close"
    with ExitStack() as stack:
        links = [stack.enter_context(start_post(server, "/forecast/batch", *headers)) for _ in range(12)]
        for link in links:
            link.sendall(body[: body.index(b" ")] + padding)
        assert batch(server.http, [case()], store=False) == expected
        assert process.memory_info().rss - before < len(links) * len(padding) / 3
        links[0].sendall(body[body.index(b" ") :])
        with links[0].makefile("rb") as reply:
            assert json.loads(reply.read().partition(b"\r\n\r\n")[2])["results"] == expected


def test_logs_are_json_with_request_ids_and_without_keys(server):
    server.http.get(f"/a%0Ab%1B?key={KEY}", headers={"X-Request-ID": "run-7"})
    server.http.get("/models", headers={"X-API-Key": f"{KEY}-wrong"})
    start_post(server, "/forecast", "Content-Length: 10").close()
    given = server.http.get("/models", headers={"X-Request-ID": 'a" "b'}).headers["x-request-id"]
    wait_until(lambda: given in server.log() and '"status": 499' in server.log())
    lines = {line.get("request_id"): line for line in map(json.loads, server.log().splitlines())}
    assert (lines["run-7"]["path"], lines["run-7"]["status"]) == ("/a\nb\x1b", 404)
    assert lines[given]["status"] == 200
    assert given.isalnum()
    assert KEY not in server.log()
    assert "Traceback" not in server.log()


def test_the_server_loads_no_training_library(server):
    forecast(server.http, method="drn")
    libraries = " ".join(each.path for each in psutil.Process(server.process.pid).memory_maps())
    assert "/onnxruntime/" in libraries
    assert not [name for name in ("torch", "pandas", "sklearn") if f"/{name}/" in libraries]


def test_a_port_in_use_is_one_message(server, small_models):
    outcome = run_cli("serve", "--models", small_models, "--port", server.port)
    assert outcome.code == 1
    assert "--port" in outcome.err


def test_shutdown_finishes_the_request_under_way(server):
    body = json.dumps(case(station="late")).encode()
    with start_post(server, "/forecast", f"Content-Length: {len(body)}", "Expect: 100-continue") as link:
        assert link.recv(100).startswith(b"HTTP/1.1 100")
        server.process.terminate()
        wait_until(lambda: "Waiting for connections" in server.log())
        link.sendall(body)
        assert link.recv(100).startswith(b"HTTP/1.1 200")
    assert server.process.wait(60) == 0
    server.start()
    assert len(results(server.http, "/forecast", station="late")) == 1


def test_workers_stop_when_their_supervisor_is_killed(small_models, sqlite):
    def port_is_free():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.port)) != 0

    with serving(small_models, sqlite, "--workers", 2) as server:
        server.process.kill()
        assert wait_until(port_is_free)


def test_a_users_own_app_and_migrations_in_the_working_folder_are_left_alone(small_models, sqlite, tmp_path):
    (tmp_path / "migrations").mkdir()
    for file in ("app.py", "training.py", "migrations/__init__.py"):
        (tmp_path / file).write_text("raise SystemExit('The wrong module was imported.')")
    with Server(
        "serve", "--models", small_models, "--database", sqlite, "--workers", 2, cwd=tmp_path
    ) as server:
        assert forecast(server.http)["warnings"] == []
