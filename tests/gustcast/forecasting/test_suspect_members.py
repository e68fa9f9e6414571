import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from tests.builders import linear_cases
from training import train

STORM = [27.0, 28.5, 30.0, 31.5]


@pytest.fixture(scope="module")
def forecaster(tmp_path_factory):
    return Forecaster(train(linear_cases(), tmp_path_factory.mktemp("models"), methods=["emos"]))


def answer(forecaster, *ensembles, method="emos", lead_time=12):
    answers = forecaster.forecast(
        Cases.build(station="a", lead_time=lead_time, ensemble=ensembles), method=method
    )
    doubts = [
        [each.message for each in notices if each.code == "suspect_ensemble"] for notices in answers.warnings
    ]
    return answers.distribution.survival([25])[:, 0], doubts


@pytest.mark.parametrize("method", ["emos", "auto", "raw"])
def test_members_filled_with_zero_do_not_lower_the_chance_of_a_storm(forecaster, method):
    chances, doubts = answer(forecaster, STORM + [np.nan] * 4, STORM + [0] * 4, [0.2, 0.4] * 4, method=method)
    assert chances[1] == pytest.approx(chances[0])
    assert chances[1] > 0.3
    assert doubts[0] == doubts[2] == []
    assert "4 of 8 members are 0 m/s" in doubts[1][0]


def test_one_sound_member_keeps_its_storm(forecaster):
    assert answer(forecaster, [35, 0, 0, 0])[0] > 0.9


def test_a_suspect_high_member_stays_in_the_answer(forecaster):
    chances, [[doubt]] = answer(forecaster, [8, 9, 10, 99.9], method="raw")
    assert chances == 0.25
    assert "as sent" in doubt


def test_zeros_at_lead_time_0_are_answered_with_a_warning(forecaster):
    _, [[doubt]] = answer(forecaster, [0] * 8, method="auto", lead_time=0)
    assert "placeholder" in doubt
