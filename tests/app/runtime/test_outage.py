import contextlib
import select
import socket
import sqlite3
import threading

import pytest
from sqlalchemy import make_url

from tests.calls import batch, case, codes, forecast, observation, ok, refusal
from tests.servers import wait_until


class Relay:
    """Stands between the service and its database, and can cut or freeze the connections."""

    def __init__(self, database):
        url = make_url(database)
        self._target = url.host, url.port or 5432
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.set(host="127.0.0.1", port=self._listener.getsockname()[1]).render_as_string(False)
        self.state = "up"
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self.state = "closed"
        self._thread.join()
        self._listener.close()

    def _run(self):
        peers, frozen = {}, []
        while self.state != "closed":
            ready, _, _ = select.select([self._listener, *peers], [], [], 0.01)
            if self._listener in ready:
                ready.remove(self._listener)
                near, far = self._listener.accept()[0], socket.create_connection(self._target)
                peers |= {near: far, far: near}
            ended = set() if self.state == "up" else set(peers)
            for link in set(ready) - ended:
                try:
                    peers[link].sendall(data := link.recv(2**16))
                except OSError:
                    data = b""
                if not data:
                    ended |= {link, peers[link]}
            for link in ended:
                del peers[link]
                # A frozen connection stays silent for good, as when a firewall has forgotten it.
                frozen.append(link) if self.state == "frozen" else link.close()
        for link in (*peers, *frozen):
            link.close()


@pytest.fixture
def relay(postgres):
    with contextlib.closing(Relay(postgres)) as opened:
        yield opened


def assert_degraded(api):
    assert codes(forecast(api, station="b")) == ["not_stored"]
    assert codes(batch(api, [case(station="b")])[0]) == ["not_stored"]
    assert codes(forecast(api, store=False)) == []
    assert api.post("/observations", json={"observations": [observation(3)]}).status_code == 503
    ready = api.get("/health/ready")
    assert (ready.status_code, ready.json()["database"]) == (503, "down")
    ok(api.get("/health/live"))
    ok(api.get("/models"))


def eventual_results(api, url):
    """These tests have short time-outs, which a sound read can exceed on a busy machine."""
    return wait_until(lambda: (reply := api.get(url)).is_success and reply.json())["results"]


def assert_recovers(api):
    wait_until(lambda: api.get("/health/ready").is_success)
    wait_until(lambda: codes(forecast(api)) == [])
    assert wait_until(lambda: api.get("/exceedance?threshold=25").is_success)
    wait_until(lambda: api.post("/observations", json={"observations": [observation(12)]}).is_success)
    assert [row["n"] for row in eventual_results(api, "/verification")] == [1]
    assert [row["station"] for row in eventual_results(api, "/exceedance?threshold=25")] == ["a"]


@pytest.mark.parametrize("state", ["cut", "frozen"])
def test_forecasts_are_answered_through_an_outage_and_all_recovers(relay, open_api, state):
    api = open_api(database=relay.url, database_timeout=1)
    assert_recovers(api)
    relay.state = state
    assert_degraded(api)
    read = api.get("/exceedance?threshold=25")
    assert "127.0.0.1" not in refusal(read, 503)
    assert read.headers["retry-after"] == "5"
    relay.state = "up"
    assert_recovers(api)


def test_the_service_starts_without_its_database_and_migrates_when_it_appears(relay, open_api):
    relay.state = "cut"
    api = open_api(database=relay.url)
    assert_degraded(api)
    relay.state = "up"
    assert_recovers(api)


def test_a_locked_file_shows_in_readiness_though_it_can_be_read(open_api, sqlite):
    api = open_api(database_timeout=0.5)
    with contextlib.closing(sqlite3.connect(make_url(sqlite).database)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert_degraded(api)
        assert eventual_results(api, "/exceedance?threshold=25") == []
        # A write that was given up waits on for up to the time-out, and must then be dropped.
        assert api.get("/health/ready").status_code == 503
    assert_recovers(api)
