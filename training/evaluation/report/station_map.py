"""The best method at each station."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gustcast.methods import AUTO, RAW
from gustcast.outlines import read_outlines
from gustcast.support.arrays import Floats
from training.evaluation.answers import TRUTH
from training.evaluation.comparison import TIE, StationScores
from training.evaluation.report.drawing import embed, look, panels, percentages
from training.evaluation.statistics import ratio
from training.evaluation.wording import label, one_line

_MOST_LABELS = 40
_SEA, _LAND, _COAST, _BORDER = "#e6eef5", "#fbfbf8", "#9fb0bf", "#c3c7cc"
_LEAST_DEGREES = 0.5
"""The outlines are good to a few kilometres, so they would mislead on the map of a smaller network."""


@dataclass(frozen=True, kw_only=True)
class Winner:
    station: str
    cases: int
    method: str
    crps: float
    raw_crps: float
    skill: float


def winners(names: Sequence[str], scores: StationScores) -> list[Winner]:
    """Return each station's best method, other than `auto` and the truth. A tie goes to the simpler one."""
    crps = np.where(np.isin(names, (AUTO, TRUTH)), np.inf, scores.crps)
    best = (crps <= crps.min(axis=1, keepdims=True) + TIE).argmax(axis=1)
    raw = crps[:, names.index(RAW)]
    found = [
        Winner(
            station=station,
            cases=round(scores.cases[at]),
            method=names[best[at]],
            crps=crps[at, best[at]],
            raw_crps=raw[at],
            skill=float(1 - ratio(crps[at, best[at]], raw[at])),
        )
        for at, station in enumerate(scores.stations)
    ]
    # Station 10 after station 9.
    return sorted(found, key=lambda each: each.station.zfill(20) if each.station.isdigit() else each.station)


def station_map(best: Sequence[Winner], coordinates: Mapping[str, tuple[float, float]]) -> str | None:
    placed = [winner for winner in best if winner.station in coordinates]
    if not placed:
        return None
    lon, lat = np.array([coordinates[winner.station] for winner in placed]).T
    if np.ptp(lon) > 180:  # A network across the date line, or across Greenwich with longitudes up to 360.
        lon = min(lon % 360, (lon + 180) % 360 - 180, key=np.ptp)
    methods = np.array([winner.method for winner in placed])
    size = float(np.clip(5000 / len(placed), 14, 70))
    figure, (by_method, by_skill) = panels(1, 2, height=6.2)
    for name, count in Counter(methods.tolist()).most_common():
        here, style = methods == name, look(name)
        legend = f"{label(name)} ({count})"
        by_method.scatter(lon[here], lat[here], size, style["color"], marker=style["marker"], label=legend)
    if len(placed) <= _MOST_LABELS:
        for winner, place in zip(placed, zip(lon, lat, strict=True), strict=True):
            name = one_line(winner.station)
            note = by_method.annotate(name, place, (0, 6), textcoords="offset points", size=7.5, ha="center")
            note.set_in_layout(False)
    skill = np.nan_to_num([winner.skill for winner in placed])
    dots = by_skill.scatter(lon, lat, size, skill, cmap="viridis", vmin=0, vmax=max(skill.max(), 0.01))
    figure.colorbar(dots, ax=by_skill, format=percentages(), shrink=0.7)
    for axes, title in ((by_method, "Lowest CRPS"), (by_skill, "Its skill against raw")):
        axes.set(title=title, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        axes.margins(0.08)
        axes.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.1), adjustable="datalim")
    if max(np.ptp(lon), np.ptp(lat)) >= _LEAST_DEGREES:
        _draw_outlines([by_method, by_skill])
    figure.legend(loc="outside lower center", ncols=6)
    return embed(figure)


def _draw_outlines(maps: Sequence[Axes]) -> None:
    land, borders = (_repeated_path(read_outlines(layer)) for layer in ("land", "borders"))
    # As pixels, because the file would otherwise hold the whole world's outlines, seen or not.
    style: dict[str, Any] = {"linewidth": 0.6, "zorder": 0, "rasterized": True}
    for axes in maps:
        axes.set_facecolor(_SEA)
        axes.grid(False)
        # Unlike add_patch, add_artist leaves the limits to the stations.
        axes.add_artist(PathPatch(land, facecolor=_LAND, edgecolor=_COAST, **style))
        axes.add_artist(PathPatch(borders, fill=False, edgecolor=_BORDER, **style))
        axes.text(0.99, 0.01, "Made with Natural Earth", transform=axes.transAxes, ha="right", size=7)


def _repeated_path(lines: list[Floats]) -> Path:
    """Join the lines into a path with a copy of the world on either side, for longitudes beyond ±180°."""
    turns = (-360, 0, 360)
    return Path.make_compound_path(*(Path(np.add(line, [turn, 0])) for line in lines for turn in turns))
