from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from gustcast.errors import InputError
from gustcast.io import Archive
from tests.builders import linear_cases
from training.data.description import seen_in_training
from training.data.survey import take_survey


def survey(cases, **options):
    return take_survey(Archive.of(cases), **options)


def undated(cases):
    return replace(cases, init_time=np.full_like(cases.init_time, np.datetime64("NaT", "s")))


@pytest.mark.parametrize(
    ("days", "start"), [(100, (2021, 3, 22)), (3 * 365, (2023, 1, 1)), (3 * 365 - 5, (2023, 5, 23))]
)
def test_validation_is_the_last_year_or_the_last_fifth(days, start):
    cases = linear_cases(days=days, leads=[0], start="2021-01-01")
    assert survey(cases).dataset.valid_from == datetime(*start, tzinfo=UTC)


def test_until_includes_its_day_and_valid_from_overrides():
    dataset = survey(linear_cases(), until="2020-01-31", valid_from="2020-01-10T01:00+01:00").dataset
    assert (dataset.cases, dataset.end) == (31 * 6, datetime(2020, 1, 31, 12, tzinfo=UTC))
    assert dataset.valid_from == datetime(2020, 1, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda cases: cases, {"valid_from": "2030-01-01"}, "both sides"),
        (lambda cases: cases, {"until": "01/02/2020"}, "--until takes"),
        (lambda cases: cases, {"until": "2019-01-01"}, "Only 0 of 720"),
        (undated, {"until": "2020-02-01"}, "needs dates"),
        (undated, {"valid_from": "2020-02-01"}, "needs dates"),
        (lambda cases: replace(cases, obs=cases.obs * np.nan), {}, "--observations"),
    ],
)
def test_an_impossible_split_is_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        survey(change(linear_cases()), **options)


def test_the_fingerprint_follows_the_values_and_not_the_row_order():
    cases = linear_cases()
    before = survey(cases).fingerprint
    assert survey(cases.take(np.random.default_rng(0).permutation(len(cases)))).fingerprint == before
    assert survey(cases, valid_from="2020-02-01").fingerprint != before
    cases.predictors[5, 4] += 1e-6
    assert survey(cases).fingerprint != before


def test_the_papers_predictors_are_derived():
    dataset = survey(linear_cases()).dataset
    assert list(dataset.predictors) == ["heat_mean", "heat_sd", "yday", "lat", "lon", "alt", "orog"]
    assert dataset.stations["c"].attributes["orog"] == 40


@pytest.mark.parametrize("change", [lambda cases: cases, undated])
def test_training_cases_are_recognised(change):
    cases = change(linear_cases())
    dataset = survey(cases).dataset
    assert seen_in_training(cases.take(slice(100, 200)), dataset)
    assert not seen_in_training(change(linear_cases(seed=1, start="2021-01-01")), dataset)
