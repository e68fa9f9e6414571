"""What a run lacks, and what its other fields become."""

import numpy as np
import pandas as pd
import pytest

from tests.gustcast.grids import samples
from tests.gustcast.grids.samples import (
    AT_STATIONS,
    LAT,
    LON,
    PATTERN,
    STATIONS,
    expected_gusts,
    gusts,
    members_of,
    message,
)

RUN = "run 2024-01-01T00:00:00Z"


def test_a_missing_member_is_a_gap_in_its_own_column(folder):
    short = folder.write("step2", gusts(members=(0, 2), steps=(2,)))
    table = folder.extract(folder.write("step1", gusts(steps=(1,))), short)
    expected = expected_gusts()
    expected[2:, 1] = np.nan
    np.testing.assert_allclose(members_of(table), expected, atol=1e-4)
    assert f"{short} ({RUN}, 2 h: 1): Members are missing" in folder.warnings


@pytest.mark.parametrize(
    ("members", "size", "warning"),
    [
        ((0, 1, 2), 3, None),
        ((0, 1, 2), 2, None),
        ((1, 2, 3), 3, None),
        ((1, 2, 3), 255, None),
        ((0, 1, 3), 3, "there are 3, and the ensemble has 4. There is no member 2."),
        ((1, 2), 3, "there are 2, and the ensemble has 3."),
    ],
)
def test_a_member_that_every_step_lacks_shows_by_the_declared_size(folder, members, size, warning):
    folder.extract(folder.write("run", gusts(members=members, numberOfForecastsInEnsemble=size)))
    assert warning in folder.warnings if warning else folder.warnings == ""


@pytest.mark.parametrize(
    ("steps", "period", "missing"),
    [
        ((1, 2, 4, 5), 1, "3"),
        ((1, 2, 3, 6), 1, "4, 5"),
        ((3, 9, 12), 3, "6"),
        ((72, 78, 84), 3, None),
        ((3, 6, 12, 18), 1, None),
        ((47, 48, 51, 54), 1, None),
    ],
)
def test_a_missing_step_is_named(folder, steps, period, missing):
    folder.extract(folder.write("run", gusts(members=(0, 1), steps=steps, period=period)))
    assert f"{RUN} at {missing} h" in folder.warnings if missing else folder.warnings == ""


def test_a_missing_last_step_shows_by_other_fields_or_other_runs(folder):
    run = folder.write("run", gusts())
    others = [message(280, code=samples.TEMPERATURE, height=2, step=step) for step in (1, 2, 3)]
    for other in (others, gusts(steps=(1, 2, 3), dataDate=20240102)):
        folder.extract(run, folder.write("other", other))
        assert f"{RUN} at 3 h (beside {run}): Steps of the gust are missing" in folder.warnings
    folder.extract(run, folder.write("other", gusts(steps=(1, 2, 3), dataTime=600)))
    assert folder.warnings == ""


def on_grid(lat, lon, **keys):
    return message(np.repeat(lat - 40, len(lon)), grid=samples.regular(lat, lon), member=0, **keys)


def test_a_changed_grid_is_read_at_its_own_points_and_named(folder):
    first = folder.write("first", on_grid(LAT, LON))
    finer = folder.write("finer", on_grid(np.linspace(54, 50, 41), np.linspace(-2, 3, 51), dataDate=20240102))
    table = folder.extract(finer, first)
    np.testing.assert_allclose(table.ens_1, [12, 10.5, 12.1, 10.4], atol=1e-4)
    assert f"{finer} (run 2024-01-02T00:00:00Z, 6 h): The grid changes from the 0.5 x 0.5" in folder.warnings

    folder.extract(first, folder.write("shifted", on_grid(LAT + 0.25, LON, dataDate=20240102)))
    assert "The grid changes to other points" in folder.warnings
    folder.extract(first, folder.write("cut", on_grid(LAT[2:], LON[1:], dataDate=20240102)))
    assert folder.warnings == ""


def test_stations_outside_masked_or_unplaced_are_named(folder):
    folder.place(STATIONS | {"unknown": ("", ""), "sea": (54, -2), "abroad": (48, 0)})
    table = folder.extract(folder.write("run", message(np.where(PATTERN == 0, np.nan, 10 + PATTERN))))
    np.testing.assert_allclose(table.ens_1, [*(10 + AT_STATIONS), np.nan, np.nan], atol=1e-4)
    for warning in (
        "missing values leave gaps at: sea.",
        "grid have gaps: abroad (222 km).",
        "left out: unknown.",
    ):
        assert warning in folder.warnings


def test_exchanged_coordinates_are_an_error(folder):
    folder.place({name: place[::-1] for name, place in STATIONS.items()})
    assert "Are lat and lon exchanged" in folder.refusal(folder.write("run", gusts()))


def test_an_impossible_gust_is_a_named_gap(folder):
    values = np.full(PATTERN.size, 5.0)
    values[samples.NEAREST] = 999, -0.001
    np.testing.assert_array_equal(folder.extract(folder.write("run", message(values))).ens_1, [np.nan, 0])
    assert "above 150 m/s were read as gaps" in folder.warnings


