"""The score tables for a terminal."""

from collections.abc import Sequence
from itertools import islice

from rich.table import Table

from gustcast.support.console import say, show, warn
from training.evaluation import wording
from training.evaluation.importance import Importance, ranked
from training.evaluation.results import EvaluationResult

_FEATURES_SHOWN = 6


def print_scores(evaluation: EvaluationResult) -> None:
    say(f"Model version {evaluation.manifest.version}: {wording.describe_sample(evaluation)}.\n")
    show(_table(wording.score_rows(evaluation, evaluation.shared, with_skill=True)))
    say(
        "\nSpeeds in m/s. Skill is the gain in CRPS over raw. "
        f"The interval should cover {evaluation.nominal_coverage:.1%}."
    )
    for note in wording.coverage_notes(evaluation):
        say(note)
    _print_tails(evaluation)
    if evaluation.updates:
        say(f"\n{wording.updating_legend(evaluation)}\n")
        heading, *columns = wording.UPDATE_COLUMNS
        show(_table(wording.update_rows(evaluation), columns, heading=heading))
    for kind, scores in evaluation.joined.items():
        say(f"\n{wording.joined_legend(evaluation, kind)}\n")
        if scores:
            heading, *columns = wording.JOINED_COLUMNS
            show(_table(wording.joined_rows(scores), columns, heading=heading))
    if evaluation.own != evaluation.shared:
        say("\nEach method on all the cases that it answers (rows with other cases are not comparable):\n")
        show(_table(wording.score_rows(evaluation, evaluation.own, with_skill=False)))
    if evaluation.importance:
        _print_importance(evaluation.importance)
    for alarm in wording.alarms(evaluation):
        warn(alarm)


def _print_tails(evaluation: EvaluationResult) -> None:
    say("\nThe share of observations above each quantile. It should be 5%, 1% and 0.1%.\n")
    show(_table(wording.quantile_rows(evaluation), wording.QUANTILE_COLUMNS))
    for note in wording.tail_limits(evaluation):
        say(note)
    thresholds = wording.threshold_columns(evaluation)
    say(f"\n{wording.EVENTS_LEGEND}\n")
    show(_table(wording.event_rows(evaluation), thresholds))
    for note in wording.rounding_notes(evaluation):
        say(note)
    say("\nThreshold-weighted CRPS, which counts only speeds above each threshold:\n")
    show(_table(wording.weighted_crps_rows(evaluation), thresholds))
    if evaluation.strong:
        say(f"\n{wording.STRONG_LEGEND}\n")
        show(_table(wording.strong_rows(evaluation), wording.strong_columns(evaluation)))


def _print_importance(importance: Importance) -> None:
    say(
        "\nThe most important features, averaged over lead times:"
        if importance.measures
        else wording.NO_IMPORTANCE
    )
    for (name, measure), by_lead in importance.measures.items():
        top = islice(ranked(by_lead).items(), _FEATURES_SHOWN)
        shown = ", ".join(f"{feature} {wording.importance_text(measure, value)}" for feature, value in top)
        say(f"{name}, {wording.MEASURES[measure]}: {shown}")


def _table(rows: wording.Rows, columns: Sequence[str] = wording.COLUMNS, *, heading: str = "Method") -> Table:
    table = Table(box=None, pad_edge=False, collapse_padding=True)
    table.add_column(heading, overflow="fold")
    for column in columns:
        table.add_column(column, justify="right", overflow="fold")
    for name, cells in rows.items():
        table.add_row(name, *cells)
    return table
