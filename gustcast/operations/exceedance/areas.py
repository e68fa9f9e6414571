"""The chance of a gust at or above a threshold at one or more of an area's stations, within a window."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gustcast.areas import Area, Areas, Site
from gustcast.dependence import DEFAULT_SPATIAL_DEPENDENCE, SpatialDependence, area_probability
from gustcast.errors import listing
from gustcast.forecasting import Forecaster
from gustcast.methods import BLEND
from gustcast.operations.clock import present
from gustcast.operations.exceedance.exceeded import exceedance_notices
from gustcast.operations.exceedance.question import Question
from gustcast.operations.exceedance.windows import Window, window_chances
from gustcast.operations.stations import known_sites
from gustcast.registry import Manifest
from gustcast.store import Connection
from gustcast.store.records import GustPeriod
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import HOUR

_SUSPECT = (
    notices.CALLED_OFF,
    notices.CONTRADICTED,
    notices.SUSPECT_ENSEMBLE,
    notices.SUSPECT_OBSERVATION,
    notices.SUSPECT_RUN,
)
_ENDS_SOONER = Notice(notices.MISSING_HOURS, "Its forecasts end sooner than other stations' do.")


@dataclass(frozen=True)
class AreaChance:
    area: Area
    probability: float | None
    """None if too few of its stations have a forecast."""
    before_update: float | None
    windows: list[Window]
    """Those of its stations that have a forecast, the likeliest first."""
    missing_stations: list[str]
    notices: list[Notice]

    @property
    def suspect_stations(self) -> list[str]:
        return sorted(window.station for window in self.windows if window.has_notice(*_SUSPECT))

    @property
    def incomplete_stations(self) -> list[str]:
        return sorted(
            {*_ending_sooner(self.windows), *(each.station for each in self.windows if each.incomplete)}
        )

    def passes(self, min_probability: float) -> bool:
        """Neither a lack of data, nor a doubt, nor a gust that has come may be hidden as a low chance."""
        if self.probability is None or self.probability >= min_probability:
            return True
        if self.missing_stations or self.incomplete_stations or self.suspect_stations:
            return True
        return any(each.was_exceeded or each.stale for each in self.windows)


@dataclass(frozen=True)
class AreaMembers:
    """The areas that are asked about, in the order of their file, each with its stations."""

    areas: list[tuple[Area, Sequence[str]]]
    sites: Mapping[str, Site]
    in_no_area: list[str]
    """The stations that were named, or else the known ones, that no area holds."""
    narrowed: Collection[str]
    """The ids of the areas of which only some stations were asked about."""

    @property
    def stations(self) -> list[str]:
        return sorted({station for _, stations in self.areas for station in stations})


def area_members(
    connection: Connection,
    manifest: Manifest,
    areas: Areas,
    *,
    wanted: Collection[str] = (),
    among: Collection[str] = (),
) -> AreaMembers:
    """Return the `wanted` areas, or all. With `among`, an area is taken to hold only those stations."""
    sites, found, narrowed = known_sites(connection, manifest), [], set()
    for id, stations in areas.members(sites).items():
        held: Sequence[str] = sorted(set(stations).intersection(among)) if among else stations
        has_named_station = bool(held) or not among
        if id in wanted or (not wanted and has_named_station):
            found.append((areas.by_id[id], held))
        if len(held) < len(stations):
            narrowed.add(id)
    in_no_area = sorted(set(among or sites).difference(*areas.members(sites).values()))
    return AreaMembers(found, sites, in_no_area, narrowed)


def area_chances(
    connection: Connection,
    forecaster: Forecaster,
    question: Question,
    members: AreaMembers,
    *,
    min_stations: int = 1,
) -> list[AreaChance]:
    """Return the chance of each area that passes the question's `min_probability`."""
    selection, windows = replace(question.selection, stations=members.stations), {}
    if selection.stations:
        found = window_chances(
            connection, forecaster, replace(question, selection=selection, min_probability=0)
        )
        windows = {row.station: row for row in found.rows}
    observed = _observed_without_forecast(connection, question, members, windows) if question.updated else {}
    fitted = fitted_spatial_dependence(forecaster.version.manifest, selection.method)
    rows = []
    for area, stations in members.areas:
        own = [windows[station] for station in stations if station in windows]
        chances = _chances(own, members.sites, fitted or DEFAULT_SPATIAL_DEPENDENCE, min_stations)
        own.sort(key=lambda window: -window.probability)
        missing = [station for station in stations if station not in windows]
        of_stations = {each.station: each.notices for each in own} | {
            name: observed.get(name, []) for name in missing
        }
        for station in _ending_sooner(own):
            of_stations[station] = [*of_stations[station], _ENDS_SOONER]
        found_notices = [
            *_notices_of_gaps(len(own), len(missing), min_stations),
            *_notices_of_members(area, stations, members),
            *_each_code_once(of_stations),
        ]
        rows.append(AreaChance(area, *chances, own, missing, found_notices))
    return [row for row in rows if row.passes(question.min_probability)]


