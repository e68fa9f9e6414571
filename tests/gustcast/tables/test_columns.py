import numpy as np
import pytest

from gustcast.io import ReadOptions, read_cases
from gustcast.tables.formats import text
from tests.builders import linear_cases, run_cli
from tests.gustcast.tables.samples import (
    CLEAN,
    MEMBERS,
    as_frame,
    assert_clean,
    read,
    refusal,
    with_column,
    write,
)

ROWS = CLEAN.split("\n", 1)[1]
LONG = """\
station,init_time,lead_time,obs,member,gust,T,flux
b,2016020800,6,7,10,3,272,5
a,2016020800,6,,10,6,280,4
b,2016020800,6,,2,1,270,5
a,2016020800,6,,9,5,280,4
b,2016020800,6,7,9,2,271,5
"""


@pytest.mark.parametrize(
    "header",
    [
        "location,init_tm,fc_step,obs,member_01,member_02,member_03",
        "SID,forecast_reference_time,step,observed,gust_m00,gust_m01,gust_m02",
        "Station ID,initTime,Lead Time (h),Obs (m/s),ENS8,ENS9,ENS10",
        "wmo_id,reference_time,lead,observation,m1,m2,m3",
        "site,run_time,fhour,gust_obs,VMAX_10M_mbr000,VMAX_10M_mbr001,VMAX_10M_mbr002",
        "station,init_time,lead_time,obs,ens_control,ens_1,ens_2",
        "station,init_time,lead_time,obs,wind_gusts_10m,wind_gusts_10m_member01,wind_gusts_10m_member02",
    ],
)
def test_usual_names(tmp_path, header):
    assert_clean(read(tmp_path, f"{header},T_mean,flux\n{ROWS}"))


def test_members_are_in_numeric_order(tmp_path):
    assert read(tmp_path, "station,ens_10,ens_2,ens_1\na,3,2,1\n", lead_time=0).ensemble.tolist() == [
        [1, 2, 3]
    ]


