"""The chart of one measure of feature importance."""

from collections.abc import Mapping
from itertools import islice

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.ticker import FuncFormatter

from training.evaluation.importance import Values, ranked
from training.evaluation.report.drawing import embed, look, panels
from training.evaluation.wording import importance_text, one_line

FEATURES_DRAWN = 15


def importance_chart(name: str, measure: str, by_lead: Mapping[float, Values]) -> str:
    """Draw the top features on a square-root scale, because the gust ensemble dwarfs everything else."""
    top = dict(islice(ranked(by_lead).items(), FEATURES_DRAWN))
    figure, grid = panels(1, min(len(by_lead), 2), height=0.9 + 0.23 * max(len(top), 4), sharey=True)
    lengths = np.sqrt(np.maximum(list(top.values()), 0))
    bars = grid[0].barh(range(len(top)), lengths, color=look(name)["color"], alpha=0.85)
    grid[0].bar_label(bars, [importance_text(measure, value) for value in top.values()], padding=3)
    grid[0].set_yticks(range(len(top)), [one_line(feature) for feature in top])
    grid[0].set(xticks=[], xlim=(0, 1.2 * lengths.max() or 1), xlabel="Mean over lead times")
    if len(by_lead) > 1:
        values = np.maximum([[at_lead[feature] for at_lead in by_lead.values()] for feature in top], 0)
        norm = PowerNorm(0.5, vmin=0, vmax=values.max() or 1)
        cells = grid[1].pcolormesh(range(len(by_lead)), range(len(top)), values, cmap="cividis", norm=norm)
        step = -(-len(by_lead) // 12)
        grid[1].set_xticks(range(0, len(by_lead), step), [f"{lead:g}" for lead in by_lead][::step])
        grid[1].set_xlabel("Lead time (h)")
        figure.colorbar(
            cells,
            ticks=(values.max() or 1) * np.linspace(0, 1, 5) ** 2,
            format=FuncFormatter(lambda value, _: importance_text(measure, value)),
        )
    for axes in grid:
        axes.grid(visible=False)
    grid[0].set_ylim(len(top) - 0.5, -0.5)
    return embed(figure)
