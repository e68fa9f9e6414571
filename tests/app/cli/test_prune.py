import numpy as np
import pytest

from gustcast.store import tables
from gustcast.store.cases import predictor_names
from gustcast.values.times import iso, now
from tests.builders import count_rows, run_cli
from tests.calls import batch, case, observation, observe, results


def test_pruning_keeps_scores_and_a_forecast_posted_again_counts_once(stored_api, database):
    today = iso(now())
    batch(stored_api, [case(), case(station="b"), case(init_time=today)])
    observe(stored_api, observation(12), observation(9, station="b"))
    before = results(stored_api, "/verification")
    assert "Dropped 0 " in run_cli("prune", "--database", database, "--before", "2021-03-01T12:00").out
    assert "Dropped 2 " in run_cli("prune", "--database", database, "--keep-days", 30).out
    assert [each["init_time"] for each in results(stored_api, "/exceedance", threshold=9)] == [today]
    assert results(stored_api, "/verification") == before
    batch(stored_api, [case(predictors={})])
    assert sum(each["n"] for each in results(stored_api, "/verification")) == 2


def test_a_cases_inputs_are_stored_once_and_outlive_pruning_unless_dropped_too(stored_api, store, database):
    posted = case(ensemble=[11, 12, 13], predictors={"heat_sd": None, "heat_mean": 0.1}, source="ICON")
    batch(stored_api, [posted, case(station="b", predictors={})])
    batch(stored_api, [posted | {"predictors": None}], method="raw")
    run_cli("prune", "--database", database, "--keep-days", 1)
    with store.reading() as connection:
        first, second = connection.execute(tables.cases.select().order_by("station"))
        names = predictor_names(connection)
    assert (names[first.predictor_set], first.source, second.predictors) == (
        ("heat_sd", "heat_mean"),
        "ICON",
        None,
    )
    np.testing.assert_equal(np.frombuffer(first.predictors), [np.nan, 0.1])
    assert np.frombuffer(first.ensemble).tolist() == [11, 12, 13]
    run_cli("prune", "--database", database, "--keep-days", 1, "--drop-cases")
    assert count_rows(store, "cases") == 0


def test_a_run_with_a_mistyped_year_can_be_dropped(stored_api, database):
    batch(stored_api, [case(), *(case(station=name, init_time="2221-03-01") for name in "ax")])
    assert "Dropped 2 " in run_cli("prune", "--database", database, "--future").out
    assert [each["init_time"][:4] for each in results(stored_api, "/exceedance", threshold=9)] == ["2021"]
    assert [each["station"] for each in results(stored_api, "/stations")] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("options", "words"),
    [([], "--keep-days"), (["--before", "May"], "ISO 8601"), (["--keep-days", 1], "no database")],
)
def test_prune_does_not_guess(tmp_path, options, words):
    outcome = run_cli("prune", "--database", tmp_path / "typo.db", *options)
    assert outcome.code == 1
    assert words in outcome.err
    assert not any(tmp_path.iterdir())
