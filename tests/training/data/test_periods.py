import numpy as np
import pytest

from training.data.periods import parse_moment


@pytest.mark.parametrize("end_of_day", [False, True])
@pytest.mark.parametrize("text", ["2015123118", "201512311800", "20151231T18", "2015-12-31T19:00+01:00"])
def test_a_moment_keeps_its_hour(text, end_of_day):
    assert parse_moment(text, "--until", end_of_day=end_of_day) == np.datetime64("2015-12-31T18:00")


def test_a_date_alone_can_stand_for_its_last_second():
    assert parse_moment("20151231", "--until", end_of_day=True) == np.datetime64("2015-12-31T23:59:59")
