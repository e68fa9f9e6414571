"""The chance of a gust at or above a threshold at one or more of an area's stations, within a window."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustcast.areas import Area, Areas, Site
from gustcast.dependence import DEFAULT_SPATIAL_DEPENDENCE, SpatialDependence, area_probability
from gustcast.errors import listing
from gustcast.forecasting import Forecaster
from gustcast.methods import BLEND
from gustcast.operations.exceedance.question import Question
from gustcast.operations.exceedance.windows import Window, window_chances
from gustcast.operations.stations import known_sites
from gustcast.registry import Manifest
from gustcast.store import Connection
from gustcast.values import notices
from gustcast.values.notices import Notice

_SUSPECT = (
    notices.CALLED_OFF,
    notices.CONTRADICTED,
    notices.SUSPECT_ENSEMBLE,
    notices.SUSPECT_OBSERVATION,
    notices.SUSPECT_RUN,
)


@dataclass(frozen=True, kw_only=True)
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

    def passes(self, min_probability: float) -> bool:
        """Neither a lack of data nor a gust that has come may be hidden as a low chance."""
        if self.probability is None or self.missing_stations or self.probability >= min_probability:
            return True
        return any(each.was_exceeded or each.incomplete or each.stale for each in self.windows)


@dataclass(frozen=True)
class AreaMembers:
    """The areas that are asked about, in the order of their file, each with its stations."""

    areas: list[tuple[Area, Sequence[str]]]
    sites: Mapping[str, Site]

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
    sites, found = known_sites(connection, manifest), []
    for id, stations in areas.members(sites).items():
        held: Sequence[str] = sorted(set(stations).intersection(among)) if among else stations
        has_named_station = bool(held) or not among
        if id in wanted or (not wanted and has_named_station):
            found.append((areas.by_id[id], held))
    return AreaMembers(found, sites)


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
    fitted = fitted_spatial_dependence(forecaster.version.manifest, selection.method)
    rows = (
        _area_chance(
            area, stations, windows, members.sites, fitted or DEFAULT_SPATIAL_DEPENDENCE, min_stations
        )
        for area, stations in members.areas
    )
    return [row for row in rows if row.passes(question.min_probability)]


def fitted_spatial_dependence(manifest: Manifest, method: str | None) -> SpatialDependence | None:
    """Return the fit of the method that was asked for, or else the blend's.

    It is the same for all areas, so that a larger one never gets a lower chance.
    """
    trained = manifest.methods.get(method or BLEND) or manifest.methods.get(BLEND)
    return trained.spatial_dependence if trained else None


def _area_chance(
    area: Area,
    stations: Sequence[str],
    windows: Mapping[str, Window],
    sites: Mapping[str, Site],
    dependence: SpatialDependence,
    min_stations: int,
) -> AreaChance:
    own = [windows[station] for station in stations if station in windows]
    missing = [station for station in stations if station not in windows]
    probability = before_update = None
    if len(own) >= min_stations:
        places = np.array([sites.get(each.station, Site(None, None))[:2] for each in own], dtype=float)
        chances, plain = [each.probability for each in own], [each.before_update for each in own]
        probability = before_update = area_probability(chances, places, dependence, min_stations=min_stations)
        if plain != chances:
            before_update = area_probability(plain, places, dependence, min_stations=min_stations)
    own.sort(key=lambda window: -window.probability)
    unknown_height = [each for each in stations if area.limits_height and sites[each].alt is None]
    return AreaChance(
        area=area,
        probability=probability,
        before_update=before_update,
        windows=own,
        missing_stations=missing,
        notices=[*_area_notices(len(own), missing, unknown_height, min_stations), *_station_notices(own)],
    )


def _area_notices(
    answered: int, missing: Sequence[str], unknown_height: Sequence[str], min_stations: int
) -> Iterator[Notice]:
    if (held := answered + len(missing)) < min_stations:
        message = (
            f"The area has {held} stations, fewer than min_stations." if held else "The area has no station."
        )
        yield Notice(notices.TOO_FEW_STATIONS, message)
    elif answered < min_stations:
        message = f"{answered} of its {held} stations have a forecast, which is too few for a chance."
        yield Notice(notices.NO_FORECAST, message)
    elif missing:
        message = f"{len(missing)} of its {held} stations have no forecast, so the true chance is higher."
        yield Notice(notices.MISSING_STATIONS, message)
    if unknown_height:
        message = f"These stations count although their height is unknown: {listing(unknown_height)}."
        yield Notice(notices.UNKNOWN_HEIGHT, message)


def _station_notices(windows: Sequence[Window]) -> list[Notice]:
    """Return each code once, with the message of the first station that has it."""
    found: dict[str, Notice] = {}
    for window in windows:
        for notice in window.notices:
            found.setdefault(notice.code, Notice(notice.code, f"Station {window.station}: {notice.message}"))
    return list(found.values())
