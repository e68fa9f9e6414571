"""The score table and its caveats in words, the same in the terminal and in the report."""

from collections.abc import Iterator, Mapping, Sequence

from gustcast.errors import listing
from gustcast.methods import AUTO, METHODS, RAW
from gustcast.scores import TAIL_LEVELS
from gustcast.values import notices
from gustcast.values.periods import same_period
from training.evaluation.answers import TRUTH
from training.evaluation.joined import RULES, WINDOW_HOURS, JoinedScores
from training.evaluation.results import EvaluationResult
from training.evaluation.score_table import Summary
from training.evaluation.tail_table import ThresholdScores
from training.plurals import count

COLUMNS = ("Cases", "CRPS", "Skill", "MAE", "RMSE", "Bias", "Interval", "Coverage", "Training")
QUANTILE_COLUMNS = tuple(f"Above {100 * level:g}%" for level in TAIL_LEVELS)
UPDATE_COLUMNS = ("Hours", "Cases", "CRPS", "Before", "Ratio", *QUANTILE_COLUMNS)
EVENTS_LEGEND = (
    "Gusts at or above each speed: expected (the sum of their probabilities) / seen. "
    "In brackets, how many of those seen had probability 0."
)
STRONG_LEGEND = (
    "The strong cases, whose raw ensemble mean reaches each speed: their CRPS and, in brackets, the bias of "
    "the median. A negative bias means that the gusts were stronger than forecast."
)
NOT_AVAILABLE = "\N{EN DASH}"

MEASURES = {
    "permutation": "rise in CRPS when one feature is shuffled",
    "grouped": "rise in CRPS when a group is shuffled together",
    "location": "size of the location's coefficients",
    "log_scale": "size of the log scale's coefficients",
    "out_of_bag": "out-of-bag permutation importance",
}
NO_IMPORTANCE = "Feature importance needs EMOS-GB, QRF, or a network that answers these cases."

_MIN_EXCEEDANCES = 10

_INPUT_NOTICES = {
    notices.OUTSIDE_TRAINING_RANGE: "lie well outside the training range: check their units and lead times",
    notices.UNTRAINED_RUN_HOUR: "are from runs at another hour than the one in the training data",
    notices.IMPUTED_PREDICTOR: "lack the value of a predictor",
    notices.UNKNOWN_STATION: "are at stations that were not in the training data",
    notices.MISSING_MEMBERS: "lack some members",
    notices.ENSEMBLE_SIZE: "have another number of members than the training data",
}


Rows = dict[str, list[str]]
"""The cells of a table, by the name of their row."""


def label(name: str) -> str:
    return {AUTO: "Auto", TRUTH: "True distribution"}.get(name) or METHODS[name].label


