"""The reliability of windows or areas."""

from collections.abc import Sequence

import numpy as np

from training.evaluation.joined import JoinedScores
from training.evaluation.report.drawing import GUIDE, embed, panels, percentages
from training.evaluation.report.warning_charts import MIN_EVENTS

_MOST_PANELS = 3
_LINES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"))


def joined_chart(scores: Sequence[JoinedScores]) -> str | None:
    """Draw a panel for each of the highest thresholds that have enough events."""
    drawn = [each for each in scores if min(each.events, each.n - each.events) >= MIN_EVENTS][-_MOST_PANELS:]
    if not drawn:
        return None
    figure, all_axes = panels(1, _MOST_PANELS, height=3.8)
    for axes, each in zip(all_axes, drawn, strict=False):
        axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8)
        for (name, rule), (colour, marker) in zip(each.rules.items(), _LINES, strict=True):
            filled = np.array(rule.bin_cases) >= MIN_EVENTS
            points = np.array([rule.bin_probability, rule.bin_frequency])[:, filled]
            axes.plot(*points, label=name, markersize=4, color=colour, marker=marker)
        axes.set(
            title=f"{each.threshold:.3g} m/s", xlabel="Forecast probability", ylabel="Observed frequency"
        )
        axes.xaxis.set_major_formatter(percentages())
        axes.yaxis.set_major_formatter(percentages())
    all_axes[0].legend()
    for axes in all_axes[len(drawn) :]:
        axes.set_visible(False)
    return embed(figure)
