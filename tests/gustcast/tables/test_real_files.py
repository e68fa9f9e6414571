import numpy as np
import pytest

from gustcast.io import ReadOptions, read_cases, read_observations
from tests.gustcast.tables.samples import refusal


def test_three_layouts_give_the_same_members(real_files):
    wide = read_cases(real_files / "data/formats/members_wide.csv")
    assert wide.ensemble[0].tolist() == [1.844, 1.98, 2.57, 3.476, 3.67, 2.785]
    for name in ("members_long.csv", "members_euppbench_layout.nc"):
        other = read_cases(real_files / "data/formats" / name)
        for field in ("station", "init_time", "lead_time", "ensemble"):
            np.testing.assert_array_equal(getattr(other, field), getattr(wide, field))


def test_the_papers_example_is_the_same_in_r_and_csv(real_files):
    folder, options = real_files / "data/cosmo", ReadOptions(lead_time=12)
    saved, text = read_cases(folder / "df_train.RData", options), read_cases(folder / "train.csv", options)
    complete = saved.take(saved.member_count == 20)
    assert (len(saved), len(complete), saved.predictor_names) == (984, 974, text.predictor_names)
    np.testing.assert_allclose(complete.ensemble, text.ensemble, atol=5.1e-5)
    np.testing.assert_allclose(complete.predictors, text.predictors, atol=5.1e-5)


@pytest.mark.parametrize(
    ("stations", "part", "count", "year"),
    [("loc_data.RData", "train", 438, 2014), ("stations_latin1.csv", "test", 108, 2016)],
)
def test_the_layout_of_the_papers_full_set(real_files, capsys, stations, part, count, year):
    folder = real_files / "data/formats"
    cases = read_cases(folder / "ens_data_step18.RData", ReadOptions(stations=folder / stations, part=part))
    assert (len(cases), cases.station[0], cases.valid_time[0]) == (
        count,
        "10731",
        np.datetime64(f"{year}-01-01T18"),
    )
    assert cases.predictor_names == ("T_2M_mean", "T_2M_sd", "lat", "lon", "alt", "model_alt")
    assert not np.isnan(cases.predictors[:, 2:]).any()
    assert capsys.readouterr().err == ""


def test_the_nordic_archive_raises_no_warning(real_files, capsys):
    assert (
        len(read_cases([real_files / "data/cmeps/train.csv", real_files / "data/cmeps/test.csv"])) == 20_705
    )
    assert capsys.readouterr().err == ""


def test_german_observations(real_files):
    observations = read_observations(list(real_files.glob("data/formats/produkt_fx_*.txt")))
    assert observations.value.tolist() == [5.8, 5.0, 5.2, 5.5, 5.4, 5.5]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gridded_gust.nc", "stations must be extracted first"),
        ("spot_temperature_members.nc", "air_temperature (K). Name the gusts with --variable"),
        ("verif_members.txt", "row 8, column 'obs': '-2' is a negative speed"),
    ],
)
def test_samples_without_usable_gusts_are_refused(real_files, name, expected):
    assert expected in refusal(real_files / "data/formats" / name)
