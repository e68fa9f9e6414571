"""Imperfect input, on synthetic cases."""

import shutil

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.errors import InputError, MissingPredictorsError, NoModelError, RegistryError
from gustcast.forecasting import Forecaster
from tests.builders import QUICK_SETTINGS, linear_cases
from training import train

MEMBERS = [9.0, 9.5, 10.0, 10.2, 10.4, 10.9, 11.0, 11.5]


@pytest.fixture(scope="module")
def forecaster(small_models):
    opened = Forecaster.open(small_models)
    assert opened.ranking(6)[:2] == ["blend", "drn"]
    return opened


def one(forecaster, method="auto", **changes):
    case = {"station": "b", "init_time": "2020-03-01", "lead_time": 6, "ensemble": MEMBERS}
    return forecaster.forecast(
        Cases.build(**{**case, "predictors": {"heat_mean": 0.2}, **changes}), method=method
    )


def codes(forecasts):
    return {notice.code for notice in forecasts.warnings[0]}


def test_a_complete_case_has_no_warning(forecaster):
    forecasts = one(forecaster)
    assert (forecasts.methods, codes(forecasts), forecasts.errors) == (["blend"], set(), {})


def test_station_attributes_and_the_day_need_not_be_given(forecaster):
    given = {
        "heat_mean": 0.2,
        "lat": 51,
        "lon": 9,
        "alt": 100,
        "model_alt": 80,
        "yday": np.cos(2 * np.pi * 60 / 365),
    }
    expected = one(forecaster, predictors=given).distribution.mean()
    assert one(forecaster).distribution.mean() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("clock", "warned"),
    [("01:00", False), ("23:00", False), ("01:30", True), ("12:00", True), ("21:00", True)],
)
def test_a_run_at_another_hour_than_the_only_one_in_training_is_flagged(forecaster, clock, warned):
    start = f"2020-03-01T{clock}"
    for method in ("auto", "emos"):
        assert codes(one(forecaster, method, init_time=start)) == (
            {"untrained_run_hour"} if warned else set()
        )
    assert codes(one(forecaster, "raw", init_time=start)) == set()


def test_no_run_hour_is_flagged_after_training_on_several_or_without_a_date(forecaster, tmp_path):
    runs = [linear_cases(days=30, start=f"2020-01-01T{hour}") for hour in ("00", "12")]
    mixed = Forecaster(train(Cases.concatenate(runs), tmp_path, methods=["emos"]))
    assert codes(one(mixed, init_time="2020-03-01T06")) == set()
    assert codes(one(forecaster, "emos", init_time=None)) == set()


def test_a_method_that_cannot_forecast_a_record_is_flagged_just_above_its_training(tmp_path):
    version = train(linear_cases(leads=[6]), tmp_path, methods=["emos", "idr"], settings=QUICK_SETTINGS)
    strongest = version.manifest.datasets[version.manifest.dataset].stations["b"].strongest_ensemble

    def warned(method, factor):
        return codes(one(Forecaster(version), method, ensemble=[factor * strongest] * 8))

    assert warned("idr", 1.05) == {"outside_training_range"}
    assert warned("idr", 0.95) == warned("emos", 1.05) == set()


def test_missing_members_are_left_out(forecaster):
    gaps, fewer = one(forecaster, ensemble=[*MEMBERS[:6], None, None]), one(forecaster, ensemble=MEMBERS[:6])
    assert (codes(gaps), codes(fewer)) == ({"missing_members"}, {"ensemble_size"})
    assert gaps.distribution.mean() == pytest.approx(fewer.distribution.mean())


def test_one_member_is_refused(forecaster):
    forecasts = one(forecaster, ensemble=[5, None, None])
    assert isinstance(forecasts.errors[0], InputError)
    assert len(forecasts.rows) == len(forecasts.distribution) == 0


def test_a_null_predictor_is_imputed_with_its_training_mean(forecaster):
    manifest = forecaster.version.manifest
    mean = manifest.datasets[manifest.dataset].leads[0].predictors["heat_mean"].mean
    imputed = one(forecaster, predictors={"heat_mean": None})
    assert codes(imputed) == {"imputed_predictor"}
    assert imputed.distribution.mean() == one(forecaster, predictors={"heat_mean": mean}).distribution.mean()


