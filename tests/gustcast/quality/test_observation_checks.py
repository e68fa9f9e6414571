"""Faults are put into synthetic observations, so the right rows are known. Real weather must pass."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gustcast.quality import check_observations
from gustcast.quality.network import neighbours_among
from gustcast.quality.series import Series

KNOT = 1852 / 3600


def weather(count=720, *, minutes=60, seed=0, ratio=1.0):
    """Times, gusts in tenths of m/s, and a forecast with errors of about 15 %."""
    rng = np.random.default_rng(seed)
    memory = np.exp(-minutes / 60 / 20)
    forecast = 8 * np.exp(0.35 * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count)))
    values = (ratio * forecast * np.exp(rng.normal(0, 0.15, count))).round(1)
    return (
        np.datetime64("2024-01-01", "s") + np.arange(count) * np.timedelta64(minutes, "m"),
        values,
        forecast,
    )


def suspects(times, values, forecast=None, **options):
    found = {}
    for fault in check_observations(times, np.asarray(values, dtype=float), forecast=forecast, **options):
        found.setdefault(fault.kind, []).extend(fault.rows.tolist())
    return {kind: sorted(rows) for kind, rows in found.items()}


@pytest.mark.parametrize("minutes", [10, 60, 360, 1440])
@pytest.mark.parametrize("step", [0.1, KNOT, 1])
@pytest.mark.parametrize("ratio", [0.5, 1, 2])
def test_sound_gauges_pass_at_any_spacing_resolution_and_exposure(minutes, step, ratio):
    times, values, forecast = weather(2000, minutes=minutes, ratio=ratio)
    assert suspects(times, (values / step).round() * step, forecast) == {}


def test_no_reports_and_gaps_are_no_fault():
    times, values, _ = weather(30)
    assert suspects(times[:0], values[:0]) == suspects(times, values * np.nan) == {}


@pytest.mark.parametrize("code", [99.0, 99.9, 99 * KNOT, 51.4, 99.9 * 0.44704])
@pytest.mark.parametrize("with_forecast", [True, False])
def test_placeholder_codes_are_found_also_after_a_conversion(code, with_forecast):
    times, values, forecast = weather(48)
    values[[7, 8, 47]] = code
    assert suspects(times, values, forecast if with_forecast else None) == {"placeholder": [7, 8, 47]}


@pytest.mark.parametrize("gust", [99 / 3.6, 99.9 / 3.6, 100 / 3.6, 44.3])
def test_a_squall_that_resembles_a_code_passes(gust):
    times, values, forecast = weather(48)
    values = (values * 3.6).round() / 3.6
    values[[19, 20]] = 14, gust
    assert suspects(times, values, forecast) == {}


@pytest.mark.parametrize(("code", "rows"), [(99 * KNOT, [20]), (99.9 * 0.44704, [20]), (27.5, [5, 20, 40])])
def test_a_converted_code_is_found_if_nothing_supports_it_or_if_it_repeats(code, rows):
    times, values, forecast = weather(48)
    values[rows] = code
    assert suspects(times, values, forecast) == {"placeholder": rows}


def test_spikes_do_not_vouch_for_each_other_and_rows_are_the_callers():
    times, values, forecast = weather(48)
    values[[10, 11, 12]] = 70, 75, 72
    assert suspects(times[::-1], values[::-1], forecast[::-1]) == {"spike": [35, 36, 37]}


def test_the_forecast_and_the_record_can_only_speak_for_a_gust():
    times, values = weather(2)[0], [8, 50]
    assert suspects(times[1:], [50]) == suspects(times[1:], [50], np.array([3.0])) == {}
    assert suspects(times, values, np.array([8.0, 20])) == suspects(times, values, record=52) == {}
    assert suspects(times, values, record=30) == suspects(times, [8, 75], record=99) == {"spike": [1]}


def test_a_downburst_under_a_weak_forecast_passes():
    times, values, forecast = weather(48)
    values[30] = 41
    assert suspects(times, values, forecast) == {}


@pytest.mark.parametrize("forecast_share", [None, 0.5])
def test_a_tropical_cyclone_passes_with_its_eye_as_each_report_arrives(forecast_share):
    cyclone = [14, 16, 19, 21, 26, 30, 37, 45, 99 * KNOT, 63, 78, 9, 4, 72, 66, 52, 40, 33, 27, 22, 18, 15]
    times, values, forecast = weather(240)
    values[-22:] = cyclone
    forecast[-22:] = np.maximum(np.multiply(cyclone, forecast_share or np.nan), 10)
    for now in range(218, 241):
        assert suspects(times[:now], values[:now], forecast[:now] if forecast_share else None) == {}


@pytest.mark.parametrize(("value", "hours"), [(0, 80), (0.7, 80), (7.3, 12), (24.1, 12)])
def test_a_stuck_gauge_is_found_without_a_forecast_while_it_is_still_stuck(value, hours):
    times, values, _ = weather(200)
    values[-hours:] = value
    assert suspects(times, values) == {"stuck": list(range(200 - hours, 200))}


def test_a_gauge_that_has_never_moved_is_stuck_even_at_0():
    times, _, forecast = weather(48)
    assert suspects(times, np.zeros(48), forecast / 2) == {"stuck": list(range(48))}


def test_a_frozen_gauge_may_flicker():
    times, values, _ = weather(200)
    values[100:] = np.resize([0, 0.1, 0, 0.2], 100)
    assert suspects(times, values) == {"stuck": list(range(100, 200))}


def test_a_calm_of_two_days_is_true_unless_a_gale_was_forecast():
    times, values, forecast = weather(200)
    values[100:148], forecast[100:148] = 0, 3
    assert suspects(times, values, forecast) == {}
    forecast[100:148] = 15
    assert suspects(times, values, forecast) == {"false_calm": list(range(100, 148))}


def test_a_steady_wind_in_whole_metres_passes():
    times, values, _ = weather(200)
    values[100:124] = 6
    assert suspects(times, values.round()) == {}


def test_zeros_for_gaps_are_told_from_true_calms():
    times, values, forecast = weather()
    assert suspects(times, np.where(values < 4.5, 0, values), forecast) == {}
    values[::11] = 0
    assert suspects(times, values, forecast) == {"false_calm": list(range(0, 720, 11))}


def test_one_calm_in_a_gale_is_suspect():
    assert suspects(weather(3)[0], [24, 0, 26], np.full(3, 25.0)) == {"false_calm": [1]}


@pytest.mark.parametrize(("factor", "unit"), [(1 / KNOT, "knots"), (3.6, "km/h"), (KNOT, "twice")])
@pytest.mark.parametrize("stretch", [range(200, 400), range(300), range(450, 720)])
@pytest.mark.parametrize("ratio", [0.8, 1.2])
def test_a_stretch_in_other_units_is_found_to_within_a_few_reports(factor, unit, stretch, ratio):
    times, values, forecast = weather(ratio=ratio)
    values[stretch] *= factor
    [fault] = check_observations(times, values, forecast=forecast)
    assert unit in fault.message
    assert len(set(fault.rows) ^ set(stretch)) <= 3


def test_the_sound_part_is_found_even_if_it_is_the_smaller():
    times, values, forecast = weather()
    values[200:] /= KNOT
    assert len(set(suspects(times, values, forecast)["units"]) ^ set(range(200, 720))) <= 3


def test_a_feed_wholly_in_knots_is_told_from_a_summit_by_the_usual_ratio():
    times, values, forecast = weather(200, ratio=1 / KNOT)
    assert suspects(times, values, forecast, usual_ratio=1) == {"units": list(range(200))}
    assert suspects(times, values, forecast, usual_ratio=1.9) == {}


@pytest.mark.parametrize("bias", [1.8, 0.5])
def test_biased_forecasts_from_the_first_day_on_do_not_make_a_gauge_suspect(bias):
    times, values, forecast = weather(400)
    trained = {"usual_ratio": 1, "usual_gust": 8}
    assert suspects(times, values, forecast / bias, **trained) == {}
    assert suspects(times, values * bias, forecast, **trained) == {"units": list(range(400))}


def test_a_windy_fortnight_after_a_valleys_calm_weeks_passes_without_forecasts():
    times, values, _ = weather(36, minutes=1440)
    values *= np.where(np.arange(36) < 21, 0.45, 1.9)
    assert suspects(times, values) == {}


def test_weeks_in_km_h_are_found_without_a_forecast():
    times, values, _ = weather(2000)
    values[1500:] *= 3.6
    assert len(set(suspects(times, values)["units"]) ^ set(range(1500, 2000))) <= 25


def test_a_storm_that_the_forecast_missed_passes():
    times, values, forecast = weather()
    values[300:348] *= 1 + 2 * np.hanning(48)
    assert suspects(times, values, forecast) == {}


@pytest.mark.parametrize("factor", [2, 3.6, 0.4])
@pytest.mark.parametrize("days", [1, 3, 6])
def test_a_stretch_as_short_as_a_storm_is_never_left_out_for_its_ratio(factor, days):
    times, values, forecast = weather()
    values[-24 * days :] *= factor
    assert "units" not in suspects(times, values, forecast, usual_ratio=1)


@pytest.mark.parametrize("ratio", [0.5, 1.8])
def test_what_is_left_out_does_not_depend_on_the_weather_model(ratio):
    times, values, forecast = weather()
    bad_weeks = np.where(np.arange(720) // 300 == 1, ratio, 1)
    for model in (forecast / ratio, forecast / bad_weeks, np.sqrt(forecast), np.full(720, 8 / ratio)):
        assert suspects(times, values, model) == {}


def network(times, values_of, count=12):
    """The neighbours of a station, each with `values_of(seed)`."""
    others = {str(seed): Series.of(times, values_of(seed)) for seed in range(1, count + 1)}
    return neighbours_among("0", others, {})


@pytest.mark.parametrize(
    ("stormy", "gust", "found"),
    [(0, 27, {"spike": [30]}), (1, 27, {"spike": [30]}), (3, 27, {}), (3, 99.9, {"spike": [30]})],
)
def test_neighbours_speak_for_an_extreme_gust(stormy, gust, found):
    times, values, _ = weather(48)
    values[30] = 60.4

    def gusts(seed):
        return np.where((np.arange(48) == 28) & (seed <= stormy), gust, weather(48, seed=seed)[1])

    assert suspects(times, values, neighbours=network(times, gusts)) == found


@pytest.mark.parametrize(
    ("days", "shared", "found"), [(10, False, True), (10, True, False), (20, True, True)]
)
def test_a_windy_spell_of_the_network_passes_unless_it_outlasts_weather(days, shared, found):
    times, values, forecast = weather(1200)
    factor = np.where(np.arange(1200) >= 1200 - 24 * days, 2, 1)
    neighbours = network(times, lambda seed: weather(1200, seed=seed)[1] * (factor if shared else 1))
    assert ("units" in suspects(times, values * factor, forecast, neighbours=neighbours)) == found


@pytest.mark.parametrize(("days", "shared", "found"), [(3, False, False), (4, False, True), (4, True, False)])
def test_km_h_is_found_within_a_week_only_where_the_neighbours_have_no_storm(days, shared, found):
    times, values, forecast = weather()
    factor = np.where(np.arange(720) >= 720 - 24 * days, 3.6, 1)
    neighbours = network(times, lambda seed: weather(seed=seed)[1] * (factor if shared else 1))
    assert ("units" in suspects(times, values * factor, forecast, neighbours=neighbours)) == found


def test_the_nearest_stations_are_the_neighbours():
    times = weather(3)[0]
    places = (
        {"0": (50, 179.9)}
        | {f"far{n}": (50, 100 + n) for n in range(40)}
        | {f"z{n}": (50, -179.9) for n in range(20)}
    )
    others = {name: Series.of(times, np.array([5.0, 10 if name[0] == "z" else 5, 5])) for name in places}
    hour = others["0"].hours[1]
    assert neighbours_among("0", others, places).change(hour, hour) == 2
