"""The text of `gustcast inspect`: how a user's files were read, and what can be trained on them."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from gustcast.cases import Cases, members_needed
from gustcast.errors import listing
from gustcast.io import Archive, Observations, ReadOptions
from gustcast.methods import METHODS, RAW
from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.registry.manifest import ArchiveFinding
from gustcast.support.arrays import Times
from gustcast.tables.assembly.collection import CaseCollection
from gustcast.tables.assembly.stations import StationTable
from gustcast.values.periods import DEFAULT_GUST_PERIOD
from training.data.findings import describe_findings
from training.data.screening import Screening, screen, screen_observations
from training.methods import trainer
from training.methods.base import FEWEST_CASES

Lines = Iterable[tuple[str, str]]
"""Headings, and the text beside each."""


def describe_forecasts(collection: CaseCollection, options: ReadOptions, *, quality_control: bool) -> Lines:
    counts = _CaseCounts(collection.predictor_names)
    archive = Archive(collection.lead_times, lambda lead_time: collection.load([lead_time]))
    screening = screen(archive) if quality_control else Screening()
    for lead_time in collection.lead_times:
        cases = archive.load(lead_time)
        counts.add(cases, sound=screening.clean(cases))
    files, names = collection.files, collection.predictor_names
    lacks_lead_time = options.lead_time is None and not all(file.timing.has_lead for file in files)
    units = listing(dict.fromkeys(unit for file in files for unit in file.speeds.units))
    source = (
        "declared in the file" if all(file.speeds.declared for file in files) else "by default or by flag"
    )
    synthetic = " synthetic" if any(file.synthetic for file in files) else ""

    yield "Files", listing((file.origin.label for file in files), limit=5)
    yield "Cases", f"{counts.cases:,}{synthetic}, of which {counts.usable.total():,} can be trained on"
    yield "Stations", f"{len(counts.stations):,}: {listing(counts.stations)}"
    leads = listing((f"{lead:g}" for lead in collection.lead_times), limit=50)
    yield (
        "Lead times",
        "not given: supply one with --lead-time"
        if lacks_lead_time
        else f"{len(collection.lead_times)}: {leads} h",
    )
    yield "Gust period", counts.describe_gust_periods()
    yield "Members", str(counts.members)
    if files[0].timing.dated:
        yield "Period", f"runs {_period(np.array(list(counts.runs)))}, {len(counts.runs):,} in all"
    else:
        yield "Period", "no dates: there are no seasons, and row order stands for time"
    yield "Units", f"{units} ({source})"
    yield "Gusts", counts.describe_speeds()
    yield "Predictors", listing((name for name in names if name not in STATION_ATTRIBUTES), limit=500)
    yield "Station data", listing(name for name in names if name in STATION_ATTRIBUTES)
    yield "Columns", ", ".join(f"{role} = {name}" for role, name in files[0].roles().items())
    yield "Ignored", listing(dict.fromkeys(name for file in files for name in file.ignored()), limit=50)
    yield "Gaps", "; ".join(counts.describe_gaps(lead_times=len(collection.lead_times))) or "none"
    if quality_control:
        yield from _describe_quality(screening.findings)
    yield "Methods", "with their default settings"
    for method in METHODS:
        if method != RAW:
            yield f"  {method}", _describe_sufficiency(method, counts.usable)


def describe_observations(observations: Observations, *, quality_control: bool) -> Lines:
    stations = dict.fromkeys(observations.station.tolist())
    yield "Observations", f"{len(observations):,}. Join them to forecasts with --observations"
    if stations:
        yield "Stations", f"{len(stations):,}: {listing(stations)}"
        yield "Period", _period(observations.valid_time)
        findings, sound = screen_observations(observations) if quality_control else ([], observations.value)
        yield "Gusts", f"mean {sound.mean():.1f} m/s, largest {sound.max():.1f} m/s" if len(sound) else "none"
        if quality_control:
            yield from _describe_quality(findings)


def describe_stations(table: StationTable) -> Lines:
    yield "Stations", f"{len(table.ids):,}: {listing(table.ids)}. Join them to forecasts with --stations"
    for name, values in table.attributes.items():
        known = values[~np.isnan(values)]
        yield (
            name,
            f"{known.min():g} to {known.max():g}, for {len(known):,} stations" if len(known) else "empty",
        )


def _describe_quality(findings: list[ArchiveFinding]) -> Lines:
    for number, line in enumerate(describe_findings(findings) or ["no findings"]):
        yield "" if number else "Quality", line


def _period(times: Times) -> str:
    return f"from {times.min().astype('datetime64[m]')}Z to {times.max().astype('datetime64[m]')}Z"


def _describe_sufficiency(method: str, usable: Counter[tuple[str, float]]) -> str:
    """Say whether a method has enough cases. `usable` counts them by station and lead time."""
    if usable.total() < FEWEST_CASES:
        return f"no: training needs {FEWEST_CASES} cases with an observation"
    try:
        method_trainer = trainer(method)
    except ModuleNotFoundError as error:
        return f"unknown: it needs {error.name}, from the [train] extra"
    needed = method_trainer.min_cases(method_trainer.settings())
    unit = {"all": "", "lead": "lead time"}.get(method_trainer.scope, "station and lead time")
    counts: Counter[object] = Counter()
    for (station, lead_time), count in usable.items():
        counts[{"all": None, "lead": lead_time}.get(method_trainer.scope, (station, lead_time))] += count
    enough = sum(count >= needed for count in counts.values())
    if enough == len(counts):
        # EMOS skips no station: one with too few cases gets the pooled fit.
        pooled = method == "emos" and sum(
            count < method_trainer.settings().min_cases for count in counts.values()
        )
        return f"yes, but {pooled:,} of {len(counts):,} fits would be the pooled one" if pooled else "yes"
    needs = f"needs {needed:,} cases{f' for a {unit}' if unit else ''}"
    if enough:
        return f"partly: {needs}, which {enough:,} of {len(counts):,} have"
    return f"no: {needs}, and has at most {max(counts.values()):,}"


class _CaseCounts:
    def __init__(self, predictors: tuple[str, ...]) -> None:
        self.cases = self.members = 0
        self.stations: dict[str, None] = {}
        self._gust_periods: set[float] = set()
        self.runs: set[np.datetime64] = set()
        self.usable: Counter[tuple[str, float]] = Counter()
        self._predictors = predictors
        self._predictor_gaps = np.zeros(len(predictors), dtype=int)
        self._gaps: Counter[str] = Counter()
        self._speeds = {"members": (0, 0.0, 0.0), "observations": (0, 0.0, 0.0)}
        """The count, sum and maximum of each kind of speed."""

    def add(self, cases: Cases, *, sound: Cases) -> None:
        """Count one lead time's cases. `sound` has the same rows, with NaN for each false value."""
        present, unobserved = cases.member_count, np.isnan(cases.obs)
        self.cases += len(cases)
        self.members = cases.ensemble.shape[1]
        self.stations |= dict.fromkeys(cases.station.tolist())
        self.runs.update(np.unique(cases.init_time) if cases.dated else ())
        self._gust_periods.update(np.unique(cases.gust_period_or(0)).tolist())
        needed = members_needed(self.members)
        stations = cases.station[~np.isnan(sound.obs) & (sound.member_count >= needed)].tolist()
        self.usable.update({(name, cases.lead_time[0]): count for name, count in Counter(stations).items()})
        self._gaps["without an observation"] += int(unobserved.sum())
        self._gaps["with missing members"] += int((present < self.members).sum())
        self._gaps[f"with fewer than {needed} members" if needed > 1 else "without a member"] += int(
            (present < needed).sum()
        )
        self._predictor_gaps += np.isnan(cases.predictors).sum(axis=0)
        for name, values in (("members", sound.ensemble), ("observations", sound.obs)):
            count, total, largest = self._speeds[name]
            known = values[~np.isnan(values)]
            self._speeds[name] = count + len(known), total + known.sum(), known.max(initial=largest)

    def describe_gust_periods(self) -> str:
        if not (stated := sorted(self._gust_periods - {0})):
            return f"not given, so {DEFAULT_GUST_PERIOD:g} h up to the valid time. --gust-period sets another"
        return f"{listing(f'{period:g}' for period in stated)} h up to the valid time"

    def describe_speeds(self) -> str:
        parts = [
            f"{name} average {total / count:.1f} m/s and reach {largest:.1f}"
            for name, (count, total, largest) in self._speeds.items()
            if count
        ]
        return "; ".join(parts) or "none"

    def describe_gaps(self, *, lead_times: int) -> Iterable[str]:
        for what, count in self._gaps.items():
            if count:
                yield f"{count:,} cases {what}"
        if (absent := len(self.runs) * len(self.stations) * lead_times - self.cases) > 0:
            yield f"{absent:,} combinations of station, run and lead time without a row"
        counts = zip(self._predictors, self._predictor_gaps, strict=True)
        if empty := [f"{name} ({count:,})" for name, count in counts if count]:
            yield f"empty cells in {listing(empty, limit=20)}"
