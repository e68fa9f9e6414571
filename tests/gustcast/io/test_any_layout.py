"""One small truth, written in random layouts. Each is read rightly, or refused with a cure that works."""

import random
import re
from dataclasses import dataclass, field
from functools import partial
from shlex import quote

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gustcast.io import read_cases, read_observations
from tests.gustcast.io.hints import follow

RUNS = pd.to_datetime(["2024-01-13 06:00", "2024-01-14 18:00"])
LEADS = [6, 12, 18]
STATIONS = ["901", "902"]
LAT, LON = [52.0, 51.0], [8.0, 9.0]
"""A grid, with the first station at its first point and the second at its last."""
GUSTS = 4 + np.arange(36).reshape(2, 3, 2, 3) / 2
"""In m/s, by run, lead time, station and member."""

UNITS = {
    "m/s": (1, ["m/s", "ms", "mps"]),
    "km/h": (3.6, ["km/h", "kmh", "KPH", "km_per_hour"]),
    "kt": (3600 / 1852, ["kt", "Knots", "kts"]),
    "mph": (1 / 0.44704, ["mph", "mi/h", "MilesPerHour"]),
    "0.1 m/s": (10, ["0.1 m/s", "tenths", "x10"]),
}
# Each offset in hours, with what a header may call it, and with what a title may.
ZONES = {
    0: (["UTC", "GMT"], ["UTC"]),
    -5: (["GMT-05:00", "UTC-5", "EST", "local", "Eastern"], ["UTC-5", "Eastern Standard Time"]),
    1: (["UTC+1", "GMT+1", "CET", "utc_plus_1", "Europe/Berlin"], ["CET", "Central European Time"]),
    5.5: (["UTC+5:30", "UTC+5.5", "IST", "+05:30"], ["UTC+5.5", "India Standard Time"]),
}
# Harmless columns whose names or cells resemble minutes, lags, totals, zones or units. Their values repeat.
NEIGHBOURS = {
    "mm": [0, 5, 0, 2],
    "m": [10],
    "min": [3, 4, 5],
    "h_500m": [512, 498],
    "z500_ens_1": [5500, 5420],
    "operator": ["Total"],
    "kind": ["average"],
    "zone": ["north"],
    "country": ["KN"],
    "sun_hours": [1, 0],
}


@dataclass
class Writer:
    """Chooses how a file is written, and remembers the flags that are true of it."""

    random: random.Random
    known: list[str] = field(default_factory=list)
    """What the user gives if asked."""
    given: list[str] = field(default_factory=list)
    """What the user gives at once, since the file has no sign of it."""
    title: list[str] = field(default_factory=list)

    def one_of(self, *choices):
        return self.random.choice(choices)

    def name(self, roles, *choices):
        name = self.one_of(*choices)
        self.known += [f"--column {quote(f'{role}={name}')}" for role in roles.split()]
        return name

    def unit(self, flag):
        """Return the factor from m/s, and a pattern that puts the unit in a name."""
        factor, spellings = UNITS[unit := self.one_of(*UNITS)]
        spelt, place = self.one_of(*spellings), self.one_of("brackets", "joined", "name", "title", "flag")
        (self.given if place == "flag" else self.known).append(f"{flag} {quote(unit)}")
        self.title += [f"Gusts in {unit}, since August"] if place == "title" else []
        patterns = {"brackets": f"{{}} ({spelt})", "name": f"{{}}_{spelt}"}
        patterns["joined"] = f"{{}}{spelt}" if spelt[0].isalpha() else f"{{}} {spelt}"
        return factor, patterns.get(place, "{}")

    def zone(self, flag):
        """Return the offset from UTC, and a pattern that puts the zone in a name."""
        in_headers, in_titles = ZONES[hours := self.one_of(*ZONES)]
        spelt, place = self.one_of(*in_headers), self.one_of("brackets", "name", "spaced", "title", "flag")
        (self.given if place == "flag" else self.known).append(
            f"{flag} {int(hours):+03}:{hours % 1 * 60:02.0f}"
        )
        self.title += [f"All times are {self.one_of(*in_titles)}"] if place == "title" else []
        patterns = {"brackets": f"{{}} ({spelt})", "name": f"{{}}_{spelt}", "spaced": f"{{}} {spelt}"}
        return pd.Timedelta(hours=hours), patterns.get(place, "{}")

    def read_twice(self, read, path, columns):
        """Yield what is read, and again with harmless neighbours, which no known flag excludes."""
        frame = pd.DataFrame(columns)
        found, flags = follow(partial(read, self.save(path, frame)), self.known, self.given)
        yield found, f"{self.title} {list(frame)} with {flags}"
        # Of two columns that may each be the minutes, neither is harmless.
        rivals = {"mm", "min"} if {"mm", "min"} & columns.keys() else set()
        for name in self.random.sample(sorted(NEIGHBOURS.keys() - rivals), 3):
            frame.insert(
                self.random.randint(0, frame.shape[1]), name, np.resize(NEIGHBOURS[name], len(frame))
            )
        found, flags = follow(partial(read, self.save(path, frame)), self.known, flags)
        yield found, f"{self.title} {list(frame)} with {flags}"

    def save(self, path, frame):
        if not self.title and self.one_of(True, False):
            frame.to_parquet(path)
        else:
            text = frame.to_csv(index=False, sep=self.one_of(",", ";", "\t"))
            path.write_text("".join(f"# {line}\n" for line in self.title) + text)
        return path


