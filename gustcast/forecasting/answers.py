"""Collecting the forecasts, notices and refusals of one call."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution, combine
from gustcast.distributions.combined import Part
from gustcast.errors import GustcastError, MissingPredictorsError, RegistryError
from gustcast.forecasting.notices import notices_of
from gustcast.forecasting.results import Forecasts
from gustcast.forecasting.served_method import ServedMethod
from gustcast.support.arrays import Ints, group_rows
from gustcast.values.notices import Notice


class Answers:
    """What has been answered and refused so far, by row of `cases`. A refused row may yet be answered."""

    def __init__(self, cases: Cases) -> None:
        self.cases = cases
        self.methods: dict[int, str] = {}
        """By row, the method that answered."""
        self.refusals: dict[int, GustcastError] = {}
        """By row, why the first method that was asked did not answer."""
        self._parts: list[Part] = []
        self._notices: defaultdict[int, list[Notice]] = defaultdict(list)

    def cases_at(self, rows: Ints) -> Cases:
        return self.cases if len(rows) == len(self.cases) else self.cases.take(rows)

    def open_rows(self) -> Ints:
        """Return the rows that have been neither answered nor refused."""
        done = self.methods.keys() | self.refusals.keys()
        return np.array([row for row in range(len(self.cases)) if row not in done], dtype=np.intp)

    def ask(self, served: ServedMethod, lead_time: float, rows: Ints) -> None:
        """Answer those of the rows that one method can, and refuse the others."""
        absent = served.preparer.absent(self.cases_at(rows))
        stations = self.cases.station[rows]
        for path, positions in group_rows(served.paths(stations.tolist(), lead_time)).items():
            group = rows[positions]
            if path is None:
                for station, at in group_rows(stations[positions].tolist()).items():
                    self.refuse(group[at].tolist(), served.no_model(station, lead_time))
            elif absent and served.method.needs_predictors:
                self.refuse(group.tolist(), MissingPredictorsError(served.name, absent))
            else:
                self._run(served, path, group)

    def add(
        self, rows: Ints, method: str, distribution: Distribution, notices: Iterable[tuple[int, Notice]]
    ) -> None:
        """Record one method's forecasts for `rows`. Each notice comes with its case's position in `rows`."""
        numbers = rows.tolist()
        self._parts.append((rows, distribution))
        self.methods.update(dict.fromkeys(numbers, method))
        for at, notice in notices:
            self._notices[numbers[at]].append(notice)

    def prepend_notice(self, row: int, notice: Notice) -> None:
        self._notices[row].insert(0, notice)

    def refuse(self, rows: Iterable[int], error: GustcastError) -> None:
        for row in rows:
            self.refusals.setdefault(row, error)

    def results(self, common: tuple[Notice, ...]) -> Forecasts:
        answered = sorted(self.methods)
        rows = np.array(answered, dtype=np.intp)
        return Forecasts(
            rows=rows,
            distribution=combine([(rows.searchsorted(group), part) for group, part in self._parts]),
            methods=[self.methods[row] for row in answered],
            warnings=[(*self._notices.get(row, ()), *common) for row in answered],
            errors={row: error for row, error in self.refusals.items() if row not in self.methods},
        )

    def _run(self, served: ServedMethod, path: str, rows: Ints) -> None:
        try:
            model = served.model(path)
        except RegistryError as error:
            self.refuse(rows.tolist(), error)
            return
        prepared = served.preparer.prepare(self.cases_at(rows))
        self.add(
            rows, served.name, served.method.predict(model, prepared.cases), notices_of(served, prepared)
        )