def one_line(name: str, *, width: int = 32) -> str:
    """Shorten a user's name for something to one printable line, for a chart's label."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)
    return text if len(text) <= width else text[: width - 1] + "\N{HORIZONTAL ELLIPSIS}"


def importance_text(measure: str, value: float) -> str:
    return f"{value:z.1%}" if measure in ("permutation", "grouped") else f"{value:z.3f}"


def score_rows(evaluation: EvaluationResult, scores: Mapping[str, Summary], *, with_skill: bool) -> Rows:
    """Format the score table. Skill against raw means something only if all rows share their cases."""
    reference = scores[RAW]["crps"] if with_skill else 0
    rows = {}
    for name, each in scores.items():
        trained = evaluation.manifest.methods.get(name) if name != RAW else None
        has_interval = name != RAW or not evaluation.sample.deterministic
        rows[name] = [
            f"{each['n']:,}",
            f"{each['crps']:.3f}",
            f"{1 - each['crps'] / reference:.1%}" if reference and name != RAW else NOT_AVAILABLE,
            f"{each['mae']:.2f}",
            f"{each['rmse']:.2f}",
            f"{each['bias']:+z.2f}",
            f"{each['pi_length']:.2f}" if has_interval else NOT_AVAILABLE,
            f"{each['coverage']:.1%}" if has_interval else NOT_AVAILABLE,
            _duration(trained.training_seconds) if trained else NOT_AVAILABLE,
        ]
    return rows


def updating_legend(evaluation: EvaluationResult) -> str:
    return (
        f"{label(evaluation.updated_method)}, updated with the station's earlier observations, by hours "
        "since the last one. Before is the CRPS of the same cases without updating."
    )


def update_rows(evaluation: EvaluationResult) -> Rows:
    rows = {}
    for each in evaluation.updates:
        before = each.crps_before_update
        ratio = f"{each.crps / before:.3f}" if before else NOT_AVAILABLE
        shares = (f"{share:.2%}" for share in each.above_quantile.values())
        rows[str(each.hours)] = [f"{each.n:,}", f"{each.crps:.3f}", f"{before:.3f}", ratio, *shares]
    return rows


def quantile_rows(evaluation: EvaluationResult) -> Rows:
    return {
        name: [f"{share:.2%}" for share in tail.above_quantile.values()]
        for name, tail in evaluation.shared_tails.items()
    }


def threshold_columns(evaluation: EvaluationResult) -> list[str]:
    return [f"{each.threshold:.4g} m/s" for each in evaluation.shared_tails[RAW].thresholds]


def event_rows(evaluation: EvaluationResult) -> Rows:
    return {
        name: [_events(each) for each in tail.thresholds] for name, tail in evaluation.shared_tails.items()
    }


def weighted_crps_rows(evaluation: EvaluationResult) -> Rows:
    return {
        name: [f"{each.weighted_crps:.5f}" for each in tail.thresholds]
        for name, tail in evaluation.shared_tails.items()
    }


def strong_columns(evaluation: EvaluationResult) -> list[str]:
    return [
        f"{speed:.4g} m/s ({count(round(scores[RAW]['n']), 'case')})"
        for speed, scores in evaluation.strong.items()
    ]


def strong_rows(evaluation: EvaluationResult) -> Rows:
    return {
        name: [
            f"{each[name]['crps']:.3f} ({each[name]['bias']:+z.2f})" for each in evaluation.strong.values()
        ]
        for name in evaluation.shared
    }


def rounding_notes(evaluation: EvaluationResult) -> Iterator[str]:
    """Yield a sentence if the probabilities of events allow for coarse gauges."""
    if rounded := evaluation.sample.coarsely_rounded:
        yield (
            f"Rounded to more than tenths: {count(rounded, 'observation')}. Their probabilities are for what "
            "the gauge reports: in whole m/s, 14 or more means a gust from 13.5 m/s."
        )


def tail_limits(evaluation: EvaluationResult) -> Iterator[str]:
    """Yield a sentence if some quantiles are too high to be judged on so few cases."""
    cases = evaluation.shared_cases
    if levels := [level for level in TAIL_LEVELS if round(cases * (1 - level), 6) < _MIN_EXCEEDANCES]:
        yield (
            f"With {count(cases, 'case')}, under {_MIN_EXCEEDANCES} observations are expected above the "
            f"{100 * levels[0]:g}% quantile, so shares from that level up are uncertain."
        )


def describe_sample(evaluation: EvaluationResult) -> str:
    sample = evaluation.sample
    first, last = sample.lead_times[0], sample.lead_times[-1]
    leads = f"lead time {first:g} h"
    if first != last:
        leads = f"{len(sample.lead_times)} lead times from {first:g} to {last:g} h"
    period = "no dates"
    if sample.period:
        start, end = (str(time.astype("datetime64[m]")).replace("T", " ") for time in sample.period)
        period = f"valid {start} to {end} UTC"
    cases = count(sample.cases, "synthetic case" if sample.synthetic else "case")
    fewest, most = min(sample.member_counts), max(sample.member_counts)
    members = count(most, "member") if fewest == most else f"{fewest} to {most} members"
    return f"{cases}, {count(len(sample.stations), 'station')}, {leads}, {members}, {period}"


def alarms(evaluation: EvaluationResult) -> Iterator[str]:
    """Yield a sentence for each thing that would make the scores misleading."""
    if evaluation.trained_on:
        yield (
            f"These cases overlap the training data of {', '.join(evaluation.trained_on)}. Scores on "
            "training cases are too good, above all for flexible methods. Evaluate on another period."
        )
    manifest = evaluation.manifest
    datasets = {manifest.methods[name].dataset for name in evaluation.own if name in manifest.methods}
    if not evaluation.sample.synthetic and any(manifest.datasets[name].synthetic for name in datasets):
        yield "Models that were trained on synthetic data are scored here on cases that are not marked so."
    for lead_time, period in sorted(evaluation.sample.gust_periods):
        if not same_period(period, trained := manifest.latest_dataset.gust_period(lead_time)):
            yield f"At lead time {lead_time:g} h the gust period is {period:g} h; training had {trained:g} h."
            break


def coverage_notes(evaluation: EvaluationResult) -> Iterator[str]:
    """Yield sentences on which cases were compared, and what became of the others."""
    sample = evaluation.sample
    yield (
        f"Methods are compared on the {count(evaluation.shared_cases, 'case')} that they all cover; "
        f"{evaluation.left_out:,} left out."
    )
    if sample.deterministic:
        yield "With one member, raw is a single speed: its CRPS is its MAE, and it has no interval."
    if sample.unobserved:
        yield f"Not scored, for lack of an observation: {count(sample.unobserved, 'further case')}."
    for name, gap in evaluation.unanswered().items():
        aside = "" if name in evaluation.shared else ", and is not in the comparison"
        yield f"{name} gave no forecast for {count(gap['n'], 'case')}{aside}. The first: {gap['reason']}"
    if AUTO in evaluation.own:
        used = evaluation.tallies[AUTO].answered_by
        shares = (f"{name} ({cases:,})" for name, cases in used.most_common())
        yield f"auto answered with {listing(shares, limit=len(METHODS))}."
    for code, meaning in _INPUT_NOTICES.items():
        if cases := max(tally.notices[code] for tally in evaluation.tallies.values()):
            yield f"{cases:,} of the cases {meaning}."


def _events(scores: ThresholdScores) -> str:
    ruled_out = f" ({scores.seen_at_probability_0:,})" if scores.seen_at_probability_0 else ""
    return f"{scores.expected:,.{1 if scores.expected < 100 else 0}f} / {scores.seen:,}{ruled_out}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds >= 0.1 else "< 0.1 s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


JOINED_COLUMNS = (
    "m/s",
    "Events",
    *(f"Brier: {rule}" for rule in RULES),
    *(f"Ratio: {rule}" for rule in RULES),
)
_JOINED = {
    "windows": "at a station, beside the largest hour's",
    "areas": "at any station of an area, beside the largest station's",
}
_NOTHING_JOINED = {
    "windows": "No window can be scored. That takes dates, and two lead times within a day of a run.",
    "areas": "No area can be scored. That takes dates, and two of its stations with cases of the same run.",
}


def joined_legend(evaluation: EvaluationResult, kind: str) -> str:
    if not (scores := evaluation.joined[kind]):
        return _NOTHING_JOINED[kind]
    return (
        f"In {scores[0].n:,} cases, the chance by {evaluation.updated_method} of a gust within "
        f"{WINDOW_HOURS} hours {_JOINED[kind]} chance and that under independence. "
        "A lower Brier score is better. The ratio of expected to seen events should be 1."
    )


def joined_rows(scores: Sequence[JoinedScores]) -> Rows:
    return {
        f"{each.threshold:.3g}": [
            f"{each.events:,}",
            *(f"{rule.brier:.4f}" for rule in each.rules.values()),
            *(
                f"{rule.expected / each.events:.2f}" if each.events else NOT_AVAILABLE
                for rule in each.rules.values()
            ),
        ]
        for each in scores
    }
