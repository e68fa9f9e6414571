import numpy as np
import pytest

from tests.calls import RUN, batch, case, codes, ok, refusal

LATER = "2021-03-01T06:00:00Z"


def run(api, **query):
    return ok(api.get("/trajectories", params={"station": "a"} | query))


def test_members_are_the_calibrated_quantiles_in_the_raw_order(stored_api):
    raw = np.random.default_rng(0).uniform(8, 16, (3, 8))
    cases = [case(lead_time=lead, ensemble=row) for lead, row in zip((5, 6, 8), raw.tolist(), strict=True)]
    posted = batch(stored_api, cases, quantiles=[rank / 9 for rank in range(1, 9)])
    reply = run(stored_api)
    members = np.array(reply["members"]).T
    assert (members.argsort(axis=1) == raw.argsort(axis=1)).all()
    quantiles = [[each["value"] for each in hour["quantiles"]] for hour in posted]
    np.testing.assert_allclose(np.sort(members), quantiles)
    assert reply["valid_times"] == [hour["valid_time"] for hour in posted]
    assert reply["methods"] == [hour["method"] for hour in posted]
    assert (reply["lead_times"], reply["missing_hours"]) == ([5, 6, 8], ["2021-03-01T07:00:00Z"])
    np.testing.assert_allclose(run(stored_api, units="km/h")["members"], members.T * 3.6)


def test_the_newest_run_is_the_default_and_runs_are_never_mixed(stored_api):
    batch(stored_api, [case(lead_time=lead) for lead in (6, 12)], method="raw")
    batch(stored_api, [case(init_time=LATER, lead_time=0)])
    assert (run(stored_api)["init_time"], run(stored_api)["lead_times"]) == (LATER, [0])
    for older in (run(stored_api, init_time=RUN), run(stored_api, method="raw")):
        assert (older["init_time"], older["lead_times"], older["stale"]) == (RUN, [6, 12], True)
        assert [member[0] for member in older["members"]] == pytest.approx(case()["ensemble"])


def test_a_missing_member_is_null_and_the_others_keep_their_places(api):
    cases = [case(lead_time=0, ensemble=[9, None, 7]), case(lead_time=1, ensemble=[5, 6])]
    batch(api, cases, method="raw")
    reply = run(api)
    assert reply["members"] == [[9, 5], [None, 6], [7, None]]
    assert "uneven_members" in codes(reply)


def test_a_run_that_is_not_stored_is_a_404(api):
    batch(api, [case()])
    for query in ({"station": "b"}, {"station": "a", "init_time": LATER}, {"station": "a", "method": "idr"}):
        assert "no stored forecast" in refusal(api.get("/trajectories", params=query), 404)
