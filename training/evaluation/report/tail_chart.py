"""The shares of observations above the forecasts' high quantiles."""

from collections.abc import Mapping

from scipy.stats import binom

from gustcast.scores import TAIL_LEVELS
from training.evaluation.report.drawing import GUIDE, embed, look, panels, percentages
from training.evaluation.tail_table import TailScores
from training.evaluation.wording import label

_WIDEST = (3, 5, 10)
"""Where each level's axis ends, as a multiple of the ideal share. The raw ensemble often lies far beyond."""


def tail_chart(tails: Mapping[str, TailScores], *, cases: int) -> str:
    figure, grid = panels(1, len(TAIL_LEVELS), height=1.0 + 0.27 * len(tails), sharey=True)
    for axes, level, widest in zip(grid, TAIL_LEVELS, _WIDEST, strict=True):
        low, high = (count / cases for count in binom.interval(0.95, cases, 1 - level))
        end = max(widest * (1 - level), 1.2 * high)
        for row, (name, scores) in enumerate(tails.items()):
            share = scores.above_quantile[str(level)]
            marker = ">" if share > end else "o"
            axes.plot(min(share, end), row, marker, color=look(name)["color"], markersize=7, clip_on=False)
            axes.text(1.05, row, f"{share:.2%}", transform=axes.get_yaxis_transform(), va="center")
        axes.axvspan(low, high, color=GUIDE, alpha=0.2, zorder=0)
        axes.axvline(1 - level, color="black", linewidth=0.8, linestyle="--")
        axes.set(xlim=(0, end), title=f"Above the {100 * level:g}% quantile")
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(percentages())
    grid[0].set_yticks(range(len(tails)), [label(name) for name in tails])
    grid[0].set_ylim(len(tails) - 0.3, -0.7)
    return embed(figure)