@pytest.mark.parametrize("members", ["lauf*", "lauf1,lauf2,lauf3"])
def test_any_name_can_be_mapped_either_way_round(tmp_path, capsys, members):
    columns = {
        "station": "ort",
        "Start": "init_time",
        "lead_time": "H",
        "obs": "Böe",
        "ens": members,
        "T_mean": "t",
    }
    assert_clean(read(tmp_path, f"Titel\nOrt,Start,H,Böe,lauf1,lauf2,lauf3,t,flux\n{ROWS}", columns=columns))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("station", "ort"), "--column station=NAME"),
        (CLEAN.replace("ens_", "lauf"), "--column 'ens="),
        (CLEAN.replace("ens_", "t2m_m"), "--column 'ens=t2m_m*'"),
        (with_column("site_id", 1, 2, 3).replace("station", "sid"), "--column station=sid"),
        (with_column("obs", 1, 2, 3), "two columns"),
        (with_column("flux", 1, 2, 3), "two columns"),
        (with_column("ens_01", 1, 2, 3), "member 1 twice"),
        (with_column("lat", 50, 500, 50), "row 3, column 'lat'"),
        (CLEAN.replace("obs", "obs [K]"), "'K'"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_columns_are_refused(tmp_path, content, expected):
    assert expected in refusal(write(tmp_path, content))


@pytest.mark.parametrize(
    "name",
    [
        *("ens_mean", "ENS_SD", "ens_spread", "sens_mean_1", "ens_q90", "gust_max", "loc_bias", "loc_cover"),
        *("obs_wind", "observed_direction", "t2m_obs", "month", "valid_hour", "index", "station_id", "id"),
    ],
)
def test_what_is_never_a_predictor(tmp_path, name):
    assert_clean(read(tmp_path, with_column(name, 4, 9, 2)))


def test_a_text_column_is_no_predictor(tmp_path, capsys):
    assert_clean(read(tmp_path, with_column("name", "Jan Mayen", "Köln", "1")))
    assert "more words than numbers" in capsys.readouterr().err


def test_a_word_in_the_first_block_does_not_make_a_column_text(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 1)
    assert "row 2, column 'x'" in refusal(write(tmp_path, with_column("x", "oops", 1, 2)))


def test_row_numbers_under_any_name_are_no_predictor(tmp_path):
    cases = linear_cases(days=4)
    assert read(tmp_path, as_frame(cases).to_csv(index_label="Nr")).predictor_names == cases.predictor_names


def test_row_numbers_in_one_file_are_no_predictor_in_a_shorter_one(tmp_path):
    frame = as_frame(linear_cases(days=4))
    paths = [
        write(tmp_path, part.to_csv(index_label="Nr"), f"{len(part)}") for part in (frame[:22], frame[22:])
    ]
    assert "Nr" not in read_cases(paths).predictor_names


def test_exclude_takes_names_and_patterns_and_reports_a_misspelling(tmp_path, capsys):
    assert read(tmp_path, CLEAN, exclude=("FLUX", "flox")).predictor_names == ("T_mean",)
    assert "--exclude flox has no effect" in capsys.readouterr().err
    cases = read(tmp_path, CLEAN.replace("12.5", "oops"), exclude=("*",))
    assert (cases.predictor_names, cases.ensemble.shape) == ((), (3, 3))


def test_fill_values_in_predictors(tmp_path, capsys):
    np.testing.assert_array_equal(
        read(tmp_path, with_column("x", -99, -999, -9999)).predictor("x"), [-99, np.nan, np.nan]
    )
    assert "read as gaps" in capsys.readouterr().err


def test_the_models_spelling_is_adopted(tmp_path):
    options = {"trained_predictors": ("t_mean", "Flux"), "trained_stations": ("1001",)}
    cases = read(tmp_path, CLEAN.replace("T_mean", "T MEAN"), **options)
    assert (cases.predictor_names, cases.station[0]) == (("t_mean", "Flux"), "1001")


def test_members_of_other_variables_become_mean_and_sd(tmp_path):
    cases = read(tmp_path, "station,gust_m0,gust_m1,T2m_m0,T2m_m1\na,1,2,270,272\n", lead_time=0)
    assert cases.predictor_names == ("T2m_mean", "T2m_sd")
    np.testing.assert_allclose(cases.predictors, [[271, 2**0.5]])


def test_levels_are_not_members(tmp_path):
    cases = read(tmp_path, "station,ens_1,ens_2,theta_e_850,theta_e_500\na,1,2,3,4\n", lead_time=0)
    assert cases.predictor_names == ("theta_e_850", "theta_e_500")


def test_a_predictor_that_may_be_the_observation_is_pointed_out(tmp_path, capsys):
    read(tmp_path, CLEAN.replace("obs", "gust"))
    assert "--column obs=gust" in capsys.readouterr().err


def test_simulated_cases_are_marked_and_keep_their_truth(tmp_path):
    header = "station,ens_1,ens_2,synthetic,obs_true_location,obs_true_scale"
    cases = read(tmp_path, f"{header}\na,1,2,true,-0.5,2\n", lead_time=0)
    assert (cases.synthetic, cases.truth.tolist(), cases.predictor_names) == (True, [[-0.5, 2]], ())
    assert not read(tmp_path, with_column("synthetic", "FALSE", 0, "")).synthetic


@pytest.mark.parametrize("flag", [True, False])
def test_synthetic_observations_mark_the_cases_that_they_join(tmp_path, flag):
    reports = tmp_path / "reports.csv"
    reports.write_text(f"station,valid_time,obs,synthetic\na,2016-02-08T12:00Z,7,{flag}\n")
    forecasts = "station,init_time,lead_time,ens_1,ens_2\na,2016-02-08T00:00Z,12,6,8\n"
    assert read(tmp_path, forecasts, observations=[reports]).synthetic is flag


def test_units_apply_to_gusts_and_not_to_predictors(tmp_path):
    cases = read(tmp_path, CLEAN, units="kt", obs_units="km/h")
    np.testing.assert_allclose(cases.ensemble, MEMBERS * 0.514444, rtol=1e-5)
    assert (cases.obs[0], cases.predictors[0, 0]) == (pytest.approx(7.5 / 3.6), 271.5)


@pytest.mark.parametrize("content", [CLEAN.replace("obs", "obs_kmh"), with_column("units", *["km/h"] * 3)])
def test_a_declared_unit_comes_before_the_flag(tmp_path, content):
    assert read(tmp_path, content, units="mph").obs[0] == pytest.approx(7.5 / 3.6)


@pytest.mark.parametrize(
    ("members", "obs", "units", "expected"),
    [
        (1, 1, "m/s", ""),
        (1.94, 1.94, "m/s", "look like km/h or knots"),
        (3.6, 3.6, "m/s", "look like km/h or knots"),
        (3.6, 3.6, "km/h", ""),
        (0.8, 0.8, "km/h", "unusually weak"),
        (1, 1.94, "m/s", "different units"),
        (3.6, 1, "km/h", "different units"),
    ],
)
def test_speeds_that_suggest_another_unit_raise_a_warning(tmp_path, capsys, members, obs, units, expected):
    frame = as_frame(linear_cases(days=40))
    frame[frame.filter(like="ens_").columns] *= members
    read(tmp_path, frame.assign(obs=frame.obs * obs).to_csv(index=False), units=units)
    warnings = capsys.readouterr().err
    assert expected in warnings if expected else not warnings


def test_a_long_table_becomes_a_row_a_case(tmp_path):
    cases = read(tmp_path, LONG)
    assert cases.station.tolist() == ["b", "a"]
    np.testing.assert_array_equal(cases.ensemble, [[1, 2, 3], [np.nan, 5, 6]])
    np.testing.assert_array_equal(cases.obs, [7, np.nan])
    assert cases.predictor_names == ("T_mean", "T_sd", "flux")
    assert cases.predictors.tolist() == [[271, 1, 5], [280, 0, 4]]


def test_a_long_table_has_the_models_predictors_even_if_its_members_agree(tmp_path):
    cases = read(tmp_path, LONG, trained_predictors=("flux_mean", "flux_sd"))
    assert cases.predictor("flux_mean").tolist() == [5, 4]


def test_the_members_of_a_case_may_be_in_several_files(tmp_path, capsys):
    header, *rows = LONG.splitlines()
    paths = [write(tmp_path, f"{header}\n{row}\n", f"{at}.csv") for at, row in enumerate([*rows, rows[0]])]
    np.testing.assert_array_equal(read_cases(paths, ReadOptions()).ensemble, [[1, 2, 3], [np.nan, 5, 6]])
    assert "Dropped 1 exact duplicate row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "expected"), [("7,10,4,272,5", "the gust is 4 and 3"), ("8,11,3,272,5", "obs is 8 and 7")]
)
def test_conflicts_in_a_long_table(tmp_path, row, expected):
    message = refusal(write(tmp_path, f"{LONG}b,2016020800,6,{row}\n"))
    assert all(part in message for part in ("row 7", "row 2", expected))


