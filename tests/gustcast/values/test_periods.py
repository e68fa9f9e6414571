import numpy as np
import pytest

from gustcast.values.periods import ObservedGusts, observation_times_needed, valid_times_affected

MIDNIGHT = 1704844800
GAP = pytest.approx(np.nan, nan_ok=True)


def at(clock):
    hours, minutes = clock.split(":")
    return MIDNIGHT + 3600 * int(hours) + 60 * int(minutes)


def joined(reports, valid, period=1):
    """The value of one period, and whether it was partly observed."""
    known = ObservedGusts(["a"] * len(reports), [at(clock) for clock in reports], list(reports.values()))
    maxima = known.maxima(["a"], [at(valid)], period)
    return maxima.value[0], maxima.partial[0]


def every(minutes, start, end, but=()):
    clocks = (f"{m // 60}:{m % 60:02}" for m in range(60 * start + minutes, 60 * end + 1, minutes))
    return {clock: 5 for clock in clocks if clock not in but}


@pytest.mark.parametrize(
    ("reports", "valid", "period", "expected"),
    [
        (every(10, 11, 13) | {"11:20": 28}, "12:00", 1, 28),
        (every(10, 11, 13) | {"11:10": 28}, "12:00", 1, 28),
        (every(10, 11, 13) | {"12:10": 28}, "12:00", 1, 5),
        (every(10, 11, 13) | {"12:10": 28}, "13:00", 1, 28),
        (every(10, 11, 13) | {"12:00": 28}, "13:00", 1, 5),
        ({"11:53": 18}, "12:00", 1, 18),
        ({"11:50": 18, "12:50": 20}, "12:00", 1, 18),
        ({"11:20": 28, "11:50": 18, "12:20": 30}, "12:00", 1, 28),
        ({"12:10": 28, "13:10": 5}, "12:00", 1, 28),
        ({"12:10": 28, "13:10": 5}, "13:00", 1, 5),
        ({"10:53": 5, "11:53": 5, "12:05": 28, "12:53": 6}, "12:00", 1, 5),
        ({"10:53": 5, "11:53": 5, "12:05": 28, "12:53": 6}, "13:00", 1, 28),
        ({"10:00": 30, "11:00": 27.5, "12:00": 19, "13:00": 12}, "13:00", 3, 27.5),
        ({"9:53": 30, "10:53": 27.5, "11:53": 19, "12:53": 12}, "13:00", 3, 27.5),
        ({"9:00": 30, "12:00": 9, "15:00": 31}, "12:00", 3, 9),
        ({"9:00": 30, "12:00": 9, "15:00": 31}, "12:00", 1, 9),
        ({"9:00": 30, "12:00": 9, "15:00": 31}, "12:00", 6, 30),
        ({"9:00": 30, "12:00": 9, "15:00": 31}, "13:00", 3, GAP),
        ({"18:00": 9}, "18:00", 6, 9),
        ({"18:00": 9, "42:00": 30}, "18:00", 6, 9),
        ({"18:00": 9, "42:00": 30}, "21:00", 6, GAP),
        (every(15, 11, 13) | {"12:15": 28}, "12:30", 0.25, 5),
        (every(15, 11, 13) | {"12:15": 28}, "12:30", 1, 28),
        ({"11:50": 28, "12:10": 28}, "12:00", 1 / 6, GAP),
        ({"11:53": 18}, "13:00", 1, GAP),
        ({}, "12:00", 1, GAP),
    ],
)
def test_a_period_has_the_largest_of_its_own_reports(reports, valid, period, expected):
    assert joined(reports, valid, period) == (expected, False)


@pytest.mark.parametrize(
    ("reports", "period", "expected"),
    [
        (every(10, 10, 13, but=["11:30"]), 1, 5),
        (every(10, 10, 13, but=["12:00"]), 1, 5),
        (every(10, 10, 13, but=["11:10", "11:20", "11:30", "11:40", "11:50"]), 1, 5),
        (every(10, 10, 13, but=["11:30", "11:40", "11:50", "12:00"]), 1, GAP),
        (every(60, 0, 15, but=["11:00"]), 3, 5),
        (every(60, 0, 15, but=["10:00", "11:00"]), 3, GAP),
        ({"11:10": np.nan, "11:30": 5}, 1, 5),
    ],
)
def test_a_partly_observed_period_is_marked_and_needs_enough_reports(reports, period, expected):
    assert joined(reports, "12:00", period) == (expected, True)


def test_daily_values_are_marked_where_the_period_is_shorter():
    days = MIDNIGHT + 86400 * np.arange(3)
    reports = ObservedGusts(["a"] * 3, days, [9, 20, 7])
    assert reports.maxima(["a"] * 3, days, [1, 6, 24]).daily.tolist() == [True, True, False]


def test_complete_records_give_the_plain_maximum_at_each_station():
    random = np.random.default_rng(0)
    for minutes, period in [(1, 1), (10, 1), (10, 6), (30, 3), (60, 24), (180, 6)]:
        times = np.arange(-86400, 2 * 86400, 60 * minutes) + 60 * minutes  # Some are before 1970.
        values = random.gamma(4, 2, (2, len(times)))
        order = random.permutation(values.size)
        reports = ObservedGusts(
            np.repeat(["a", "c"], len(times))[order], np.tile(times, 2)[order], values.flat[order]
        )
        ends = np.arange(0, 2 * 86400 + 1, 3 * 3600)
        for station, own in zip("ac", values, strict=True):
            maxima = reports.maxima([station] * len(ends), ends, period)
            expected = [own[(times > end - 3600 * period) & (times <= end)].max() for end in ends]
            assert (maxima.value.tolist(), maxima.partial.any()) == (expected, False)
        assert np.isnan(reports.maxima(["b", "d"], ends[:2], period).value).all()


def test_irregular_reports_count_for_one_hour_at_most_and_only_within_the_stated_range():
    random = np.random.default_rng(1)
    hours = MIDNIGHT + 3600 * np.arange(-1, 75)
    times = MIDNIGHT + 60 * np.sort(random.choice(72 * 60, 150, replace=False))
    for peak, time in enumerate(times):
        reports = ObservedGusts(np.zeros(150), times, np.arange(150) == peak)
        counted = hours[reports.maxima(np.zeros(len(hours)), hours, 1).value == 1]
        first, last = valid_times_affected(time, 1)
        assert len(counted) <= 1
        for hour in counted:
            earliest, latest = observation_times_needed(hour, 1)
            assert first <= hour <= last
            assert earliest <= time <= latest
