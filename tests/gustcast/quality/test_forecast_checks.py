import numpy as np
import pytest

from gustcast.quality import check_ensembles, check_run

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


STATIONS = np.repeat(["a", "b", "c"], 12)
WIND = np.random.default_rng(0).uniform(6, 22, (36, 1))


def run(seed):
    return (WIND * np.random.default_rng(seed).normal(1, 0.1, (36, 8))).round(2)


def suspects(ensemble, **earlier):
    return [(fault.kind, fault.rows.tolist()) for fault in check_run(STATIONS, ensemble, **earlier)]


def test_an_ordinary_run_passes_with_or_without_earlier_ones():
    assert suspects(run(1) * 1.3, previous=run(2), same_lead=[run(3), run(4)]) == []
    assert suspects(run(1)) == suspects(run(1), previous=run(2) * NAN, same_lead=[run(2) * NAN]) == []


@pytest.mark.parametrize(("factor", "cause"), [(1.944, "knots"), (3.6, "km/h"), (1 / 3.6, "twice")])
def test_other_units_make_the_whole_run_suspect_also_beyond_the_overlap(factor, cause):
    previous = run(2)[:, :5]
    previous[::2] = NAN
    [fault] = check_run(STATIONS, run(1) * factor, previous=previous)
    assert (fault.kind, len(fault.rows)) == ("units", 36)
    assert cause in fault.message


def test_a_fault_at_one_station_stays_there():
    ensemble = run(1)
    ensemble[12:24] *= 1.944
    assert suspects(ensemble, previous=run(2)) == [("units", list(range(12, 24)))]


def test_a_repeated_run_is_found_at_once_and_a_repeated_case_the_second_time():
    assert suspects(run(1), same_lead=[run(1)]) == [("repeated", list(range(36)))]
    before, before_that = run(2), run(3)
    before[5] = before_that[5] = run(1)[5]
    assert suspects(run(1), same_lead=[before, run(4)]) == []
    assert suspects(run(1), same_lead=[before, before_that]) == [("repeated", [5])]


def test_a_gale_that_vanishes_is_suspect():
    ensemble, strongest = run(1), int(WIND.argmax())
    ensemble[strongest] /= 8
    assert suspects(ensemble, previous=run(2)) == [("collapse", [strongest])]