def one_case(header, row):
    return f"station,init_time,lead_time,{header}\na,2016020800,6,{row}\n"


@pytest.mark.parametrize("members", ["gust_kmh_1,gust_kmh_2", "gust_km_h_m01,gust_km_h_m02"])
def test_a_unit_within_the_names_of_members(tmp_path, members):
    np.testing.assert_allclose(read(tmp_path, one_case(members, "18,36")).ensemble, [[5, 10]])


def test_a_unit_for_only_some_members_is_refused(tmp_path):
    content = one_case("ens_1 (km/h),ens_2", "18,36")
    assert "no unit for 'ens_2'" in refusal(write(tmp_path, content))
    np.testing.assert_allclose(read(tmp_path, content, units="km/h").ensemble, [[5, 10]])


def test_observations_with_their_own_column_of_units(tmp_path):
    content = one_case("obs,obs_unit,ens_1,ens_2,units", "18,km/h,1,2,m/s") + "b,2016020800,6,,,1,2,m/s\n"
    cases = read(tmp_path, content)
    np.testing.assert_allclose(cases.obs, [5, np.nan])
    np.testing.assert_array_equal(cases.ensemble, [[1, 2], [1, 2]])


def test_a_flag_that_a_column_of_units_overrules_is_pointed_out(tmp_path, capsys):
    cases = read(tmp_path, one_case("obs,ens_1,ens_2,units", "18,18,36,km/h"), obs_units="m/s")
    np.testing.assert_allclose(cases.obs, 5)
    assert "read in km/h, as the file declares, not in m/s" in capsys.readouterr().err


