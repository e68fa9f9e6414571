"""How the stored forecasts have done against their observations."""

import math
from collections.abc import Sequence
from typing import Any

from gustcast.methods import AUTO
from gustcast.store import Connection, Selection
from gustcast.store.summaries import Summary, pit_histogram, summarise_scores
from gustcast.store.tables import BRIER_THRESHOLDS
from gustcast.values.times import iso
from gustcast.values.units import METRES_PER_SECOND, Unit


def mean_scores(
    connection: Connection, selection: Selection, *, group_by: Sequence[str], limit: int, units: Unit = "m/s"
) -> list[dict[str, Any]]:
    """Return up to `limit` groups of the selected forecasts, each with its scores and those of raw."""
    # Selected as `auto`, forecasts count as one method, whichever it chose for each.
    fixed = {"method": AUTO} if selection.method == AUTO and "method" in group_by else {}
    groups = [name for name in dict.fromkeys(group_by) if name not in fixed]
    return [
        fixed
        | {name: iso(row[name])[:10] if name == "day" else row[name] for name in groups}
        | _measures(row, METRES_PER_SECOND[units])
        for row in summarise_scores(connection, selection, group_by=groups, limit=limit)
    ]


def _measures(row: Summary, factor: float) -> dict[str, Any]:
    return {
        "n": row["n"],
        **{name: row[name] / factor for name in ("crps", "crps_raw", "mae", "bias", "pi_length")},
        "rmse": math.sqrt(row["mse"]) / factor,
        "crpss": _skill(row["crps"], row["crps_raw"]),
        "coverage": row["covered"] / row["n"],
        "nominal_coverage": row["nominal_coverage"],
        "pit_histogram": pit_histogram(row),
        "brier": [
            {
                "threshold": speed / factor,
                "events": row[f"events_{speed}"],
                "score": row[f"brier_p_{speed}"],
                "score_raw": row[f"brier_p_raw_{speed}"],
                "skill": _skill(row[f"brier_p_{speed}"], row[f"brier_p_raw_{speed}"]),
            }
            for speed in BRIER_THRESHOLDS
        ],
        "synthetic": row["synthetic"] > 0,
    }


def _skill(score: float, reference: float) -> float | None:
    return 1 - score / reference if reference > 0 else None