def observation_times(writer, times):
    offset, zoned = writer.zone("--obs-timezone")
    local, layout = times + offset, writer.one_of("whole", "date and clock", "hour and minute", "parts")
    if layout == "whole":
        name = writer.name("valid_time", *map(zoned.format, ["time", "valid_time", "Zeitpunkt"]))
        return {name: local.strftime(writer.one_of("%Y-%m-%d %H:%M", "%Y%m%d%H%M", "%d.%m.%Y %H:%M"))}
    if layout == "parts":
        year = writer.name("year", "year", "YEAR", "Jahr")
        columns = {year: local.year, writer.name("month", "month", "Monat"): local.month}
        columns[writer.name("day", "day", "Tag")] = local.day
    else:
        columns = {writer.name("valid_time", "date", "Datum", "obs_day"): local.strftime("%Y-%m-%d")}
    if layout == "date and clock":
        name = writer.name("hour valid_hour", *map(zoned.format, ["time", "Uhrzeit", "clock"]))
        return columns | {name: local.strftime("%H:%M")}
    hour = writer.name("hour valid_hour", *map(zoned.format, ["hour", "HH", "Stunde"]))
    minute = writer.name("minute valid_minute", "minute", "min", "mm", "Minuut", "MN")
    return columns | {hour: local.hour, minute: local.minute}


@pytest.mark.parametrize("seed", range(4))
def test_observations(tmp_path, seed):
    for case in range(100):
        writer = Writer(random.Random(f"{seed} {case}"))
        times = pd.date_range("2024-01-13 20:00", periods=9, freq=writer.one_of("h", "10min"))
        times += pd.Timedelta(minutes=writer.one_of(0, 20, 50))
        factor, with_unit = writer.unit("--obs-units")
        columns = {writer.name("station", "station", "site_id", "Messstelle"): "901"}
        columns |= observation_times(writer, times)
        gust = writer.name("obs", *map(with_unit.format, ["gust", "windGust", "obs", "peak"]))
        columns |= {gust: GUSTS.ravel()[:9] * factor, "temperature": 3.5}
        for found, what in writer.read_twice(read_observations, tmp_path / "gauge", columns):
            np.testing.assert_array_equal(found.valid_time, times, err_msg=what)
            np.testing.assert_allclose(found.value, GUSTS.ravel()[:9], err_msg=what)


def forecast_times(writer, start, lead):
    offset, zoned = writer.zone("--timezone")
    columns, which = {}, writer.one_of("init lead", "valid lead", "init valid")
    if "init" in which:
        name = writer.name("init_time", *map(zoned.format, ["init_time", "run_time", "Lauf"]))
        columns[name] = (start + offset).strftime("%Y-%m-%d %H:%M")
    if "valid" in which:
        name = writer.name("valid_time", *map(zoned.format, ["valid_time", "valid_datetime", "Termin"]))
        columns[name] = (start + offset + pd.to_timedelta(lead, "h")).strftime("%Y-%m-%d %H:%M")
    if "lead" in which:
        name = writer.name("lead_time", "lead_time", "step", "Vorlauf", "lead [min]", "leadMinutes")
        columns[name] = lead * (60 if "min" in name.lower() else 1)
    # Undated cases are allowed, so a date under an unknown name gets a notice and no question.
    writer.given += [flag for flag in writer.known if "=Lauf" in flag or "=Termin" in flag]
    writer.given += [flag for flag in writer.known if "_time=" in flag and zoned != "{}"]
    return columns


