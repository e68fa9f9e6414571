import numpy as np
import pytest

from gustcast.quality import check_ensembles
from gustcast.quality.runs import EarlierRuns, check_run, is_borne_out

NAN = np.nan


@pytest.mark.parametrize(
    ("members", "lead_time", "suspect"),
    [
        ([0, 0, 0, NAN], 0, [0, 1, 2]),
        ([0, 0, 0], 12, [0, 1, 2]),
        ([0], 0, [0]),
        ([24, 0, 26, 0], 12, [1, 3]),
        ([24, 25, 26, 0], 12, [3]),
        ([24, 0.01, 26, 0.01], 12, [1, 3]),
        ([8, 99.9, 9], 12, [1]),
        ([8, 51.39, 9, 51.39], 12, [1, 3]),
        # Calms, a front that only some members have brought, and a hurricane.
        ([0], 12, []),
        ([0, 0, 0.4, 1.1], 12, []),
        ([0, 0, 1, 2], 12, []),
        ([2.1, 2.6, 19, 24], 12, []),
        ([44, 50.9, 50.9, 58], 12, []),
        ([7, 7, 7], 0, []),
        ([NAN, NAN], 0, []),
    ],
)
def test_members_that_are_placeholders(members, lead_time, suspect):
    found = check_ensembles(np.array([members], dtype=float), np.array([lead_time], dtype=float))
    assert np.flatnonzero(found.members).tolist() == suspect
    assert list(found.messages) == ([0] if suspect else [])


STATIONS, HOURS = np.repeat(["a", "b", "c"], 12), np.tile(np.arange(12), 3)
WIND = np.random.default_rng(0).uniform(6, 22, (36, 1))
NONE = np.full((36, 1), NAN)


def run(seed, wind=WIND):
    return (wind * np.random.default_rng(seed).normal(1, 0.1, (36, 8))).round(2)


def course(*winds):
    """The same twelve hours at each station."""
    return np.tile(np.array(winds, dtype=float).repeat(12 // len(winds)), 3)[:, None]


def findings(ensemble, sound=NONE, suspect=NONE, same_lead=()):
    return check_run(STATIONS, 3600 * HOURS, ensemble, EarlierRuns(sound, suspect, same_lead))


def suspects(ensemble, **earlier):
    return [(finding.kind, finding.rows.tolist()) for finding in findings(ensemble, **earlier)]


def test_an_ordinary_run_passes_with_or_without_earlier_ones():
    assert suspects(run(1) * 1.3, sound=run(2), same_lead=[run(3), run(4)]) == []
    assert suspects(run(1)) == suspects(run(1), sound=run(2) * NAN, same_lead=[run(2) * NAN]) == []


@pytest.mark.parametrize(("factor", "cause"), [(1.944, "knots"), (3.6, "km/h"), (1 / 3.6, "twice")])
def test_other_units_make_the_whole_run_suspect_also_beyond_the_overlap(factor, cause):
    sound = run(2)[:, :5]
    sound[::2] = NAN
    [finding] = findings(run(1) * factor, sound)
    assert (finding.kind, len(finding.rows)) == ("units", 36)
    assert cause in finding.message


def test_a_fault_at_one_station_stays_there():
    ensemble = run(1)
    ensemble[12:24] *= 1.944
    assert suspects(ensemble, sound=run(2)) == [("units", list(range(12, 24)))]


def test_a_storm_that_sets_in_passes_and_one_that_is_under_way_may_be_weather():
    calm = run(2, course(8))
    assert suspects(run(1, course(8, *[28] * 11)), sound=calm) == []
    assert suspects(run(1, course(22, 28, 25)), sound=calm) == [("jump", list(range(36)))]


def test_a_repeated_run_is_found_at_once_and_a_repeated_case_the_second_time():
    assert suspects(run(1), same_lead=[run(1)]) == [("repeated", list(range(36)))]
    before, before_that = run(2), run(3)
    before[5] = before_that[5] = run(1)[5]
    assert suspects(run(1), same_lead=[before, run(4)]) == []
    assert suspects(run(1), same_lead=[before, before_that]) == [("repeated", [5])]


def test_a_gale_that_vanishes_is_suspect():
    ensemble, strongest = run(1), int(WIND.argmax())
    ensemble[strongest] /= 8
    assert suspects(ensemble, sound=run(2)) == [("collapse", [strongest])]


@pytest.mark.parametrize(("ratio", "kinds"), [(1, set()), (2, {"collapse"})])
def test_on_a_summit_a_moderate_forecast_is_a_gale_that_can_collapse(ratio, kinds):
    earlier = EarlierRuns(run(2, course(4, 4, 4, 12)), run(2) * NAN, usual_ratio=ratio)
    assert {each.kind for each in check_run(STATIONS, 3600 * HOURS, run(1, course(4)), earlier)} == kinds


def test_a_storm_may_move_but_not_vanish_even_if_only_a_suspect_run_had_it():
    calm, storm = run(2, course(12)), run(3, course(12, 25, 12, 12))
    assert suspects(run(1, course(12, 12, 25, 12)), sound=storm) == []
    lost = [("collapse", [row]) for row in np.flatnonzero(HOURS // 3 == 1)]
    assert suspects(run(1, course(12)), sound=storm) == lost
    assert suspects(run(1, course(12)), sound=calm, suspect=storm) == lost


@pytest.mark.parametrize(
    ("observed", "next_run", "expected"),
    [
        ([NAN] * 6, [NAN] * 6, False),
        ([4, 4, 4, NAN, NAN, NAN], [NAN] * 6, False),  # A calm says nothing about the storm.
        ([NAN, NAN, NAN, 13, NAN, NAN], [NAN] * 6, False),
        ([NAN, NAN, NAN, 13, 15, 12], [NAN] * 6, True),
        ([NAN] * 6, [4, 4, 4, 15, 13, 14], True),
        ([NAN] * 6, [8, 8, 8, 26, 27, 25], False),
        ([NAN, NAN, NAN, 27, NAN, NAN], [4, 4, 4, 15, 13, 14], False),
    ],
)
def test_a_halved_run_is_borne_out_only_at_the_hours_that_matter(observed, next_run, expected):
    sound = np.array([[8.0], [8], [8], [28], [28], [28]])
    later = {
        "observed": np.array(observed, dtype=float),
        "next_run": np.array(next_run, dtype=float)[:, None],
    }
    assert is_borne_out(sound / 2.1, EarlierRuns(sound, sound * NAN), **later) == expected
