from contextlib import closing

import pytest

from gustcast.operations.ingest import Post, ingest
from gustcast.store import Database, Selection
from gustcast.store.reads import forecast_history
from tests.builders import run_cli
from tests.calls import (
    RUN,
    at,
    batch,
    case,
    codes,
    forecast,
    observation,
    observe,
    ok,
    refusal,
    results,
    run_of,
    scored,
    withdraw,
)

DAY = {"from": at(0), "to": at(24)}


def kept(database, table):
    with closing(Database(database)) as store, store.reading() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM {table} WHERE withdrawn").scalar()


def replies(api):
    paths = ["/exceedance?threshold=14", "/exceedance/window?threshold=14", "/forecast?station=a"]
    paths += ["/trajectories?station=a", "/stations", "/verification", "/observations"]
    return [ok(api.get(path)) for path in paths]


def test_a_withdrawn_run_is_as_if_never_posted_and_posting_it_again_restores_it(stored_api, database):
    observe(stored_api, observation(15, valid_time=at(4)))
    batch(stored_api, run_of(0, [15] * 6))
    without = replies(stored_api)
    second = [case for station in "abx" for case in run_of(3, [12] * 6, station=station)]
    batch(stored_api, second)
    with_it = replies(stored_api)

    assert withdraw(stored_api, "/forecast", init_time=at(3), station="b") == 6
    assert ok(stored_api.get("/exceedance?threshold=14"))["missing_stations"] == ["b", "c"]
    assert [withdraw(stored_api, "/forecast", init_time=at(3)) for _ in range(2)] == [12, 0]
    assert replies(stored_api) == without != with_it
    assert kept(database, "forecasts") == kept(database, "cases") == 18
    observe(stored_api, observation(15, valid_time=at(4)))
    assert replies(stored_api) == without

    batch(stored_api, second)
    assert replies(stored_api) == with_it
    assert kept(database, "forecasts") == kept(database, "cases") == 0


def test_a_withdrawn_choice_of_auto_does_not_come_back_with_its_method(stored_api):
    first = forecast(stored_api)["method"]
    withdraw(stored_api, "/forecast", init_time=RUN)
    forecast(stored_api, method=first)
    assert results(stored_api, "/forecast", station="a", method="auto") == []


def test_withdrawn_observations_lose_their_scores_and_are_kept(stored_api, database):
    batch(stored_api, [case(station=name, ensemble=[10, 10]) for name in "ab"], method="raw")
    reports = [observation(14), observation(9, valid_time=at(25)), observation(11, station="b")]
    observe(stored_api, *reports)
    before = replies(stored_api)
    assert [withdraw(stored_api, "/observations", station="a", **DAY) for _ in range(2)] == [1, 0]
    assert (scored(stored_api), kept(database, "observations")) == ((1, 1), 1)
    assert results(stored_api, "/observations") == reports[1:]
    observe(stored_api, reports[0])
    assert replies(stored_api) == before


def test_scores_that_outlived_their_forecasts_are_withdrawn_too(stored_api, database):
    batch(stored_api, [case(station=name) for name in "ab"], method="raw")
    observe(stored_api, observation(14), observation(11, station="b"))
    run_cli("prune", "--database", database, "--keep-days", 0, "--drop-cases")
    withdraw(stored_api, "/observations", station="a", **DAY)
    assert scored(stored_api)[0] == 1
    withdraw(stored_api, "/forecast", init_time=RUN)
    assert scored(stored_api)[0] == 0


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("/forecast", "init_time"),
        ("/forecast?station=a", "init_time"),
        (f"/forecast?init_time={RUN}&station=", "station"),
        (f"/forecast?init_time={RUN}&stations=b", "stations"),
        ("/observations?from=2021-01-01&to=2022-01-01", "station"),
        ("/observations?station=a&to=2022-01-01", "from"),
        ("/observations?station=a&from=&to=2022-01-01", "from"),
        ("/observations?station=a&from=2021-01-01", "to"),
        ("/observations?station=a&from=2022-01-01&to=2021-01-01", "`from` is after `to`"),
    ],
)
def test_a_slip_in_the_query_withdraws_nothing(api, url, named):
    forecast(api, method="raw")
    observe(api, observation(12))
    assert named in refusal(api.delete(url))
    assert scored(api)[0] == 1


@pytest.mark.parametrize(
    "url", [f"/forecast?init_time={RUN}", f"/observations?station=a&from={RUN}&to={RUN}"]
)
def test_withdrawing_needs_the_scope_write(open_api, url):
    api = open_api(api_keys=f"read:{'r' * 16},write:{'w' * 16}")
    assert [api.delete(url, headers={"X-API-Key": key * 16}).status_code for key in "xrw"] == [401, 403, 200]


