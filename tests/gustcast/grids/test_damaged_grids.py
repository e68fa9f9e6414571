"""Cut-off, absurd and randomly damaged files end in a message, never in a traceback."""

import bz2
import random

import netCDF4
import pytest

from tests.gustcast.grids import samples
from tests.gustcast.grids.samples import PATTERN, dataset, encoded, gusts, message


@pytest.mark.parametrize("kept", [2, 10, 100, -1])
def test_a_download_that_ends_inside_a_message_is_refused(folder, kept):
    *whole, last = gusts()
    file = folder.write("run", [*whole, last[:kept]])
    assert (
        f"{file} is cut off or damaged: the GRIB message at byte {sum(map(len, whole)):,}"
        in folder.refusal(file)
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda whole: b"", "is empty"),
        (lambda whole: b"<html>404</html>", "is not a GRIB file"),
        (lambda whole: bz2.compress(whole)[:-30], "is damaged or incomplete"),
        (lambda whole: whole + bytes(5000), "is damaged or incomplete"),
        (lambda whole: whole[:-200] + bytes(200), "does not end where its header says"),
        (lambda whole: whole[:8] + (2**60).to_bytes(8) + whole[16:], "the limit is 500,000,000"),
    ],
)
def test_a_failed_download_is_named(folder, content, cause):
    file = folder.write("run", content(b"".join(gusts())))
    assert (
        cause in folder.refusal(folder.write("sound", gusts(dataDate=20240102)), file).partition(str(file))[2]
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"Ni": 60_000, "Nj": 60_000, "numberOfDataPoints": 3_600_000_000},
            "exceeds the limit of 30,000,000",
        ),
        ({"Ni": 2_000_000_000}, "do not add up"),
        ({"numberOfValues": 2_000_000_000}, "values for a grid of 99 points"),
    ],
)
def test_a_header_that_claims_an_absurd_grid_is_refused(folder, keys, cause):
    assert cause in folder.refusal(folder.write("run", encoded(message(0 * PATTERN + 5), keys)))


@pytest.mark.parametrize(
    ("sizes", "limit"),
    [
        ({"lat": 10**9, "lon": 10**9, "member": 2}, "30,000,000"),
        ({"lat": 2, "lon": 2, "member": 10**7}, "1,000,000"),
    ],
)
def test_netcdf_that_claims_an_absurd_size_is_refused(folder, sizes, limit):
    with netCDF4.Dataset(file := folder.path / "run.nc", "w") as data:
        for name, size in sizes.items():
            axis = data.createVariable(name, "f4", [data.createDimension(name, size)], chunksizes=[2])
            axis[:2] = 50, 53
        data.createVariable("gust", "f4", list(sizes), chunksizes=[1, 1, 1]).coordinates = "init_time step"
        data.createVariable("step", "i4")[...] = 1
        data.createVariable("init_time", "i4").units = "hours since 2024-01-01"
        data["init_time"][...] = 0
    assert f"exceeds the limit of {limit}" in folder.refusal(file)


def test_damage_that_would_crash_the_decoder_is_refused(folder):
    field = message(5, packingType="grid_complex_spatial_differencing")
    assert "more groups" in folder.refusal(
        folder.write("run", encoded(field, {"numberOfGroupsOfDataValues": 2**30}))
    )


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_file_that_crashes_the_decoder_is_named(folder, jobs):
    field = encoded(message(5, packingType="grid_complex"), {"referenceForGroupWidths": 200})
    sound = [folder.write(f"day{day}", gusts(dataDate=20240100 + day)) for day in (2, 3, 4)]
    error = folder.refusal(sound[0], file := folder.write("run", field), *sound[1:], "--jobs", jobs)
    assert error.startswith(f"Error: {file} crashed ecCodes")
    assert "day" not in error
    assert len(folder.extract(*sound)) == 12


def damaged(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 3])):
        at = generator.randrange(len(content))
        content[at : at + generator.choice([1, 1, 1, 1, 1, 1, 0, 4])] = [
            generator.choice([0, 1, 255, generator.randrange(256)])
        ]
    return bytes(content)


def originals(folder):
    dataset().isel(latitude=[3, 7], longitude=[2, 9]).to_netcdf(
        folder.path / "small.nc", format="NETCDF3_CLASSIC"
    )
    grid, values = samples.regular([54, 50], [-2, 1, 4]), PATTERN[:6] + 5
    return {
        "GRIB 1": encoded("GRIB1", grid | {"typeOfLevel": "surface", "paramId": 49, "step": 1}, values),
        "GRIB 2": message(values, grid=grid, member=1, start=5),
        "NetCDF": (folder.path / "small.nc").read_bytes(),
    }


@pytest.mark.parametrize("kind", ["GRIB 1", "GRIB 2", "NetCDF"])
def test_random_damage_never_ends_in_a_traceback(folder, kind):
    generator, content = random.Random(0), originals(folder)[kind]
    results = [folder.run(folder.write("damaged", damaged(content, generator))) for _ in range(40)]
    assert {result.code for result in results} == {0, 1}
    assert all("Error: " in result.err for result in results if result.code)