def test_an_absent_predictor_is_refused_by_name_and_avoided_by_auto(forecaster):
    error = one(forecaster, "drn", predictors={}).errors[0]
    assert isinstance(error, MissingPredictorsError)
    assert error.predictors == ("heat_mean",)
    fallback = one(forecaster, predictors={})
    assert (fallback.methods, codes(fallback)) == (["blend"], {"fallback", "imputed_predictor"})


def test_an_unknown_predictor_is_ignored(forecaster):
    forecasts = one(forecaster, predictors={"colour": 7, "heat_mean": 0.2, "heat_sd": 1})
    [notice] = forecasts.warnings[0]
    assert (notice.code, "colour" in notice.message, "heat_sd" in notice.message) == (
        "unknown_predictor",
        True,
        False,
    )
    assert forecasts.distribution.mean() == one(forecaster).distribution.mean()


@pytest.mark.parametrize(
    ("change", "exists"),
    [({"station": "new"}, "a, b, c"), ({"lead_time": 9}, "6, 12"), ({"lead_time": 48}, "6, 12")],
)
def test_without_a_model_auto_answers_and_a_named_method_says_what_exists(forecaster, change, exists):
    for method in ("emos", "drn"):
        error = one(forecaster, method, **change).errors[0]
        assert isinstance(error, NoModelError)
        assert exists in str(error)
    blended = one(forecaster, **change)
    assert blended.methods == ["blend"]
    assert "fallback" in codes(blended)


def test_an_untrained_method_is_an_error(forecaster):
    with pytest.raises(NoModelError, match="auto, raw, emos_pooled, emos, drn, blend"):
        one(forecaster, "qrf")


@pytest.mark.parametrize("value", [50, 1e300, -1e300])
def test_an_absurd_predictor_is_flagged_and_limited(forecaster, value):
    forecasts = one(forecaster, predictors={"heat_mean": value})
    assert codes(forecasts) == {"outside_training_range"}
    assert 0 < forecasts.distribution.mean()[0] < 20


def test_a_bad_case_keeps_its_place_in_a_batch(forecaster):
    ensembles = np.array([MEMBERS] * 4) + np.arange(4)[:, None]
    ensembles[1, 1:] = np.nan
    stations, leads = ["new", "a", "c", "a"], [12, 6, 6, 12]
    forecasts = one(forecaster, station=stations, lead_time=leads, ensemble=ensembles)
    assert (forecasts.rows.tolist(), list(forecasts.errors)) == ([0, 2, 3], [1])
    alone = [
        one(forecaster, station=stations[i], lead_time=leads[i], ensemble=ensembles[i]) for i in (0, 2, 3)
    ]
    assert forecasts.methods == [each.methods[0] for each in alone]
    assert forecasts.distribution.mean() == pytest.approx([each.distribution.mean()[0] for each in alone])


def test_auto_steps_over_a_damaged_file_and_says_so(small_models, tmp_path):
    damaged = Forecaster.open(shutil.copytree(small_models, tmp_path / "models"))
    (damaged.version.folder / "drn" / "lead-6.onnx").write_bytes(b"broken")
    assert isinstance(one(damaged, "drn").errors[0], RegistryError)
    fallback = one(damaged)
    assert fallback.methods == ["blend"]
    assert "damaged" in fallback.warnings[0][0].message
    assert fallback.distribution.mean() == one(damaged, predictors={}).distribution.mean()


def test_auto_goes_by_rank_if_the_blends_own_file_is_damaged(small_models, tmp_path):
    damaged = Forecaster.open(shutil.copytree(small_models, tmp_path / "models"))
    (damaged.version.folder / "blend" / "all.joblib").write_bytes(b"broken")
    assert isinstance(one(damaged, "blend").errors[0], RegistryError)
    fallback = one(damaged)
    assert (fallback.methods, codes(fallback)) == (["drn"], {"fallback"})
    (damaged.version.folder / "emos_pooled" / "all.joblib").write_bytes(b"broken")
    assert isinstance(one(damaged, station="new").errors[0], RegistryError)