def constant(code, value, **keys):
    return message(np.full(PATTERN.size, float(value)), code=code, **({"height": 0} | keys))


@pytest.mark.parametrize("restart", [6, 99], ids=["anew every 6 h", "from the start"])
def test_sums_and_running_means_become_rates_over_the_last_step(folder, restart):
    hourly = np.array([0, 1, 2, 3, 3, 3, 0, 0, 0, 9, 0, 3])
    fields = gusts(members=(0,), steps=(3, 6, 9, 12), period=3)
    for step in (3, 6, 9, 12):
        start = (step - 1) // restart * restart
        keys = {"start": start, "step": step, "member": 0}
        fields.append(constant(samples.RAIN, hourly[start:step].sum(), over=samples.SUM, **keys))
        fields.append(constant(samples.RADIATION, hourly[start:step].mean(), over=samples.MEAN, **keys))
    rates = folder.extract(folder.write("run", fields)).filter(like="_mean")[::2]
    assert "tp_per_hour_mean" in rates
    np.testing.assert_allclose(rates.T, [[1, 3, 0, 4]] * 2, atol=1e-5)


def test_a_sum_without_the_step_before_it_is_a_named_gap(folder):
    rain = [constant(samples.RAIN, step**2, start=0, step=step, over=samples.SUM) for step in (24, 25)]
    file = folder.write("run", gusts(steps=(24, 25)) + rain)
    np.testing.assert_allclose(folder.extract(file).tp_per_hour_mean[::2], [np.nan, 49])
    assert f"({RUN}, 24 h): tp is missing, or the step before it is" in folder.warnings
    assert folder.extract(file, "--lead-time", 25).tp_per_hour_mean.tolist() == [49, 49]
    assert folder.warnings == ""


def test_predictors_are_the_mean_and_spread_of_the_members_alone(folder):
    fields = gusts(steps=(6,))
    for member, temperature, direction in ((1, 280, 350), (2, 284, 10), (None, 300, 180)):
        fields.append(constant(samples.TEMPERATURE, temperature, member=member, height=2))
        fields.append(constant(samples.DIRECTION, direction, member=member, height=10))
    file = folder.write("run", fields)
    row = folder.extract(file).iloc[0]
    assert (row.t2m_mean, row.t2m_sd) == pytest.approx((282, 8**0.5))
    assert (row.wdir10_sin_mean, row.wdir10_cos_mean) == pytest.approx((0, np.cos(np.radians(10))))
    assert list(folder.extract(file, "--exclude", "wdir*,t2m_sd").filter(regex="_mean|_sd")) == ["t2m_mean"]
    assert folder.warnings == ""


def test_orography_must_be_that_of_the_gusts_grid(folder):
    run = folder.write("run", gusts())
    other = message(
        np.full(6, 500.0), code=samples.HEIGHT, height=0, grid=samples.regular([54, 50], [-2, 1, 4])
    )
    assert "model_alt" not in folder.extract(run, folder.write("other", other))
    assert "The orography is on another grid" in folder.warnings
    geopotential = constant((0, 3, 4), 980.665, step=0, dataDate=20190101)
    np.testing.assert_allclose(folder.extract(run, folder.write("z", geopotential)).model_alt, 100, rtol=1e-6)


def test_each_run_gets_the_latest_orography(folder):
    runs = [field for day in (1, 2, 3, 4) for field in gusts(steps=(1,), dataDate=20240100 + day)]
    heights = [constant(samples.HEIGHT, day, step=0, dataDate=20240100 + day) for day in (4, 2)]
    assert folder.extract(folder.write("runs", runs + heights)).model_alt[::2].tolist() == [2, 2, 2, 4]


def test_flags_give_the_table_its_period_and_source(folder):
    table = folder.extract(folder.write("run", message(5)), "--gust-period", 3, "--source", "gefs")
    assert (set(table.gust_period), set(table.source)) == ({3}, {"gefs"})


def test_csv_and_parquet_hold_the_same_table_and_ids_stay_text(folder):
    folder.place({"01001": STATIONS["west"], "=1+1": STATIONS["east"]})
    run = folder.write("run", gusts())
    table = folder.extract(run)
    assert table.station[:2].tolist() == ["01001", "'=1+1"]
    folder.out = folder.path / "cases.parquet"
    assert folder.run(run).code == 0
    parquet = pd.read_parquet(folder.out)
    assert parquet.station[:2].tolist() == ["01001", "=1+1"]
    np.testing.assert_array_equal(members_of(parquet), members_of(table))


@pytest.mark.parametrize(
    ("out", "cause"), [("cases.xlsx", "must end in"), ("stations.csv", "would overwrite")]
)
def test_a_wrong_output_is_refused(folder, out, cause):
    folder.out = folder.path / out
    assert cause in folder.run(folder.write("run", gusts())).err
