"""How the stored forecasts have done against their observations."""

import math
from dataclasses import replace

from sqlalchemy import Connection, RowMapping

from app.http import limits
from app.http.problems import Problem
from app.http.replies import Reply
from app.verification.schemas import VerificationQuery
from gustcast.methods import AUTO
from gustcast.store.summaries import pit_histogram, summarise_scores
from gustcast.store.tables import BRIER_THRESHOLDS
from gustcast.values.times import iso
from gustcast.values.units import METRES_PER_SECOND


def verify(connection: Connection, query: VerificationQuery) -> Reply:
    selection = replace(query.selection(), lead_time=query.lead_time)
    # Selected as `auto`, forecasts count as one method, whichever it chose for each.
    fixed = {"method": AUTO} if query.method == AUTO and "method" in query.group_by else {}
    groups = [name for name in dict.fromkeys(query.group_by) if name not in fixed]
    rows = summarise_scores(connection, selection, group_by=groups, limit=limits.VERIFICATION_GROUPS + 1)
    if len(rows) > limits.VERIFICATION_GROUPS:
        hint = "Narrow them with `from`, `to` or `station`"
        raise Problem.invalid("group_by", f"There are over {limits.VERIFICATION_GROUPS:,} groups. {hint}")
    results = [
        fixed
        | {name: iso(row[name])[:10] if name == "day" else row[name] for name in groups}
        | _measures(row, METRES_PER_SECOND[query.units])
        for row in rows
    ]
    return {"units": query.units, "results": results}


def _measures(row: RowMapping, factor: float) -> Reply:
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
