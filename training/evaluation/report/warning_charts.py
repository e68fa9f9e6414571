"""Charts of probabilities at thresholds."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from gustcast.methods import EPC
from gustcast.support.arrays import Floats
from training.evaluation.comparison import Comparison, WarningScores
from training.evaluation.details import BRIER_THRESHOLDS, CUT_OFFS
from training.evaluation.report.drawing import GUIDE, add_legend, embed, look, panels, percentages

MIN_EVENTS = 10
"""Nothing is drawn from fewer events, or from a reliability bin with fewer cases."""

_LOWEST_SKILL = -0.5


def brier_chart(comparison: Comparison) -> str | None:
    enough = np.minimum(comparison.events, comparison.cases - comparison.events) >= MIN_EVENTS
    if not enough.any():
        return None
    thresholds, skill = comparison.details.thresholds[enough], comparison.brier_skill()[:, enough]
    figure, (axes,) = panels(1, 1, height=4.4)
    names = [name for name in comparison.names if name != EPC]
    for name in names:
        axes.plot(thresholds, skill[comparison.names.index(name)], **look(name))
    for threshold in np.intersect1d(comparison.details.warning_thresholds, thresholds):
        axes.axvline(threshold, color=GUIDE, linestyle="--", linewidth=0.8, zorder=1)
    axes.axhline(0, color=GUIDE, zorder=1)
    axes.set(xlabel="Threshold (m/s)", ylabel="Brier skill")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], _LOWEST_SKILL), top=min(axes.get_ylim()[1], 1.02))
    axes.yaxis.set_major_formatter(percentages())
    counted = axes.secondary_xaxis("top")
    apart = np.isin(thresholds, BRIER_THRESHOLDS)  # The warning thresholds between them leave no room.
    counted.set_xticks(thresholds[apart], [f"{events:,.0f}" for events in comparison.events[enough][apart]])
    counted.tick_params(labelsize=7.5)
    counted.set_xlabel("Observed gusts at or above the threshold")
    add_legend(figure, names)
    return embed(figure)


def warning_chart(names: Sequence[str], scores: WarningScores) -> str | None:
    table = scores.contingency
    if min(table.events, table.non_events) < MIN_EVENTS:
        return None
    figure, (reliability, counts, value, hits, rate, false_share) = panels(2, 3, height=7.2)
    reliability.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8)
    for at, name in enumerate(names):
        probability, cases = scores.bin_probability[at], scores.bin_cases[at]
        filled = cases >= MIN_EVENTS
        reliability.plot(probability[filled], scores.bin_frequency[at, filled], **look(name))
        counts.plot(probability[cases > 0], cases[cases > 0], **look(name))
    reliability.set(title="Reliability", ylabel="Observed frequency", ylim=(-0.02, 1.02))
    counts.set(title="Cases in each bin", yscale="log")
    counts.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    counts.yaxis.set_minor_formatter(NullFormatter())
    reliability.yaxis.set_major_formatter(percentages())
    for axes in (reliability, counts):
        axes.set(xlabel="Forecast probability", xlim=(-0.02, 1.02))
        axes.xaxis.set_major_formatter(percentages())

    _by_cut_off(value, "Economic value", names, table.economic_value(CUT_OFFS))
    value.set(xlabel="Cut-off = cost / loss", ylim=(-0.2, 1.02))
    value.axhline(0, color=GUIDE, zorder=1)
    _by_cut_off(hits, "Hit rate", names, table.hit_rate)
    _by_cut_off(rate, "False-alarm rate", names, table.false_alarm_rate)
    _by_cut_off(false_share, "False-alarm ratio", names, table.false_alarm_ratio)
    for axes in (hits, false_share):
        axes.set_ylim(-0.02, 1.02)
    # EPC can warn of most cases at a low cut-off, which would flatten all other lines.
    highest = max(table.false_alarm_rate[at].max() for at, name in enumerate(names) if name != EPC) or 0.01
    rate.set_ylim(-0.02 * highest, 1.05 * highest)
    add_legend(figure, names)
    return embed(figure)


def _by_cut_off(axes: Axes, title: str, names: Sequence[str], values: Floats) -> None:
    for name, line in zip(names, values, strict=True):
        axes.plot(CUT_OFFS, line, **look(name))
    axes.set(title=title, xlabel="Cut-off", xlim=(-0.02, 0.92))
    axes.xaxis.set_major_formatter(percentages())
    axes.yaxis.set_major_formatter(percentages())
