"""Request bodies for tests of the service, and replies that must have succeeded."""

import numpy as np

from gustcast.values.times import HOUR, iso, parse_time

RUN = "2021-03-01T00:00:00Z"


def case(*, wind=12.0, **fields):
    """A case that the `small_models` answer without a warning."""
    return {
        "station": "a",
        "init_time": RUN,
        "lead_time": 12,
        "ensemble": (wind + np.array([0.3, -0.9, 0.8, -0.2, 1.1, 0.0, -0.6, 0.5])).tolist(),
        "predictors": {"heat_mean": 0.2, "heat_sd": 0.5},
    } | fields


def observation(value, *, station="a", valid_time="2021-03-01T12:00:00Z"):
    return {"station": station, "valid_time": valid_time, "value": value}


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def forecast(http, **fields):
    return ok(http.post("/forecast", json=case(**fields)))


def batch(http, cases, **options):
    return ok(http.post("/forecast/batch", json={"cases": cases, **options}))["results"]


def observe(http, *observations, **options):
    return ok(http.post("/observations", json={"observations": observations, **options}))


def results(http, path, **query):
    return ok(http.get(path, params=query))["results"]


def codes(reply):
    return [warning["code"] for warning in reply["warnings"]]


def refusal(response, status=422):
    """The detail of a problem document."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def at(hour):
    """So many hours after `RUN`."""
    return iso(parse_time(RUN) + round(hour * HOUR))


def run_of(start, winds, *, station="a", first=0, **fields):
    """Hourly cases of the run that starts at `at(start)`. As in real runs, no two have the same members."""
    return [
        case(station=station, init_time=at(start), lead_time=lead, wind=wind + start % 97 / 1000, **fields)
        for lead, wind in enumerate(winds, first)
    ]


def withdraw(http, path, **query):
    return ok(http.delete(path, params=query))["withdrawn"]


def scored(http, **query):
    """How many forecasts of `raw` have a score, and their mean CRPS."""
    rows = results(http, "/verification", method="raw", **query)
    return (rows[0]["n"], round(rows[0]["crps"], 6)) if rows else (0, None)


def replay(http, cases, **options):
    """Post a table of cases, and then its observations."""
    starts, valid = (times.astype(int).tolist() for times in (cases.init_time, cases.valid_time))
    posted = [
        case(
            station=cases.station[row],
            init_time=iso(starts[row]),
            lead_time=cases.lead_time[row],
            ensemble=cases.ensemble[row].tolist(),
            predictors=dict(zip(cases.predictor_names, cases.predictors[row].tolist(), strict=True)),
        )
        for row in range(len(cases))
    ]
    batch(http, posted, **options)
    rows = zip(cases.obs.tolist(), cases.station.tolist(), map(iso, valid), strict=True)
    observe(http, *(observation(value, station=station, valid_time=time) for value, station, time in rows))
