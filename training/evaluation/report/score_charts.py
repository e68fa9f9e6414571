"""Charts of overall skill, calibration, the upper tail and lead times."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.stats import binom

from gustcast.methods import EPC, RAW
from gustcast.scores import TAIL_LEVELS
from gustcast.support.arrays import Floats
from training.evaluation.report.drawing import GUIDE, add_legend, embed, look, panels, percentages
from training.evaluation.score_table import Summary
from training.evaluation.statistics import Skill, ratio
from training.evaluation.tail_table import TailScores
from training.evaluation.wording import label

_WIDEST = (3, 5, 10)
"""Where each level's axis ends, as a multiple of the ideal share. The raw ensemble often lies far beyond."""


def skill_chart(names: Sequence[str], skill: Skill) -> str | None:
    """Draw each method's skill, except that of EPC, whose large negative skill would squeeze the others."""
    shown = [
        at for at in np.argsort(skill.value) if names[at] not in (RAW, EPC) and np.isfinite(skill.value[at])
    ]
    if not shown:
        return None
    figure, (axes,) = panels(1, 1, height=0.8 + 0.27 * len(shown))
    for row, at in enumerate(shown):
        value, low, high = (part[at] for part in skill)
        style = look(names[at])
        axes.plot([low, high], [row, row], color=style["color"], linewidth=2.5, alpha=0.55)
        axes.plot(value, row, color=style["color"], marker=style["marker"] or ".", markersize=7)
        text = f"{value:.1%}" + (f"  ({low:.1%} to {high:.1%})" if np.isfinite(low) else "")
        axes.text(1.01, row, text, transform=axes.get_yaxis_transform(), va="center")
    axes.axvline(0, color=GUIDE)
    axes.set_yticks(range(len(shown)), [label(names[at]) for at in shown])
    axes.set(ylim=(-0.7, len(shown) - 0.3), xlabel="CRPS skill against the raw ensemble")
    axes.xaxis.set_major_formatter(percentages())
    return embed(figure)


def calibration_chart(scores: Mapping[str, Summary], counts: Floats) -> str:
    columns = len(scores) if len(scores) <= 5 else 4 if len(scores) <= 12 else 5
    rows = math.ceil(len(scores) / columns)
    figure, grid = panels(rows, columns, height=2.05 * rows + 0.1)
    cases, bins = counts[0].sum(), counts.shape[1]
    density = counts * bins / cases
    chance = binom.interval(0.95, round(cases), 1 / bins)
    for axes, (name, summary), heights in zip(grid, scores.items(), density, strict=False):
        centres, width = (np.arange(bins) + 0.5) / bins, 1 / bins
        if name == RAW:
            centres, width = np.arange(1.0, bins + 1), 1
            axes.set_xticks([1, (bins + 1) // 2, bins])
        else:
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.bar(centres, heights, 0.9 * width, color=look(name)["color"], alpha=0.8)
        axes.axhspan(chance[0] * bins / cases, chance[1] * bins / cases, color=GUIDE, alpha=0.2, zorder=0)
        axes.axhline(1, color="black", linewidth=0.8, linestyle="--")
        axes.set(ylim=(0, max(2, 1.05 * heights.max())), title=label(name))
        axes.set_xlabel(f"{'Rank' if name == RAW else 'PIT'}; coverage {summary['coverage']:.1%}")
        axes.grid(visible=False)
    for axes in grid[len(scores) :]:
        axes.remove()
    return embed(figure)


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


def lead_time_chart(by_lead: Mapping[float, Mapping[str, Summary]]) -> str:
    figure, grid = panels(2, 2, height=7.2)
    leads, names = list(by_lead), list(next(iter(by_lead.values())))

    def series(name: str, score: str) -> Floats:
        return np.array([scores[name][score] for scores in by_lead.values()])

    crps, skill, bias, length = grid
    for name in names:
        crps.plot(leads, series(name, "crps"), **look(name))
        if name != EPC:
            bias.plot(leads, series(name, "bias"), **look(name))
            length.plot(leads, series(name, "pi_length"), **look(name))
        if name not in (EPC, RAW):
            skill.plot(leads, 1 - ratio(series(name, "crps"), series(RAW, "crps")), **look(name))
    bias.axhline(0, color=GUIDE, zorder=1)
    skill.yaxis.set_major_formatter(percentages())
    titles = "CRPS (m/s)", "CRPS skill against raw", "Bias of the median (m/s)", "Interval length (m/s)"
    for axes, title in zip(grid, titles, strict=True):
        axes.set(title=title, xlabel="Lead time (h)")
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 3, 6, 10], integer=True))
    add_legend(figure, names)
    return embed(figure)