def fitted_spatial_dependence(manifest: Manifest, method: str | None) -> SpatialDependence | None:
    """Return the fit of the method that was asked for, or else the blend's.

    It is the same for all areas, so that a larger one never gets a lower chance.
    """
    trained = manifest.methods.get(method or BLEND) or manifest.methods.get(BLEND)
    return trained.spatial_dependence if trained else None


def _ending_sooner(windows: Sequence[Window]) -> list[str]:
    """Without an end in the question, each window ends with its station's forecasts."""
    end = max((each.end for each in windows), default=0)
    return [each.station for each in windows if each.end < end]


def _chances(
    windows: Sequence[Window], sites: Mapping[str, Site], dependence: SpatialDependence, min_stations: int
) -> tuple[float | None, float | None]:
    """Return the area's chance, and its chance before updating."""
    if len(windows) < min_stations:
        return None, None
    places = np.array([sites.get(each.station, Site(None, None))[:2] for each in windows], dtype=float)
    join = partial(area_probability, places=places, dependence=dependence, min_stations=min_stations)
    chances, plain = [each.probability for each in windows], [each.before_update for each in windows]
    chance = join(chances)
    return chance, chance if plain == chances else join(plain)


def _observed_without_forecast(
    connection: Connection, question: Question, members: AreaMembers, windows: Mapping[str, Window]
) -> dict[str, list[Notice]]:
    """A gust that has come counts even at a station that has no forecast."""
    asked = question.selection
    start = (
        min((each.start for each in windows.values()), default=None) if asked.start is None else asked.start
    )
    if start is None:
        return {}
    end = max(start, present()) if asked.end is None else asked.end
    hours = (end - start) / HOUR + 1
    periods = [GustPeriod(station, end, hours) for station in members.stations if station not in windows]
    return exceedance_notices(connection, periods, question.threshold, as_of=question.as_of)


def _notices_of_gaps(answered: int, missing: int, min_stations: int) -> Iterator[Notice]:
    held = answered + missing
    if not held:
        yield Notice(notices.TOO_FEW_STATIONS, "The area has no station.")
    elif held < min_stations:
        yield Notice(notices.TOO_FEW_STATIONS, f"The area has fewer stations than min_stations: {held}.")
    elif answered < min_stations:
        yield Notice(notices.NO_FORECAST, f"Too few of its stations have a forecast: {answered} of {held}.")
    elif missing:
        message = f"There is no forecast for {missing} of its {held} stations, so the true chance is higher."
        yield Notice(notices.MISSING_STATIONS, message)


def _notices_of_members(area: Area, stations: Sequence[str], members: AreaMembers) -> Iterator[Notice]:
    if area.id in members.narrowed:
        yield Notice(
            notices.PART_OF_AREA, "Only the stations that were named count. The area has others too."
        )
    sites = {station: members.sites[station] for station in stations if station in members.sites}
    if area.limits_height and (unknown := [name for name, site in sites.items() if site.alt is None]):
        message = f"These stations count although their height is unknown: {listing(unknown)}."
        yield Notice(notices.UNKNOWN_HEIGHT, message)
    unplaced = [name for name, site in sites.items() if site.lat is None or site.lon is None]
    if 0 < len(unplaced) < len(sites):
        message = f"These have no coordinates, and count as independent of the others: {listing(unplaced)}."
        yield Notice(notices.UNKNOWN_PLACE, message)


def _each_code_once(by_station: Mapping[str, Sequence[Notice]]) -> list[Notice]:
    """Each notice has the message of the first station with its code."""
    found: dict[str, Notice] = {}
    for station, own in by_station.items():
        for notice in own:
            found.setdefault(notice.code, Notice(notice.code, f"Station {station}: {notice.message}"))
    return list(found.values())
