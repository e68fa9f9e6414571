"""The outcome of an evaluation."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gustcast.cases import Cases
from gustcast.methods import RAW
from gustcast.registry import Manifest
from gustcast.values.units import is_impossible
from training.evaluation.answers import TRUTH, Tally
from training.evaluation.details import Details
from training.evaluation.importance import Importance
from training.evaluation.joined import JoinedScores
from training.evaluation.score_table import Summary
from training.evaluation.tail_table import TailScores
from training.evaluation.updates import UpdateScores


@dataclass
class Sample:
    """The cases that were read."""

    cases: int = 0
    """How many have an observation."""
    unobserved: int = 0
    coarsely_rounded: int = 0
    """How many observations are from gauges that round to more than tenths."""
    member_counts: set[int] = field(default_factory=set)
    """How many members have a value, among the cases that have any."""
    synthetic: bool = False
    stations: set[str] = field(default_factory=set)
    lead_times: list[float] = field(default_factory=list)
    gust_periods: set[tuple[float, float]] = field(default_factory=set)
    """The lead times with the gust periods that their cases state."""
    period: tuple[np.datetime64, np.datetime64] | None = None
    """The first and last valid time, if the cases have dates."""

    @property
    def deterministic(self) -> bool:
        return self.member_counts == {1}

    def keep_observed(self, cases: Cases) -> Cases:
        """Take note of one lead time's cases, and return those that can be scored."""
        observed = ~(np.isnan(cases.obs) | is_impossible(cases.obs))
        self.unobserved += int((~observed).sum())
        if not observed.all():
            cases = cases.take(observed)
        if len(cases):
            self.cases += len(cases)
            self.member_counts |= set(cases.member_count.tolist()) - {0}
            self.synthetic |= cases.synthetic
            self.stations.update(cases.station.tolist())
            self.lead_times.append(float(cases.lead_time[0]))
            stated = np.unique(cases.gust_period_or(0)).tolist()
            self.gust_periods.update((self.lead_times[-1], period) for period in stated if period)
            if cases.dated:
                times = [cases.valid_time.min(), cases.valid_time.max(), *(self.period or ())]
                self.period = min(times), max(times)
        return cases


@dataclass(frozen=True, kw_only=True)
class EvaluationResult:
    manifest: Manifest
    sample: Sample
    own: dict[str, Summary]
    """Each method on all the cases that it answers."""
    shared: dict[str, Summary]
    """The compared methods on the cases that they all answer."""
    by_lead: dict[float, dict[str, Summary]]
    """The scores of `shared` at each lead time."""
    strong: dict[float, dict[str, Summary]]
    """The scores of `shared` on the cases whose ensemble mean reaches each threshold, if any does."""
    own_tails: dict[str, TailScores]
    shared_tails: dict[str, TailScores]
    updated_method: str
    updates: list[UpdateScores]
    joined: dict[str, list[JoinedScores]]
    """The scores of `windows` and `areas` by the updated method. It is empty unless areas were given."""
    tallies: dict[str, Tally]
    trained_on: list[str]
    """The methods whose training data overlap the cases."""
    details: Details | None
    importance: Importance | None

    @property
    def shared_cases(self) -> int:
        return int(self.shared[RAW]["n"])

    @property
    def left_out(self) -> int:
        return self.sample.cases - self.shared_cases

    @property
    def nominal_coverage(self) -> float:
        """The mean over the compared cases, each with the members that it has."""
        return self.shared[RAW]["nominal_coverage"]

    def unanswered(self) -> dict[str, dict[str, Any]]:
        """Return how many cases each method refused, if any, and why it refused the first."""
        return {
            name: {"n": self.sample.cases - tally.answered_by.total(), "reason": tally.first_refusal}
            for name, tally in self.tallies.items()
            if tally.first_refusal
        }

    def document(self) -> dict[str, Any]:
        """Return what `--json` writes."""
        return {
            "model_version": self.manifest.version,
            "synthetic": self.sample.synthetic,
            "cases": self.sample.cases,
            "cases_without_observation": self.sample.unobserved,
            "cases_coarsely_rounded": self.sample.coarsely_rounded,
            "nominal_coverage": self.nominal_coverage,
            "seen_in_training": self.trained_on,
            **_scores_document(self.own, self.own_tails),
            "unanswered": self.unanswered(),
            "comparison": {
                "n": self.shared_cases,
                "left_out": self.left_out,
                **_scores_document(self.shared, self.shared_tails),
                "strong_cases": [
                    {"threshold": speed, **_apart_from_truth(scores)} for speed, scores in self.strong.items()
                ],
            },
            "updating": {"method": self.updated_method, "by_hours": [asdict(each) for each in self.updates]},
            **{kind: [asdict(each) for each in scores] for kind, scores in self.joined.items()},
            **({"importance": self.importance.document()} if self.importance else {}),
        }


def _scores_document(scores: dict[str, Summary], tails: dict[str, TailScores]) -> dict[str, Any]:
    plain_tails = {name: asdict(each) for name, each in tails.items()}
    return _apart_from_truth(scores) | {"tails": _apart_from_truth(plain_tails)}


def _apart_from_truth(scores: dict[str, Any]) -> dict[str, Any]:
    methods = {name: summary for name, summary in scores.items() if name != TRUTH}
    return {"methods": methods} | ({TRUTH: scores[TRUTH]} if TRUTH in scores else {})