def test_joined_files_in_different_units_are_refused(tmp_path):
    first, second = (f"# units: {unit}\n{CLEAN}" for unit in ("m/s", "kt"))
    assert "row 6 declares kt" in refusal(write(tmp_path, first + second))
    assert_clean(read(tmp_path, first + first))


def test_heights_are_converted_to_metres(tmp_path):
    content = one_case("ens_1,ens_2,alt (ft),terrain_km,orog [m]", "1,2,1000,0.25,54.8")
    cases = read(tmp_path, content, columns={"model_alt": "terrain_km"})
    np.testing.assert_allclose(cases.predictors, [[304.8, 250, 54.8]])


@pytest.mark.parametrize("fill", [-999.9, -9999.9, -99999, float(np.float32(-999.9))])
def test_more_fill_values_in_predictors(tmp_path, fill):
    cases = read(tmp_path, one_case("ens_1,ens_2,T_mean,flux", f"1,2,{fill},-1000"))
    np.testing.assert_array_equal(cases.predictors, [[np.nan, -1000]])


@pytest.mark.parametrize("name", ["control", "CTRL"])
def test_a_bare_control_run_is_the_first_member(tmp_path, name):
    cases = read(tmp_path, one_case(f"ens1,ens2,{name}", "1,2,3"))
    assert (cases.ensemble.tolist(), cases.predictor_names) == ([[3, 1, 2]], ())


@pytest.mark.parametrize("label", ["obs", "mean", "ens_spread"])
def test_statistics_and_observations_are_not_taken_for_members(tmp_path, label):
    message = refusal(write(tmp_path, f"{LONG}b,2016020800,6,,{label},1,270,5\n"))
    assert f"row 7, column 'member': '{label}' is no member" in message


def test_a_conflict_in_a_long_table_is_not_called_a_duplicate(tmp_path, capsys):
    assert "conflicts" in refusal(write(tmp_path, f"{LONG}b,2016020800,6,7,9,8,271,5\n"))
    assert "duplicate" not in capsys.readouterr().err


def test_a_stuck_gauge_is_named_by_quality_control(tmp_path):
    frame = as_frame(linear_cases(leads=[6]))
    frame.loc[frame.station == frame.station[0], "obs"] = 0
    outcome = run_cli("inspect", write(tmp_path, frame.to_csv(index=False)))
    assert outcome.out.count("stuck at 0 m/s") == 1


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("ens_1,T_850", "7,3", {}),
        ("gust_m00,T_850", "7,3", {}),
        ("member,gust,T_850", "0,7,3", {}),
        ("det,T_850", "7,3", {"ens": "det"}),
    ],
)
def test_a_deterministic_forecast_has_one_member(tmp_path, header, row, columns):
    cases = read(tmp_path, f"station,lead_time,{header}\na,6,{row}\n", columns=columns)
    assert (cases.ensemble.tolist(), cases.predictor_names) == ([[7]], ("T_850",))


@pytest.mark.parametrize("name", ["m1", "gust_10", "T_m00", "gust"])
def test_a_stray_column_is_no_ensemble(tmp_path, name):
    assert "has no ensemble" in refusal(write(tmp_path, f"station,lead_time,{name}\na,6,7\n"))
