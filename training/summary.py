"""What `train` tells its user."""

import logging
from collections import Counter, defaultdict

from rich.table import Table

from gustcast.errors import listing
from gustcast.methods import BLEND, METHODS
from gustcast.registry import Manifest
from gustcast.registry.manifest import Dataset, Rank, Ranking
from gustcast.support.console import log_table
from training.data.survey import Survey
from training.fitting.plan import MethodPlan
from training.fitting.runner import MethodResult
from training.plurals import count

log = logging.getLogger(__name__)

_COMPARABLE_SHARE = 0.95
"""A CRPS is marked as not comparable if it covers less than this share of another method's cases."""
_ONE_FIT_FOR = {"all": "all the data", "lead": "each lead time"}


def describe_data(survey: Survey) -> None:
    data = survey.dataset
    leads = listing((f"{lead.lead_time:g}" for lead in data.leads), limit=30)
    log.info(
        f"Training on {data.cases:,} {'synthetic ' if data.synthetic else ''}cases: "
        f"{count(len(data.stations), 'station')}, {count(data.members, 'member')}, lead times {leads} h."
    )
    periods = " or ".join(f"{period:g}" for period in sorted({lead.gust_period for lead in data.leads}))
    source = f" The weather model is {data.source}." if data.source else ""
    log.info(f"A gust is the maximum over the {periods} h up to its valid time.{source}")
    if survey.left_out:
        late = "" if survey.until is None else f", valid after {survey.until}"
        log.info(
            f"Left out: {count(survey.left_out, 'case')} without an observation, with too few members, "
            f"with impossible or suspect values{late}."
        )
    if data.start and data.valid_from:
        period = f"{data.start:%Y-%m-%d %H:%M} to {data.end:%Y-%m-%d %H:%M} UTC"
        log.info(f"Valid from {period}; validation from {data.valid_from:%Y-%m-%d %H:%M}.")
    else:
        log.info(
            "The data have no span of dates: no seasons, and the last fifth of the rows is for validation."
        )


def describe_predictors(plans: list[MethodPlan], data: Dataset) -> None:
    users: dict[tuple[str, ...], list[str]] = {}
    for plan in plans:
        if plan.name != BLEND:
            users.setdefault(plan.preparer.names, []).append(plan.name)
    for names, methods in users.items():
        log.info(f"Predictors of {', '.join(methods)}: {', '.join(['the gust ensemble', *names])}.")
    if data.unused_predictors:
        log.info(f"Not used, being constant or empty: {', '.join(data.unused_predictors)}.")


def describe_fits(results: list[MethodResult]) -> None:
    for result in results:
        notes: Counter[str] = Counter()
        for _, saved in result.tasks:
            notes += Counter(saved.notes) + Counter({"skipped for too little data": saved.skipped})
        fits = count(sum(len(planned.stations or [None]) for planned, _ in result.tasks), "fit")
        each = _ONE_FIT_FOR.get(result.method.trainer.scope, "each station and lead time")
        for note, number in notes.items():
            log.info(f"{result.method.name}: {note} ({number:,} of {fits}, one for {each}).")


def describe_version(manifest: Manifest, trained: list[str]) -> None:
    for name, method in manifest.methods.items():
        if method.dataset != manifest.dataset:
            log.info(
                f"{name} is kept, but was trained on other data. auto will not use it until it is retrained."
            )
        elif name not in trained:
            log.info(f"{name} is kept from the previous version.")
    rankings = [ranking for ranking in manifest.rankings if ranking.lead_time is not None]
    ranked = [
        name for name in METHODS if any(rank.method == name for each in rankings for rank in each.ranks)
    ]
    table = Table("lead", *ranked, title="Validation CRPS in m/s", title_justify="left", box=None)
    cells = [_cells(ranking) for ranking in rankings]
    for ranking, row in zip(rankings, cells, strict=True):
        table.add_row(f"{ranking.lead_time:g}", *(row.get(name, "-") for name in ranked))
    log_table(log, table)
    if any("*" in cell for row in cells for cell in row.values()):
        log.info("* On part of the cases, so not comparable along the row.")
    log.info(f"auto serves {BLEND}. Its weights, averaged over the lead times: {_weights(rankings)}.")


def _weights(rankings: list[Ranking]) -> str:
    weights: defaultdict[str, float] = defaultdict(float)
    for ranking in rankings:
        for rank in ranking.ranks:
            if rank.weight:
                weights["its own baseline" if rank.method == BLEND else rank.method] += rank.weight
    return ", ".join(f"{name} {total / len(rankings):.0%}" for name, total in weights.items())


def _cells(ranking: Ranking) -> dict[str, str]:
    scored = [rank for rank in ranking.ranks if rank.crps is not None]
    return {rank.method: f"{rank.crps:.3f}{'*' if _is_partial(rank, ranking) else ''}" for rank in scored}


def _is_partial(rank: Rank, ranking: Ranking) -> bool:
    return rank.cases < _COMPARABLE_SHARE * max(other.cases for other in ranking.ranks)
