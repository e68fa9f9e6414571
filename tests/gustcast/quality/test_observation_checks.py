"""Faults are put into synthetic reports, so the right rows are known. Real weather must pass."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gustcast.quality import check_observations
from gustcast.quality.observations import plainly_sound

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


def test_99_km_h_is_a_code_only_at_a_gauge_that_reports_in_km_h():
    times, values, _ = weather(48)
    values[20] = 27.5
    assert suspects(times, values) == {}
    assert suspects(times, (values * 3.6).round() / 3.6) == {"placeholder": [20]}


def test_spikes_do_not_vouch_for_each_other_and_rows_are_the_callers():
    times, values, forecast = weather(48)
    values[[10, 11, 12]] = 70, 75, 72
    assert suspects(times[::-1], values[::-1], forecast[::-1]) == {"spike": [35, 36, 37]}


def test_a_lone_report_is_judged_by_the_forecast_and_the_record():
    time = weather(1)[0]
    assert suspects(time, [50]) == suspects(time, [50], np.array([8.0]), record=52) == {}
    assert (
        suspects(time, [50], np.array([8.0]), record=30) == suspects(time, [75], record=99) == {"spike": [0]}
    )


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


def test_a_frozen_gauge_may_flicker():
    times, values, _ = weather(200)
    values[100:] = np.resize([0, 0.1, 0, 0.2], 100)
    assert suspects(times, values) == {"stuck": list(range(100, 200))}


def test_a_calm_of_two_days_is_true_unless_a_gale_was_forecast():
    times, values, forecast = weather(200)
    values[100:148], forecast[100:148] = 0, 3
    assert suspects(times, values, forecast) == {}
    forecast[100:148] = 15
    assert suspects(times, values, forecast) == {"stuck": list(range(100, 148))}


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
    times, values, forecast = weather(72, ratio=1 / KNOT)
    assert suspects(times, values, forecast, usual_ratio=1) == {"units": list(range(72))}
    assert suspects(times, values, forecast, usual_ratio=1.9) == {}


def test_weeks_in_km_h_are_found_without_a_forecast():
    times, values, _ = weather(2000)
    values[1500:] *= 3.6
    assert len(set(suspects(times, values)["units"]) ^ set(range(1500, 2000))) <= 25


def test_a_storm_that_the_forecast_missed_passes():
    times, values, forecast = weather()
    values[300:348] *= 1 + 2 * np.hanning(48)
    assert suspects(times, values, forecast) == {}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: np.append(values[:-1], 99.9),
        lambda values: np.append((values[:-1] * 3.6).round() / 3.6, 27.5),
        lambda values: np.append(values[:-1], 70),
        lambda values: np.append(values[:-12], [7.3] * 12),
        lambda values: np.append(values[:-22], values[-22:] * 3.6),
        lambda values: np.append(values[:-50], values[-50:] / KNOT),
        lambda values: np.append(values[:-200], values[-200:] * KNOT),
    ],
)
def test_the_last_two_days_give_cause_for_the_full_check_where_it_finds_a_fault(spoil):
    times, values, forecast = weather(336)
    options = {"forecast": forecast[-55:], "usual_ratio": 1, "since": int(times[-7].astype(int))}
    assert plainly_sound(times[-55:], values[-55:], **options)
    assert suspects(times, spoil(values), forecast, usual_ratio=1)
    assert not plainly_sound(times[-55:], spoil(values)[-55:], **options)