def forecast_table(writer, path):
    keys = pd.MultiIndex.from_product([RUNS, LEADS, STATIONS])
    start, lead, station = map(keys.get_level_values, range(3))
    columns = {writer.name("station", "station", "Ort"): station} | forecast_times(writer, start, lead)
    factor, with_unit = writer.unit("--units")
    gusts, layout = GUSTS.reshape(-1, 3) * factor, writer.one_of("wide", "long", "lagged")
    if layout == "long":
        columns = {name: np.repeat(values, 3) for name, values in columns.items()}
        columns[writer.name("member", "member", "model", "Nr")] = ["a", "b", "c"] * len(gusts)
        columns[writer.name("gust", *map(with_unit.format, ["gust", "value", "Boe"]))] = gusts.ravel()
    else:
        stem = writer.one_of("ens_", "gust_m0", "member", "Lauf_Nr")
        members = [f"{stem}{number}" for number in ("1", "2", "3_lag3h" if layout == "lagged" else "3")]
        columns |= dict(zip(map(with_unit.format, members), gusts.T, strict=True))
        writer.name("ens", f"{stem}*")
        patterns = dict.fromkeys(re.sub(r"\d", "?", with_unit.format(name)) for name in members)
        writer.name("ens", ",".join(patterns))
    return writer.read_twice(read_cases, path, columns)


def forecast_dataset(writer, path, *, gridded):
    def axis(role, standard_name, *names):
        declared = writer.one_of(True, False)
        return writer.name(role, *names), {"standard_name": standard_name} if declared else {}

    run, run_attributes = axis("init_time", "forecast_reference_time", "init_time", "reftime", "Lauf")
    lead, lead_attributes = axis("lead_time", "forecast_period", "step", "lead_time", "Vorlauf")
    member, member_attributes = axis("member", "realization", "number", "ens1", "epsd_1", "Nr")
    per_hour, time_unit = writer.one_of((1, "hours"), (60, "minutes"))
    coordinates = {
        run: (run, RUNS, run_attributes),
        lead: (lead, np.multiply(LEADS, per_hour), lead_attributes | {"units": time_unit}),
        member: (member, [0, 1, 2], member_attributes),
    }
    if gridded:
        lat, lat_attributes = axis("lat", "latitude", "lat", "Breite")
        lon, lon_attributes = axis("lon", "longitude", "lon", "Laenge")
        coordinates |= {lat: (lat, LAT, lat_attributes), lon: (lon, LON, lon_attributes)}
        values, axes = GUSTS[:, :, :, None].repeat(2, axis=3), (run, lead, lat, lon, member)
        (stations := path.with_name("stations")).write_text("station,lat,lon\n901,52,8\n902,51,9\n")
        writer.given.append(f"--stations {stations}")
    else:
        station = writer.name("station", "station_id", "Ort")
        coordinates[station] = STATIONS
        values, axes = GUSTS, (run, lead, station, member)
    factor, spellings = UNITS[unit := writer.one_of("m/s", "km/h", "kt")]
    place = writer.one_of("attribute", "name", "flag")
    attributes, suffix = (
        {"units": unit} if place == "attribute" else {},
        f"_{spellings[1]}" * (place == "name"),
    )
    writer.given += [f"--units {unit}"] if place == "flag" else []
    if writer.one_of(True, False, False):
        east, north = writer.one_of(("x_wind_gust_10m", "y_wind_gust_10m"), ("Ost", "Nord"))
        variables = {writer.name("gust_u", east + suffix): -0.6, writer.name("gust_v", north + suffix): 0.8}
    else:
        variables = {writer.one_of("gust", "wind_speed_of_gust", "Boe") + suffix: 1}
        writer.known.append(f"--variable {next(iter(variables))}")
    variables = {name: (axes, values * factor * share, attributes) for name, share in variables.items()}
    order = writer.random.sample(axes, len(axes))
    xr.Dataset(variables, coordinates).transpose(*order).to_netcdf(path)
    return [follow(partial(read_cases, path), writer.known, writer.given)]


LAYOUTS = {
    "table": (forecast_table, 200),
    "stations": (partial(forecast_dataset, gridded=False), 60),
    "grid": (partial(forecast_dataset, gridded=True), 60),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_forecasts(tmp_path, layout):
    write, count = LAYOUTS[layout]
    for case in range(count):
        writer = Writer(random.Random(f"{layout} {case}"))
        for cases, how in write(writer, tmp_path / f"run{case}"):
            what = f"{case}: {how}"
            assert cases.station.tolist() == STATIONS * 6, what
            np.testing.assert_array_equal(cases.init_time, RUNS.repeat(6), err_msg=what)
            np.testing.assert_array_equal(cases.lead_time, np.tile(np.repeat(LEADS, 2), 2), err_msg=what)
            np.testing.assert_allclose(cases.ensemble, GUSTS.reshape(-1, 3), atol=1e-5, err_msg=what)
