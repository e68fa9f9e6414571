from datetime import timedelta

import pytest

from gustcast.io import Archive
from tests.builders import linear_cases
from training.data.survey import take_survey
from training.release.experience import lacking_experience


@pytest.fixture(scope="module")
def season():
    return take_survey(Archive.of(linear_cases(days=100))).dataset


def with_extremes(dataset, *, observed=1.0, forecast=1.0, stations="abc"):
    changed = {
        name: station.model_copy(
            update={
                "record": observed * station.record,
                "strongest_ensemble": forecast * station.strongest_ensemble,
            }
        )
        for name, station in dataset.stations.items()
        if name in stations
    }
    return dataset.model_copy(update={"stations": dataset.stations | changed})


def test_a_slightly_calmer_season_is_refused_so_that_no_chain_of_them_leads_into_summer(season):
    calmer = with_extremes(season, observed=0.95, forecast=0.95)
    assert lacking_experience(calmer, season) == "its strongest gusts are 5% weaker"


def test_a_whole_year_may_lose_its_strongest_storm_but_not_be_far_calmer(season):
    year = season.model_copy(update={"end": season.start + timedelta(days=365)})
    assert lacking_experience(with_extremes(year, observed=0.85, forecast=0.85), year) is None
    assert "25% weaker" in lacking_experience(with_extremes(year, observed=0.75, forecast=0.75), year)


@pytest.mark.parametrize(
    "false_values", [{"observed": 3}, {"forecast": 3}, {"observed": 3, "forecast": 3, "stations": "a"}]
)
def test_false_extremes_in_the_old_data_set_no_standard(season, false_values):
    assert lacking_experience(season, with_extremes(season, **false_values)) is None
