"""Notes within and below a text table. Rows above them are already read, so they may declare nothing new."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC

from gustcast.errors import InputError
from gustcast.tables import names
from gustcast.tables.cells.numbers import STARTS_A_VALUE
from gustcast.tables.cells.zones import names_a_zone, zone_of
from gustcast.tables.formats.legend import Legend, read_legend
from gustcast.tables.formats.source import Source
from gustcast.tables.table import MISSING
from gustcast.values.units import scaled_speed_unit

_END = re.compile(r"\W*(end( of)?( data| file)?|eof|eod)\W*", re.IGNORECASE)
_TOTALS = re.compile(r"\W*((grand |sub)?totals?|summe|gesamt|average|mittelwert)\W*", re.IGNORECASE)
_LABELLED = re.compile(r"\W*[^\W\d][\w ]*[:=] ")
_USUAL_GAP = re.compile(r"-9{2,4}(\.[09]+)?")


def is_footer(line: str, cells: Sequence[str], width: int, times: Sequence[int] = ()) -> bool:
    """Whether a last line is a note, or totals with nothing in the columns `times`, and no cut-off row."""
    is_short = len(cells) < width or not any(cell.strip() for cell in cells[1:])
    lacks_time = times and not any(STARTS_A_VALUE.match(cells[at]) for at in times if at < len(cells))
    is_totals = lacks_time and _TOTALS.fullmatch(next(filter(str.strip, cells), ""))
    if marks_the_end(line) or is_totals or (is_short and _LABELLED.match(line)):
        return True
    # A file that was cut off has no line end.
    return is_short and line.endswith("\n") and not any(map(STARTS_A_VALUE.match, cells))


def marks_the_end(line: str) -> bool:
    return bool(_END.fullmatch(line))


class LateNotes:
    def __init__(
        self, source: Source, legend: Legend, columns: Sequence[str], split: Callable[[str], list[str]]
    ) -> None:
        """`legend` is what stands above the table."""
        self._source, self._columns, self._split = source, tuple(columns), split
        options = source.options
        headed = [names.split_unit(name)[1] for name in columns if names.is_known(name)]
        declared = [*self._units(legend), *filter(None, headed)]
        self._speed_units = set(filter(None, map(scaled_speed_unit, declared))) or {options.speed_unit}
        self._speed_units.add(options.obs_speed_unit or next(iter(self._speed_units)))
        self._zones = self._zones_of(legend)
        self._gap_codes = {*legend.gap_codes, *options.missing}

    def check(self, number: int, line: str) -> None:
        late, options = read_legend([line], self._columns, self._split), self._source.options
        for unit in self._units(late):
            if (scaled := scaled_speed_unit(unit)) and scaled not in self._speed_units:
                raise self._error(number, unit, f"--units '{unit}'")
        for zone in self._zones_of(late) - self._zones:
            if zone_of(zone) != UTC and (self._zones or not (options.timezone or options.obs_timezone)):
                raise self._error(number, zone, "--timezone")
        for code in set(late.gap_codes) - self._gap_codes:
            if code.lower() not in MISSING and not _USUAL_GAP.fullmatch(code):
                raise self._error(number, f"{code} as a gap", f"--missing={code}")

    def _units(self, legend: Legend) -> list[str]:
        own = [unit for at, unit in legend.units.items() if names.is_known(self._columns[at])]
        return [*filter(None, [legend.speed_units]), *legend.mentioned_units, *own]

    def _zones_of(self, legend: Legend) -> set[str]:
        own = {unit for unit in legend.units.values() if names_a_zone(unit)}
        return own | set(filter(None, (legend.zone, legend.mentioned_zone)))

    def _error(self, number: int, declared: str, flag: str) -> InputError:
        return InputError(
            f"{self._source.label}, row {number} declares {declared} within or below the table. If that "
            f"holds for all of it, give {flag}. Otherwise keep each part in a file of its own."
        )
