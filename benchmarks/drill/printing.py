"""The figures of many seeds, and the story of one."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from rich.table import Table

from benchmarks.drill.faults import KINDS
from benchmarks.drill.feed import Feed, seconds
from benchmarks.drill.judge import FAULT_NOTICES, Fall, Outcome
from benchmarks.drill.replay import Row
from gustcast.support.console import say, show
from gustcast.values.times import HOUR


def print_summary(outcomes: Sequence[Outcome]) -> None:
    say(f"Clean replays of {len(outcomes)} seeds (synthetic)")
    for name, counts in (
        ("observations", [(len(each.suspect_observations), each.storm_observations) for each in outcomes]),
        ("runs", [(len(each.suspect_runs), each.storm_runs) for each in outcomes]),
    ):
        suspect, totals = zip(*counts, strict=True)
        seeds = [each.seed for each, count in zip(outcomes, suspect, strict=True) if count]
        say(f"Suspect storm {name}: {_share(sum(suspect), sum(totals))}. Seeds: {_listed(seeds)}")
    rows = sum((each.sound_rows for each in outcomes), Counter[frozenset[str]]())
    groups = {"any notice": frozenset[str]().union(*rows), "a notice of a fault": FAULT_NOTICES}
    groups |= {code: frozenset({code}) for code in sorted(groups["any notice"])}
    for name, codes in groups.items():
        count = sum(count for notices, count in rows.items() if notices & codes)
        say(f"Sound rows with {name}: {_share(count, rows.total())}")

    say("\nFaulty replays. A row fails if it fell with no notice of a fault.")
    table = Table("fault", "seeds", "likely rows", "fell", "failed", "not updated", "failed seeds", box=None)
    for kind in KINDS:
        table.add_row(kind, *_fault_cells([each for each in outcomes if each.fault.kind == kind]))
    table.add_row(
        "all", *_fault_cells(outcomes)[:-1], f"{sum(bool(each.failures) for each in outcomes)} seeds"
    )
    show(table)


def print_story(outcome: Outcome) -> None:
    """Print a seed's weather, its fault, and for each hour and station the row that fell furthest."""
    feed, fault, storm = outcome.feed, outcome.fault, outcome.feed.storm
    say(f"Seed {outcome.seed} (synthetic). Times are hours from its start.")
    say(f"Storm: {storm.kind}, {storm.peak:.0f} m/s from {storm.start:.0f} to {storm.end:.0f}.")
    say(f"Fault: {fault.kind} ({fault.scope}), from {fault.start}.")
    for name, gauge in feed.gauges.items():
        say(f"Gauge at {name}: {gauge.per_hour} an hour, in {gauge.resolution}.")
    for row in outcome.suspect_observations:
        say(f"Sound but suspect: {row.value:.1f} m/s at {row.station}, {_hour(row.valid_time)}. {row.cause}")
    for run in outcome.suspect_runs:
        causes = " ".join(notice.message for notice in run.notices() if notice.code == run.fault)
        say(f"Sound but suspect: the run of {_hour(run.init_time)} at {run.station}. {causes}")
    say(
        f"Of {outcome.likely_rows} likely rows {len(outcome.falls)} fell, and {len(outcome.failures)} failed."
    )
    for (asked, station), falls in groupby(sorted(outcome.falls, key=_place), key=_place):
        worst = min(falls, key=lambda fall: (fall.told, _chance(fall.faulty) - fall.clean.chance))
        say(
            f"{'told  ' if worst.told else 'FAILED'} at {asked}, {station} observed "
            f"{_observed(outcome.faulty_feed, station, asked)} (truly {_observed(feed, station, asked)}). "
            f"For {worst.key.hour}{', updated' if worst.key.updated else ''}: stored {worst.stored:.2f}, "
            f"clean {_described(worst.clean)}, faulty {_described(worst.faulty)}"
        )


def _fault_cells(outcomes: Sequence[Outcome]) -> list[str]:
    failures = [fall for each in outcomes for fall in each.failures]
    counts = (
        len(outcomes),
        sum(each.likely_rows for each in outcomes),
        sum(len(each.falls) for each in outcomes),
        len(failures),
        sum(not fall.key.updated for fall in failures),
    )
    return [*(f"{count:,}" for count in counts), _listed([each.seed for each in outcomes if each.failures])]


def _share(count: int, total: int) -> str:
    return f"{count:,} of {total:,} ({100 * count / max(total, 1):.2f} %)"


def _listed(seeds: Sequence[int]) -> str:
    return " ".join(map(str, seeds)) or "none"


def _hour(time: int) -> str:
    return f"{(time - seconds(0)) / HOUR:.4g}"


def _place(fall: Fall) -> tuple[int, str]:
    return fall.key.asked, fall.key.station


def _chance(row: Row | None) -> float:
    return row.chance if row else 0


def _observed(feed: Feed, station: str, hour: int) -> str:
    return f"{feed.observed[station][hour].max():.1f}"


def _described(row: Row | None) -> str:
    return " ".join([f"{row.chance:.2f}", *sorted(row.notices)]) if row else "no row"