def test_a_resend_restores_an_observation_and_says_so_unless_the_withdrawal_was_permanent(stored_api):
    def resend(value, **options):
        reply = {"warnings": []} | observe(stored_api, observation(value), **options)
        return codes(reply), [row["value"] for row in results(stored_api, "/observations")]

    assert resend(9) == resend(9) == ([], [9])
    withdraw(stored_api, "/observations", station="a", **DAY)
    assert resend(9) == (["restored"], [9])
    assert [
        withdraw(stored_api, "/observations", station="a", permanent=each, **DAY)
        for each in (False, True, False)
    ] == [1, 0, 0]
    assert resend(9) == resend(32.4, units="km/h") == (["withdrawn"], [])
    assert resend(9, confirmed=True) == (["restored"], [9])
    withdraw(stored_api, "/observations", station="a", permanent=True, **DAY)
    assert resend(11) == (["restored"], [11])
    assert resend(9) == (["withdrawn"], [11])


def test_a_resend_restores_a_run_and_says_so_unless_the_withdrawal_was_permanent(stored_api):
    def resend(wind, **options):
        return codes(forecast(stored_api, wind=wind, **options)), len(
            results(stored_api, "/exceedance", threshold=9)
        )

    assert resend(12) == ([], 1)
    withdraw(stored_api, "/forecast", init_time=RUN)
    assert resend(12) == (["restored"], 1)
    assert [withdraw(stored_api, "/forecast", init_time=RUN, permanent=each) for each in (False, True)] == [
        1,
        0,
    ]
    assert resend(12) == resend(12, method="raw") == (["withdrawn"], 0)
    assert resend(12, confirmed=True) == (["restored"], 1)
    withdraw(stored_api, "/forecast", init_time=RUN, station="a", permanent=True)
    assert resend(13) == (["restored"], 1)
    assert codes(results(stored_api, "/exceedance", threshold=9)[0]) == []


class Gust:
    """One observation, which tests post, withdraw and read in the same way as a `Run`."""

    def __init__(self, http):
        self.http = http

    def post(self, speed, **options):
        return codes({"warnings": []} | observe(self.http, observation(speed), **options))

    def withdraw(self, **options):
        withdraw(self.http, "/observations", station="a", **DAY, **options)

    def stored(self):
        return [row["value"] for row in results(self.http, "/observations")]


class Run:
    def __init__(self, http):
        self.http = http

    def post(self, speed, **options):
        return codes(forecast(self.http, wind=speed, method="raw", **options))

    def withdraw(self, **options):
        withdraw(self.http, "/forecast", init_time=RUN, **options)

    def stored(self):
        return [row["ensemble"][5] for row in results(self.http, "/forecast", station="a", method="raw")]


@pytest.mark.parametrize("kind", [Gust, Run])
@pytest.mark.parametrize("confirmed", [True, False])
def test_a_resend_of_permanently_withdrawn_values_does_not_undo_their_correction(stored_api, kind, confirmed):
    data = kind(stored_api)
    for false in (2, 13):
        data.post(false)
        data.withdraw(permanent=True)
    assert data.post(31, confirmed=confirmed) == ["restored"]
    assert data.post(31) == []
    assert data.post(2) == data.post(13) == ["withdrawn"]
    assert data.stored() == [31]

    assert (data.post(2, confirmed=True), data.stored()) == ([], [2])
    data.withdraw()
    assert (data.post(13), data.post(2), data.stored()) == (["withdrawn"], ["restored"], [2])


@pytest.mark.parametrize("kind", [Gust, Run])
def test_a_post_that_replaces_confirmed_values_says_so(stored_api, kind):
    data = kind(stored_api)
    assert data.post(30, confirmed=True) == data.post(31, confirmed=True) == data.post(31) == []
    assert (data.post(12), data.stored()) == (["overwritten"], [12])
    assert data.post(13) == []


def test_a_placeholder_overwrites_no_confirmed_case(api):
    Run(api).post(31, confirmed=True)
    assert codes(forecast(api, ensemble=[0] * 8, method="raw")) == ["suspect_ensemble"]
    assert Run(api).stored() == [31]


def test_a_resend_that_is_stored_together_with_a_confirmed_correction_is_not_confirmed(api, sqlite):
    run = Run(api)
    with closing(Database(sqlite)) as store:
        rows = []
        for speed in (31, 2):
            run.post(speed)
            with store.reading() as connection:
                rows += forecast_history(connection, Selection(stations=["a"]), after=None, limit=1)
        run.withdraw(permanent=True)
        with store.writing() as connection:
            ingest(connection, [Post(forecasts=rows[:1], confirmed=True), Post(forecasts=rows[1:])], {})
    assert run.stored() == [31]
