from types import SimpleNamespace

import numpy as np

from training.data.validation import ValidationCases
from training.release.ranking import rank_methods


def ranked(crps, *, days, stations=10, leads=(6.0,)):
    """`crps` gives each method's scores as (leads, days, stations), NaN where it has none."""
    lead, day, station = (axis.ravel() for axis in np.indices((len(leads), days, stations)))
    cases = ValidationCases(
        ids=np.arange(len(day)),
        lead_time=np.array(leads)[lead],
        station=station,
        valid_time=day.astype("datetime64[D]").astype("datetime64[s]"),
    )
    scores = {}
    for name, values in crps.items():
        flat = np.broadcast_to(values, (len(leads), days, stations)).ravel()
        scores[name] = {"ids": cases.ids[~np.isnan(flat)], "crps": flat[~np.isnan(flat)]}
    methods = dict.fromkeys(crps, SimpleNamespace(models=[SimpleNamespace(lead_time=None)]))
    rankings = rank_methods(methods, scores, cases, leads)
    return {ranking.lead_time: [rank.method for rank in ranking.ranks] for ranking in rankings}


def noise(*shape, size):
    values = np.random.default_rng(shape).normal(size=shape)
    return size * (values - values.mean())


def test_a_complex_method_must_win_by_more_than_noise():
    scatter = noise(100, 10, size=0.3)
    order = ranked({"raw": 1.3, "emos": 1.0, "qrf": 0.9 + scatter, "drn": 0.895 - scatter}, days=100)
    assert order[6] == ["qrf", "drn", "emos", "raw"]


def test_raw_stays_first_when_nothing_beats_it():
    assert ranked({"raw": 1.0, "emos_pooled": 1.0, "drn": 1.2}, days=20)[6] == ["raw", "emos_pooled", "drn"]


def test_one_days_errors_count_once():
    by_day, by_case = noise(20, 1, size=0.3), noise(20, 100, size=0.3)
    assert ranked({"emos": 1.0, "drn": 0.96 + by_day}, days=20, stations=100)[6][0] == "emos"
    assert ranked({"emos": 1.0, "drn": 0.96 + by_case}, days=20, stations=100)[6][0] == "drn"


def test_a_flexible_method_cannot_win_on_one_spell_of_weather():
    crps = {"raw": 1.2, "emos_pooled": 1.0, "drn": 0.8}
    assert ranked(crps, days=2, stations=300)[6][0] == "emos_pooled"
    assert ranked(crps, days=6, stations=300)[6][0] == "drn"


def test_methods_are_compared_on_the_cases_they_share():
    difficulty = np.arange(1.0, 11)
    at_easy_stations = np.where(difficulty < 4, difficulty + 0.1, np.nan)
    assert ranked({"emos": difficulty, "idr": at_easy_stations, "qrf": np.nan}, days=20)[6] == [
        "emos",
        "idr",
        "qrf",
    ]


def test_lead_times_differ_and_one_without_evidence_borrows_it():
    drn = np.array([0.8, np.nan, 0.8, 0.8, 1.1])[:, None, None] + noise(5, 30, 10, size=0.1)
    order = ranked({"emos": 1.0, "drn": drn}, days=30, leads=(0.0, 1.0, 2.0, 3.0, 4.0))
    assert [order[lead][0] for lead in range(5)] == ["drn", "drn", "drn", "drn", "emos"]
