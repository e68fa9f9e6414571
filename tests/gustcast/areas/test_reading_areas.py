import pandas as pd
import pytest

from gustcast.areas import Site, geojson, read_areas
from gustcast.errors import InputError
from tests.builders import box, feature, write_areas

SITES = {
    "valley": Site(47.5, 11, 700),
    "summit": Site(47.4, 11, 2950),
    "no height": Site(47.6, 11.1),
    "01001": Site(53, 9, 5),
    "nowhere": Site(None, None),
    "west": Site(-17, 179),
    "east": Site(-17, -179),
    "east, counted to 360": Site(-17, 181.5),
}
ALPS, FIJI = {"valley", "summit", "no height"}, {"west", "east", "east, counted to 360"}


def polygons(*rings, kind="MultiPolygon"):
    return feature("x") | {"geometry": {"type": kind, "coordinates": [[ring] for ring in rings]}}


@pytest.mark.parametrize(
    ("area", "stations"),
    [
        (feature("x", box(10, 47, 12, 48)), ALPS),
        (feature("x", box(10, 47, 12, 48)[::-1]), ALPS),
        (feature("x", box(10, 47, 12, 48)[:-1]), ALPS),
        (feature("x", [[*point, 500] for point in box(10, 47, 12, 48)]), ALPS),
        (feature("x", box(10, 47, 11, 47.5)), {"valley", "summit"}),
        (feature("x", box(5, 45, 15, 55), box(10, 47, 12, 48)), {"01001"}),
        (feature("x", box(10, 47, 12, 48), max_alt=800, min_alt=None), ALPS - {"summit"}),
        (feature("x", box(10, 47, 12, 48), MIN_ALT=800), ALPS - {"valley"}),
        (feature("x", [[8, 52], [10, 54], [10, 52], [7, 55], [8, 52]]), {"01001"}),
        (polygons(box(10, 47, 12, 48), box(10.5, 47, 12, 48), box(8, 52, 10, 54)), ALPS | {"01001"}),
        (feature("x", box(177, -18, -178, -16)), FIJI),
        (
            feature(
                "x",
                [
                    [170, -18],
                    [180, -18],
                    [-180, -18],
                    [-170, -18],
                    [-170, 60],
                    [-180, 60],
                    [180, 60],
                    [170, 60],
                ],
            ),
            FIJI,
        ),
        (feature("x", box(10, 47, 12, 48), maxAltitude=800, stations=[]), ALPS - {"summit"}),
        (feature("x", box(350, 47, 12, 48)), ALPS),
        (feature("x", box(177, -18, 182, -16)), FIJI),
        (polygons(box(177, -18, 180, -16), box(-180, -18, -178, -16)), FIJI),
        (feature("x", box(-180, -90, 180, 90)), ALPS | FIJI | {"01001"}),
        (feature("x", stations=[1001, "nowhere", "unknown"]), {"01001", "nowhere", "unknown"}),
        (feature("x", box(10, 47, 12, 48), stations=["summit"], max_alt=800), {"summit"}),
    ],
)
def test_an_area_holds_the_right_stations(tmp_path, area, stations):
    assert read_areas(write_areas(tmp_path / "a.json", area)).members(SITES) == {"x": sorted(stations)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ids_and_names_come_from_any_property(tmp_path, encoding):
    areas = [
        feature(7, stations=[], key="07", name="Süd\0\n", GEN="S"),
        feature("b", stations=[], key=8.0, GEN="N"),
    ]
    file = write_areas(tmp_path / "a.json", *areas, encoding=encoding)
    for options, names in (
        ({}, {"7": "Süd", "b": "b"}),
        ({"key": "key", "name_key": "GEN"}, {"07": "S", "8": "N"}),
    ):
        assert {id: area.name for id, area in read_areas(file, **options).by_id.items()} == names


@pytest.mark.parametrize(
    ("areas", "cause"),
    [
        ([], "FeatureCollection"),
        ([7], "Feature 1 is no GeoJSON feature"),
        ([feature(1, stations=[]), feature("1", stations=[])], "Several features have the id '1'"),
        ([feature(None, stations=[], ARS="01")], "--area-key.*ARS"),
        ([feature("a\nb", stations=[])], "control character"),
        ([feature("x")], "'x' has neither"),
        ([feature("x", stations="a,b")], "as a list"),
        ([feature("x", box(500000, 5200000, 600000, 5300000))], "projected"),
        ([feature("x", box(110, -40, -150, 0))], "either way"),
        ([feature("x", box(10, 47, 12, 48), max_alt=10**400)], "number of metres"),
        ([feature("x", box(10, 47, 12, 48)) | {"max_alt": 800}], "within its properties"),
        ([feature("x", box(-35, 140, -30, 150))], "swapped"),
        ([feature("x", box(10, 47, 12, float("nan")))], "not valid JSON"),
        ([feature("x", [[10, 47], [11, 47], [12, 47]])], "encloses nothing"),
        ([feature("x", [["a"]])], "no valid GeoJSON"),
        ([feature("x") | {"geometry": {"type": "Point", "coordinates": [10, 47]}}], "no polygon"),
        ([feature("x", box(10, 47, 12, 48), max_alt="800 m")], "number of metres"),
        ([feature("x", box(10, 47, 12, 48), min_alt=900, max_alt=800)], "above its max_alt"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(tmp_path, areas, cause):
    with pytest.raises(InputError, match=f"a.json: .*{cause}"):
        read_areas(write_areas(tmp_path / "a.json", *areas))


def test_a_file_that_is_missing_in_another_encoding_or_too_large_is_refused(tmp_path, monkeypatch):
    file, area = tmp_path / "a.json", feature("Süd", box(10, 47, 12, 48))
    with pytest.raises(InputError, match="cannot be read"):
        read_areas(file)
    with pytest.raises(InputError, match="UTF-8"):
        read_areas(write_areas(file, area, encoding="latin-1"))
    monkeypatch.setattr(geojson, "LARGEST_FILE", 100)
    with pytest.raises(InputError, match="larger than"):
        read_areas(write_areas(file, area))


def test_swapped_coordinates_that_are_valid_show_by_the_stations(tmp_path):
    read_areas(write_areas(tmp_path / "a.json", feature("x", box(20, 60, 21, 61)))).check_axes(SITES)
    with pytest.raises(InputError, match="longitude first"):
        read_areas(write_areas(tmp_path / "a.json", feature("x", box(47, 10, 48, 12)))).check_axes(SITES)


def test_the_german_states_hold_all_but_one_of_the_real_stations(real_files):
    areas = read_areas(real_files / "data/alerts/german-states.geojson", key="ARS", name_key="GEN")
    table = pd.read_csv(real_files / "data/rea6/stations.csv", dtype={"station": str})
    members = areas.members({row.station: Site(row.lat, row.lon) for row in table.itertuples()})
    assert (len(members), areas.by_id["09"].name) == (16, "Bayern")
    assert sum(map(len, members.values())) == len(set().union(*members.values())) == 108
