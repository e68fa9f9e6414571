"""Brier scores of six-hour window probabilities beside simple rules, on synthetic data and on CMEPS."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.table import Table
from scipy.special import ndtri
from scipy.stats import rankdata

from benchmarks.skill import real_archive, trained
from benchmarks.timing import cpu_seconds
from gustcast.cases import Cases
from gustcast.dependence import DEFAULT_DEPENDENCE, couple_members, window_probability
from gustcast.dependence.window import independent_probability
from gustcast.distributions import Distribution, TruncatedLogistic, unpack
from gustcast.forecasting import Forecaster
from gustcast.support.arrays import Bools, Floats, Ints, group_rows
from gustcast.support.console import say, show
from training.config import DEFAULT_METHODS
from training.simulation import simulate

HOURS = 6
THRESHOLDS = (10, 14, 18, 25)
SIMPLE_RULES: dict[str, Callable[[Floats], Floats]] = {
    "independent": independent_probability,
    "largest": lambda hourly: hourly.max(axis=1),
}
GAINS = [f"% gain on {name}" for name in SIMPLE_RULES]


@dataclass(frozen=True, kw_only=True)
class Windows:
    rows: Ints
    """(windows, HOURS): the row of the case for each hour."""
    members: Floats
    """(windows, members): the highest gust of each calibrated trajectory."""


def find_windows(cases: Cases, forecast: Distribution) -> Windows:
    """Find every stretch of six consecutive observed hours, within one station and run."""
    packed, found = forecast.pack(), []
    members = np.empty_like(cases.ensemble)
    for run in group_rows(zip(cases.station.tolist(), cases.init_time.tolist(), strict=True)).values():
        members[run] = couple_members(unpack([packed[row] for row in run]), cases.ensemble[run])
        observed = run[~np.isnan(cases.obs[run])]
        row_at = dict(zip(cases.lead_time[observed].tolist(), observed.tolist(), strict=True))
        stretches = ([row_at.get(lead + hour) for hour in range(HOURS)] for lead in row_at)
        found += [stretch for stretch in stretches if None not in stretch]
    rows = np.array(found)
    return Windows(rows=rows, members=members[rows].max(axis=1))


def gains(chances: Floats, hourly: Floats, happened: Bools, blocks: Ints) -> Iterator[str]:
    """Yield the gain on each simple rule, in per cent of its Brier score, with a standard error.

    The windows of one block share their weather, so the error treats only the blocks as independent.
    """
    for rule in SIMPLE_RULES.values():
        theirs = np.square(rule(hourly) - happened)
        saved = theirs - np.square(chances - happened)
        residuals = np.bincount(blocks, weights=saved - saved.mean())
        error = np.sqrt(np.square(residuals).sum() * len(residuals) / (len(residuals) - 1))
        yield f"{100 * saved.sum() / theirs.sum():+.1f} ± {100 * error / theirs.sum():.1f}"


def compare(title: str, forecaster: Forecaster, test: Cases, *, blocks: Ints) -> None:
    forecasts = forecaster.forecast(test)
    test, blocks = test.take(forecasts.rows), blocks[forecasts.rows]
    windows = find_windows(test, forecasts.distribution)
    blocks = np.unique(blocks[windows.rows[:, 0]], return_inverse=True)[1]
    names, used = np.unique(forecasts.methods, return_inverse=True)
    commonest = np.array([main_method(hours) for hours in used[windows.rows].tolist()])
    fits = {
        code: forecaster.version.manifest.methods[names[code]].dependence or DEFAULT_DEPENDENCE
        for code in np.unique(commonest).tolist()
    }
    say(f"\n{title}: {len(windows.rows):,} windows in {blocks.max() + 1} blocks.")
    for code, fitted in fits.items():
        say(f"{names[code]} answers {np.mean(commonest == code):.0%} of them: {fitted}")

    def joined(hourly: Floats) -> Floats:
        chances = np.empty(len(hourly))
        for code, fitted in fits.items():
            chances[commonest == code] = window_probability(hourly[commonest == code], range(HOURS), fitted)
        return chances

    rules = ("gustcast", *SIMPLE_RULES, "default", "members")
    scores = Table("m/s", *rules, *GAINS, box=None, title="Brier score")
    means = Table("m/s", "events", "observed", *rules, box=None, title="Mean probability")
    ideal = Table("m/s", *GAINS, box=None, title="With the true hourly distributions")
    for threshold in THRESHOLDS:
        hourly = forecasts.distribution.survival(threshold)[:, 0][windows.rows]
        happened = test.obs[windows.rows].max(axis=1) >= threshold
        chances = [
            joined(hourly),
            *(rule(hourly) for rule in SIMPLE_RULES.values()),
            window_probability(hourly, range(HOURS), DEFAULT_DEPENDENCE),
            (windows.members >= threshold).mean(axis=1),
        ]
        brier = (f"{np.square(chance - happened).mean():.5f}" for chance in chances)
        scores.add_row(str(threshold), *brier, *gains(chances[0], hourly, happened, blocks))
        shares = (f"{values.mean():.4f}" for values in (happened, *chances))
        means.add_row(str(threshold), f"{happened.sum():,}", *shares)
        if test.truth is not None:
            true = TruncatedLogistic(*test.truth.T).survival(threshold)[:, 0][windows.rows]
            ideal.add_row(str(threshold), *gains(joined(true), true, happened, blocks))
    for table in (scores, means, ideal):
        if table.rows:
            show(table)


def main_method(methods: list[int]) -> int:
    """Return the method that answers most hours, whose dependence the service uses. The first wins a tie."""
    return max(methods, key=methods.count)


def check_members(cases: Cases, forecaster: Forecaster) -> None:
    """Show whether errors persist more where the raw members keep their order from one hour to the next."""
    forecasts = forecaster.forecast(cases)
    cases = cases.take(forecasts.rows)
    errors = ndtri(rankdata(forecasts.distribution.cdf(cases.obs[:, None])[:, 0]) / (len(cases) + 1))
    order = np.lexsort((cases.lead_time, cases.init_time, cases.station))
    first, second = order[:-1], order[1:]
    paired = (cases.station[first] == cases.station[second]) & (
        cases.init_time[first] == cases.init_time[second]
    )
    paired &= cases.lead_time[second] - cases.lead_time[first] == 1
    first, second = first[paired], second[paired]
    ranks = rankdata(cases.ensemble, axis=1)
    moves = np.square(ranks[first] - ranks[second]).sum(axis=1)
    say(
        "Correlation over one hour in the training cases, in thirds by how well the members keep their order:"
    )
    for third in np.array_split(moves.argsort(kind="stable"), 3):
        members, observed = (
            np.corrcoef(values[first[third]].ravel(), values[second[third]].ravel())[0, 1]
            for values in (ranks, errors)
        )
        say(f"  members' ranks {members:.2f}, errors {observed:.2f}")


def cost() -> None:
    hourly = np.random.default_rng(0).beta(0.3, 3, (175, 22))
    seconds, _ = cpu_seconds(lambda: window_probability(hourly, range(22), DEFAULT_DEPENDENCE))
    say(f"\n175 stations and 22 hours take {1000 * seconds:.0f} ms of one core.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", nargs="?", type=Path, help="the folder that holds cmeps/train.csv and test.csv"
    )
    parser.add_argument("--stations", type=int, default=20, help="of the synthetic archive")
    parser.add_argument("--test-years", type=int, default=5, help="of the synthetic archive")
    parser.add_argument("--methods", default=",".join(DEFAULT_METHODS), help="to train; `auto` answers")
    options = parser.parse_args()
    methods, test_days = options.methods.split(","), 365 * options.test_years
    training = simulate(stations=options.stations, days=730, predictors=0, seed=1)
    test = simulate(stations=options.stations, days=test_days, predictors=0, seed=2, start="2012-01-01")
    with trained(training, methods) as forecaster:
        compare("Synthetic", forecaster, test, blocks=test.init_time.astype("datetime64[W]").astype(np.intp))
    if options.data:
        training, test = real_archive(options.data, "cmeps")
        with trained(training, methods) as forecaster:
            compare("CMEPS", forecaster, test, blocks=np.unique(test.station, return_inverse=True)[1])
            check_members(training, forecaster)
    cost()


if __name__ == "__main__":
    main()
